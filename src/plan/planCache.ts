import type { FieldNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { Association } from 'sequelize';
import { isAuthorized } from '../access/authorize.js';
import { fillPolicySlots, policySql } from '../access/policy.js';
import type { Reads } from '../access/request.js';
import type { Action } from '../common/config.js';
import { remember } from '../common/records.js';
import { noticedResolver } from '../fields/bindings.js';
import { toRelation } from '../orm/model/relations.js';
import { findHookOf, hasHook, namesTableByOptions } from '../orm/model/scopes.js';
import { copyWithSql, type Table } from '../orm/sql/expressions.js';
import { cacheKeyOf, fingerprint, markUnchanging, shallowPrint } from '../orm/sql/fingerprint.js';
import { FIELD_PLAN, type AnyModel, type Find } from '../orm/types.js';
import { inputsOf } from '../selection/variables.js';
import { fieldPlanOf, makeFieldPlan, type PlanRequest } from './fieldPlan.js';

/**
 * Keeps the columns and includes that were planned below a root field, for as long as its parsed document lives.
 *
 * An entry cannot go stale. Its key holds the settings and the variables that the selection uses. On each use the state
 * of every model that the planner looked at is compared too. `authorize` and the policies are asked again on each
 * use: the plan has slots for a policy's SQL, and holds as long as the same tables have a condition and the same fields
 * are allowed. A plan that called any other code of the server's is never kept.
 */

interface Entry {
  readonly models: readonly AnyModel[];
  readonly state: string;
  /** Code of the app's sees the options of its statements. */
  readonly hasHooks: boolean;
  readonly questions: readonly (Reads['questions'] extends Map<string, infer Question> ? Question : never)[];
  /** The tables whose policy was asked, and whether it gave a condition. */
  readonly policies: readonly { readonly table: Table; readonly action: Action; readonly restricts: boolean }[];
  readonly planned: { readonly find: Find };
}

const ENTRIES_PER_FIELD = 16;
const entries = new WeakMap<FieldNode, Map<string, Entry>>();

/** Holds all documents' entries together to a size in bytes, without keeping any of them alive. */
const sizes = new LRUCache<string, WeakRef<Map<string, Entry>>>({
  maxSize: 32_000_000,
  maxEntrySize: 1_000_000,
  dispose: (byKey, key) => byKey.deref()?.delete(key),
});

/** About what a plan takes for each field of the selection, and for each character of its key and arguments. */
const BYTES = { field: 400, character: 8 };

/** All of the models that a plan may depend on. Undefined if that could change unnoticed. */
function stateOf(models: readonly AnyModel[]): string | undefined {
  const parts: unknown[] = [];
  for (const model of models) {
    parts.push(model, findHookOf(model), hasHook(model, 'afterFind'));
    for (const name in model.associations) {
      const association = model.associations[name] as Association;
      parts.push(association, noticedResolver(toRelation(association))?.edits);
    }
  }
  return cacheKeyOf(parts);
}

/** A copy that its user may edit, with field plans that belong to `request`, and its slots filled if `policies` are given. */
function copyFor(request: PlanRequest | undefined, find: Find, policies?: readonly (string | undefined)[]): Find {
  const fill = (sql: string): string => (policies?.length && sql.includes('\0') ? fillPolicySlots(sql, policies) : sql);
  const copy: Find = { ...find };
  const fieldPlan = fieldPlanOf(find);
  if (fieldPlan) {
    const [policy, junctionPolicy] = copyWithSql([fieldPlan.policy, fieldPlan.junctionPolicy], fill);
    copy[FIELD_PLAN] = makeFieldPlan({ ...fieldPlan, policy, junctionPolicy, request: request as PlanRequest });
  }
  if (find.attributes) copy.attributes = copyWithSql(find.attributes, fill);
  if (find.where) copy.where = copyWithSql(find.where, fill);
  if (find.order) copy.order = copyWithSql(find.order, fill);
  if (find.include) copy.include = find.include.map((include) => copyFor(request, include, policies));
  if (find.through) copy.through = copyFor(request, find.through, policies);
  return copy;
}

/** The SQL for the entry's slots, if the entry holds for this request. */
function answersFor(
  request: PlanRequest,
  { models, state, questions, policies }: Entry,
): (string | undefined)[] | undefined {
  if (state !== stateOf(models)) return undefined;
  if (questions.some(({ type, field, action, answer }) => isAuthorized(request, type, field, action) !== answer))
    return undefined;
  const answers = policies.map(({ table, action }) => policySql(request, table, action));
  return policies.every(({ restricts }, slot) => restricts === (answers[slot] !== undefined)) ? answers : undefined;
}

/**
 * What the caller gets of a kept plan. One that nobody will edit is the kept one itself, whose slots are filled only as
 * each statement runs, so that its statements are written once for all users.
 */
function handOut(
  request: PlanRequest,
  { planned, hasHooks }: Entry,
  policies: (string | undefined)[],
): Entry['planned'] {
  if (!request.slots || hasHooks) return { ...planned, find: copyFor(request, planned.find, policies) };
  request.slots.push(...policies);
  return planned;
}

/** The result of `plan`, or an earlier one. `inputs` are whatever else it depends on. */
export function reusePlan<Planned extends { readonly find: Find }>(
  request: PlanRequest,
  inputs: readonly unknown[],
  plan: (request: PlanRequest) => Planned,
): Planned {
  const { info, config, limits } = request;
  const [node] = info.fieldNodes;
  if (!node) return plan(request);
  const { sources, variables } = inputsOf(info);
  const settings: unknown[] = [
    config.fields,
    config.conditions,
    config.policy,
    config.authorize !== undefined,
    Reflect.get(config, 'contextToOptions'),
    info.schema,
    info.parentType,
  ];
  const key =
    [node, ...sources, ...settings].map(shallowPrint).join() +
    fingerprint([inputs, variables, config.strategy, config.strict, config.filtersKey, config.limits && limits]);
  const byKey = remember(entries, node, () => new Map<string, Entry>());
  // Requests of different roles each find a plan of their own.
  let variant = 0;
  for (let entry; (entry = byKey.get(key + variant)); variant++) {
    const answers = answersFor(request, entry);
    if (!answers) continue;
    sizes.get(key + variant);
    return handOut(request, entry, answers) as Planned;
  }

  const reads: Reads = { models: new Set(), isVolatile: false, questions: new Map(), policies: [] };
  const before = request.operation.spent.argumentText;
  const planned = plan({ ...request, reads });
  const characters = key.length + request.operation.spent.argumentText - before;
  const size = characters * BYTES.character + (request.operation.planned.get(node) ?? 1) * BYTES.field;
  const answers = reads.policies.map(({ sql }) => sql);
  const models = [...reads.models];
  const state = stateOf(models);
  if (reads.isVolatile || state === undefined || size > sizes.maxEntrySize)
    return { ...planned, find: copyFor(request, planned.find, answers) };
  if (byKey.size >= ENTRIES_PER_FIELD) {
    for (const old of [...byKey.keys()]) sizes.delete(old);
    variant = 0;
  }
  const policies = reads.policies.map(({ table, action, sql }) => ({ table, action, restricts: sql !== undefined }));
  sizes.set(key + variant, new WeakRef(byKey), { size });
  // The kept copy has no request, so that it holds no user's context alive.
  const kept = { ...planned, find: markUnchanging(copyFor(undefined, planned.find)) };
  const hasHooks = models.some((model) => findHookOf(model) ?? namesTableByOptions(model));
  const entry = {
    models,
    state,
    questions: [...reads.questions.values()],
    policies,
    hasHooks,
    planned: kept,
  };
  byKey.set(key + variant, entry);
  return handOut(request, entry, answers) as Planned;
}
