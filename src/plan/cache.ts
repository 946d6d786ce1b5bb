/**
 * The one cache. It holds plans and the templates of statements, and no rows, and it keeps no request alive.
 *
 * A plan is filed under its field of the document, and lives no longer than that. A template is filed under all that
 * decides its text, so it also serves a server that parses each request anew, and options that were edited or never planned.
 */
import { createHash } from 'node:crypto';
import type { FieldNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import { Association } from 'sequelize';
import { dependOn, type Dependency } from '../access/request.js';
import type { Config } from '../common/config.js';
import { remember } from '../common/records.js';
import { noticedResolver } from '../fields/bindings.js';
import { toRelation } from '../orm/model/relations.js';
import { findHookOf, hasHook } from '../orm/model/scopes.js';
import { cacheKeyOf, contentKey, identityKey } from '../orm/sql/cacheKey.js';
import { printDraft } from '../orm/sql/print.js';
import type { Template } from '../orm/sql/template.js';
import type { AnyModel } from '../orm/types.js';
import { inputsOf } from '../selection/variables.js';
import type { PlanNode } from './planNode.js';
import type { PlanRequest } from './request.js';

interface CachedPlan {
  readonly dependencies: readonly Dependency[];
  readonly plan: PlanNode;
}

/** The plans of one field of a document, by key. Requests that differ in a dependency, such as their role, each have their own. */
type FieldPlans = Map<string, readonly CachedPlan[]>;

const plansByField = new WeakMap<FieldNode, FieldPlans>();

/** Holds all entries together to a size in bytes, without keeping any document alive. */
const cache = new LRUCache<string, Template | WeakRef<FieldPlans>>({
  maxSize: 40_000_000,
  maxEntrySize: 4_000_000,
  dispose: (entry, key) => entry instanceof WeakRef && entry.deref()?.delete(key),
});

/** About what an entry takes, for each field of a selection and for each character of a key or a template. */
const BYTES = { field: 600, character: 8 };

const MOST_PLANS_PER_KEY = 16;

/** Makes the plan depend on the model's scope, hooks and associations. */
export function dependOnModel(request: PlanRequest, model: AnyModel): void {
  dependOn(request, `model ${identityKey(model)}`, () => {
    const parts: unknown[] = [model, findHookOf(model), hasHook(model, 'afterFind')];
    for (const name in model.associations) {
      const association = model.associations[name] as Association;
      parts.push(association, noticedResolver(toRelation(association))?.edits);
    }
    return cacheKeyOf(parts);
  });
}

const fieldsKeys = new WeakMap<object, string>();

/** The option `fields` by its content, so that one written inline finds the plan too. A plan holds none of its functions. */
function fieldsKeyOf({ fields }: Config): string {
  const withoutFunctions = (_: string, value: unknown): unknown =>
    value === undefined || typeof value === 'function' ? [typeof value] : value;
  const hash = (): string => createHash('sha256').update(JSON.stringify(fields, withoutFunctions)).digest('base64');
  return fields ? remember(fieldsKeys, fields, hash) : '';
}

function planKeyOf({ info, input, config, limits }: PlanRequest): string {
  const { sources, variables } = inputsOf(info);
  const { model, via, path, list, needs, single, bareNames } = input;
  const objects = [...info.fieldNodes, ...sources, info.schema, info.parentType, model, via];
  const settings = [config.strategy, config.strict, config.authorize !== undefined, limits.statements];
  const content = contentKey([variables, path, list, needs, single, bareNames, settings]);
  return objects.map(identityKey).join('') + content + fieldsKeyOf(config);
}

/** A plan whose dependencies hold for the request, or else the one that `make` gives. */
export function cachedPlan(request: PlanRequest, make: (request: PlanRequest) => PlanNode): PlanNode {
  const node = request.info.fieldNodes[0] as FieldNode;
  const key = planKeyOf(request);
  const fieldPlans = remember(plansByField, node, (): FieldPlans => new Map());
  const known = (cache.get(key) && fieldPlans.get(key)) ?? [];
  const holds = ({ question, answer }: Dependency): boolean => question(request as never) === answer;
  const found = known.find(({ dependencies }) => dependencies.every(holds));
  if (found) return found.plan;

  const recorded = new Map<string, Dependency>();
  const plan = make({ ...request, dependencies: recorded });
  const dependencies = [...recorded.values()];
  // `cacheKeyOf` gives no key for a model whose scope could change unnoticed.
  if (dependencies.some(({ answer }) => answer === undefined)) return plan;
  const plans = [{ dependencies, plan }, ...known.slice(0, MOST_PLANS_PER_KEY - 1)];
  const sizeOfOne = (request.operation.planned.get(node) ?? 1) * BYTES.field + key.length * BYTES.character;
  cache.set(key, new WeakRef(fieldPlans), { size: plans.length * sizeOfOne });
  if (cache.has(key)) fieldPlans.set(key, plans);
  return plan;
}

/** The template with this key, or else the one that `make` gives. Without a key it is not cached. */
export function templateFromCache(key: string | undefined, make: () => Template): Template {
  const known = key === undefined ? undefined : (cache.get(key) as Template | undefined);
  if (known) return known;
  const template = make();
  if (key !== undefined)
    cache.set(key, template, { size: (key.length + printDraft(template.sql).length) * BYTES.character });
  return template;
}
