import type { FieldNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import { Utils, type Association } from 'sequelize';
import type { Reads } from '../access/request.js';
import { remember } from '../common/records.js';
import { noticedResolver } from '../fields/bindings.js';
import { toRelation } from '../orm/model/relations.js';
import { findHookOf, hasHook } from '../orm/model/scopes.js';
import { fingerprint, shallowPrint } from '../orm/sql/fingerprint.js';
import { FIELD_PLAN, type AnyModel, type Find } from '../orm/types.js';
import { inputsOf } from '../selection/variables.js';
import { fieldPlanOf, makeFieldPlan, type PlanRequest } from './fieldPlan.js';

/**
 * Keeps the columns and includes that were planned below a root field, for as long as its parsed document lives.
 *
 * An entry cannot go stale. Its key holds the settings and the variables that the selection uses. On each use the state
 * of every model that the planner looked at is compared too. A plan that called any code of the server's, such as a
 * policy, is never kept.
 */

interface Entry {
  readonly models: readonly AnyModel[];
  readonly state: string;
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

function stateOf({ config }: PlanRequest, models: readonly AnyModel[]): string | undefined {
  let state = '';
  for (const model of models) {
    if (config.policy && model.name in config.policy) return undefined;
    state += `${fingerprint(model)}${findHookOf(model)}${hasHook(model, 'afterFind')}`;
    for (const name in model.associations) {
      const association = model.associations[name] as Association;
      state += shallowPrint(association) + String(noticedResolver(toRelation(association))?.edits);
    }
  }
  return state;
}

/** A copy that its user may edit, with field plans that belong to `request`. */
function copyFor(request: PlanRequest | undefined, find: Find): Find {
  const copy: Find = { ...find };
  const fieldPlan = fieldPlanOf(find);
  if (fieldPlan) copy[FIELD_PLAN] = makeFieldPlan({ ...fieldPlan, request: request as PlanRequest });
  if (find.attributes) copy.attributes = [...find.attributes];
  if (find.where) copy.where = Utils.cloneDeep(find.where);
  if (find.order) copy.order = Utils.cloneDeep(find.order);
  if (find.include) copy.include = find.include.map((include) => copyFor(request, include));
  if (find.through) copy.through = copyFor(request, find.through);
  return copy;
}

/** The result of `plan`, or a copy of an earlier one. `inputs` are whatever else it depends on. */
export function reusePlan<Planned extends { readonly find: Find }>(
  request: PlanRequest,
  inputs: readonly unknown[],
  plan: (request: PlanRequest) => Planned,
): Planned {
  const { info, config, limits } = request;
  const [node] = info.fieldNodes;
  if (!node || config.authorize) return plan(request);
  const { sources, variables } = inputsOf(info);
  const settings: unknown[] = [
    config.fields,
    config.conditions,
    config.policy,
    Reflect.get(config, 'contextToOptions'),
    info.schema,
    info.parentType,
  ];
  const key =
    [node, ...sources, ...settings].map(shallowPrint).join() +
    fingerprint([inputs, variables, config.strategy, config.strict, config.filtersKey, config.limits && limits]);
  const byKey = remember(entries, node, () => new Map<string, Entry>());
  const entry = byKey.get(key);
  if (entry && entry.state === stateOf(request, entry.models)) {
    sizes.get(key);
    return { ...(entry.planned as Planned), find: copyFor(request, entry.planned.find) };
  }

  const reads: Reads = { models: new Set(), callsServer: false };
  const before = request.operation.spent.argumentText;
  const planned = plan({ ...request, reads });
  const characters = key.length + request.operation.spent.argumentText - before;
  const size = characters * BYTES.character + (request.operation.planned.get(node) ?? 1) * BYTES.field;
  const models = [...reads.models];
  const state = reads.callsServer ? undefined : stateOf(request, models);
  if (state === undefined || size > sizes.maxEntrySize) return planned;
  if (byKey.size >= ENTRIES_PER_FIELD) for (const old of [...byKey.keys()]) sizes.delete(old);
  sizes.set(key, new WeakRef(byKey), { size });
  // The kept copy has no request, so that it holds no user's context alive.
  byKey.set(key, { models, state, planned: { ...planned, find: copyFor(undefined, planned.find) } });
  return planned;
}
