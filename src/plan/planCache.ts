import type { FieldNode } from 'graphql';
import pick from 'lodash/pick.js';
import { LRUCache } from 'lru-cache';
import type { Association } from 'sequelize';
import { isAuthorized } from '../access/authorize.js';
import { planPolicy } from '../access/policy.js';
import type { Reads } from '../access/request.js';
import { remember } from '../common/records.js';
import { noticedResolver } from '../fields/bindings.js';
import { toRelation } from '../orm/model/relations.js';
import { findHookOf, hasHook, namesTableByOptions } from '../orm/model/scopes.js';
import { cacheKeyOf, fingerprint, markUnchanging, shallowPrint } from '../orm/sql/fingerprint.js';
import { mapLiterals } from '../orm/sql/literals.js';
import { OPTIONS_WITH_SQL } from '../orm/sql/requestValues.js';
import { FIELD_PLAN, type AnyModel, type Find } from '../orm/types.js';
import { inputsOf } from '../selection/variables.js';
import { fieldPlanOf, makeFieldPlan, type PlanRequest } from './fieldPlan.js';

/**
 * Keeps the columns and includes that were planned below a root field, for as long as its parsed document lives.
 *
 * An entry cannot go stale. Its key holds the settings and the variables that the selection uses. On each use the state
 * of every model that the planner looked at is compared too. `authorize` and the policies are asked again on each
 * use: the plan has a parameter for a policy's condition, and holds as long as the same models have one and the same fields
 * are allowed. A plan that called any other code of the server's is never kept.
 */

interface Entry {
  readonly models: readonly AnyModel[];
  readonly state: string;
  /** Its statements may differ from run to run. */
  readonly hasHooks: boolean;
  readonly questions: readonly (Reads['questions'] extends Map<string, infer Question> ? Question : never)[];
  /** For each of the models, whether its policy hid any rows. */
  readonly hidesRows: readonly boolean[];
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

/** A copy that its user may edit, with field plans that belong to `request`. */
function copyFor(request: PlanRequest | undefined, find: Find): Find {
  const copy: Find = { ...find, ...mapLiterals(pick(find, OPTIONS_WITH_SQL), (each) => each) };
  const fieldPlan = fieldPlanOf(find);
  if (fieldPlan) copy[FIELD_PLAN] = makeFieldPlan({ ...fieldPlan, request: request as PlanRequest });
  if (find.include) copy.include = find.include.map((include) => copyFor(request, include));
  if (find.through) copy.through = copyFor(request, find.through);
  return copy;
}

function holdsFor(request: PlanRequest, { models, state, questions, hidesRows }: Entry): boolean {
  return (
    state === stateOf(models) &&
    questions.every(({ type, field, action, answer }) => isAuthorized(request, type, field, action) === answer) &&
    models.every((model, index) => planPolicy(request, model) === hidesRows[index])
  );
}

/** What the caller gets of a kept plan. One that nobody will edit is the kept one itself, whose statements are written once. */
function handOut(request: PlanRequest, { planned, hasHooks }: Entry): Entry['planned'] {
  return request.isFinal && !hasHooks ? planned : { ...planned, find: copyFor(request, planned.find) };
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
    if (!holdsFor(request, entry)) continue;
    sizes.get(key + variant);
    return handOut(request, entry) as Planned;
  }

  const reads: Reads = { models: new Map(), isVolatile: false, questions: new Map() };
  const before = request.operation.spent.argumentText;
  const planned = plan({ ...request, reads });
  const characters = key.length + request.operation.spent.argumentText - before;
  const size = characters * BYTES.character + (request.operation.planned.get(node) ?? 1) * BYTES.field;
  const models = [...reads.models.keys()];
  const state = stateOf(models);
  if (reads.isVolatile || state === undefined || size > sizes.maxEntrySize)
    return { ...planned, find: copyFor(request, planned.find) };
  if (byKey.size >= ENTRIES_PER_FIELD) {
    for (const old of [...byKey.keys()]) sizes.delete(old);
    variant = 0;
  }
  sizes.set(key + variant, new WeakRef(byKey), { size });
  // The kept copy has no request, so that it holds no user's context alive.
  const kept = { ...planned, find: markUnchanging(copyFor(undefined, planned.find)) };
  const hasHooks = models.some((model) => findHookOf(model) ?? namesTableByOptions(model));
  const entry = {
    models,
    state,
    questions: [...reads.questions.values()],
    hidesRows: [...reads.models.values()],
    hasHooks,
    planned: kept,
  };
  byKey.set(key + variant, entry);
  return handOut(request, entry) as Planned;
}
