import DataLoader from 'dataloader';
import { OperationTypeNode } from 'graphql';
import type { FindOptions } from 'sequelize';
import type { FieldRequest } from '../../access/request.js';
import { batchLoader, once } from '../../load/batch.js';
import { loadRoot } from '../../load/load.js';
import { columnOf } from '../../orm/model/columns.js';
import { splitOptions } from '../../orm/model/findOptions.js';
import { isInstance } from '../../orm/model/instances.js';
import type { Relation } from '../../orm/model/relations.js';
import { findHookOf } from '../../orm/model/scopes.js';
import { contentKey, identityKey } from '../../orm/sql/cacheKey.js';
import { inSchema } from '../../orm/sql/tables.js';
import type { AnyModel, Find, Row } from '../../orm/types.js';
import { fromFindOptions } from '../../query/applyEdits.js';
import { LIST, ONE } from '../../query/queryNode.js';
import { copyRows } from './copyRows.js';
import { getterQueryOf, keepingDefaultScope } from './getterStatement.js';
import { areKnownOptions, mayAddLimit, type AppOptions } from './knownOptions.js';
import { getterNameOf, overridesFinder, overridesGetter } from './overrides.js';
import { callSequelize, loadOf } from './statements.js';

/** What one field asks of a model or an association. */
export interface FindCall extends AppOptions {
  readonly request: FieldRequest;
  readonly model: AnyModel;
  readonly many: boolean;
  readonly hasArguments: boolean;
  /** An `after` hook gets the rows, and may change them. */
  readonly mayBeEdited: boolean;
}

/** Has Sequelize read at most one row more than the operation may hold, unless the app's code could see that limit. */
function withRowLimit({ request, options, many }: FindCall, model: AnyModel, isOverridden: boolean): Find {
  const mayAdd = many && !isOverridden && !findHookOf(model) && mayAddLimit(model, options);
  return mayAdd && request.limits.rows !== Infinity ? { ...options, limit: request.limits.rows + 1 } : options;
}

export async function findRoot(asked: FindCall): Promise<unknown> {
  const { request, model, options, many } = asked;
  const isOverridden = overridesFinder(model, undefined, many);
  if (isOverridden || !areKnownOptions(model, undefined, asked)) {
    const limited = withRowLimit(asked, model, isOverridden) as FindOptions;
    return callSequelize(request, options, () => (many ? model.findAll(limited) : model.findOne(limited)));
  }
  const query = { ...fromFindOptions(model, options), result: many ? LIST : ONE };
  return loadRoot(query, loadOf(request, query));
}

/** The target with the scope that the getter's option `scope` chooses. */
function scopedTargetOf({ request, model, options }: FindCall): AnyModel {
  if (!('scope' in options)) return model;
  return once(request.operation, `scope ${contentKey([model, options.scope])}`, () =>
    options.scope ? model.scope(options.scope as string) : model.unscoped(),
  );
}

/** Finds one parent's rows with its own getter. */
export function callGetter(asked: FindCall, relation: Relation, parent: Row): Promise<unknown> {
  const name = getterNameOf(relation.association);
  const isOverridden = overridesGetter(relation, parent) || overridesFinder(asked.model, relation, asked.many);
  const target = scopedTargetOf(asked);
  const limited = withRowLimit(asked, target, isOverridden);
  // The app's own getter may choose another scope.
  const options = isOverridden ? limited : keepingDefaultScope(target, relation, limited);
  const owner = (
    typeof parent[name] === 'function' ? parent : relation.source.build(parent, { isNewRecord: false, raw: true })
  ) as Record<string, (options: Find) => Promise<unknown>>;
  return callSequelize(asked.request, options, async () => owner[name]?.(options));
}

/** The parent's key as its getter reads it. Only that of a `hasMany` skips the attribute's own getter. */
function keyOf({ kind, sourceKey }: Relation, parent: Row): unknown {
  if (!isInstance(parent)) return parent[sourceKey] ?? null;
  return kind === 'HasMany' ? parent.getDataValue(sourceKey) : parent.get(sourceKey);
}

/** A getter asks for `IS NULL` where the parent's key is null, and a column that allows nulls may have such rows. */
function mayMatchNull({ target, targetKey, junction }: Relation): boolean {
  return (junction ? columnOf(junction.model, junction.sourceKey) : columnOf(target, targetKey)).nullable;
}

/** Gives a parent's rows, or undefined if only that parent's getter can. */
export type Batch = (parent: Row) => Promise<unknown> | undefined;

/** Finds the rows of an association, in one statement with those of all other parents that ask for the same. */
export function batchOf(asked: FindCall, relation: Relation): Batch {
  const { request, options } = asked;
  const scoped = scopedTargetOf(asked);
  // The option `schema` moves a getter out of the schema that the model declares, and the loader would stay in it.
  const changesSchema = 'schema' in options && typeof scoped.getTableName() !== 'string';
  if (changesSchema || overridesFinder(scoped, relation, asked.many)) return () => undefined;
  if (!areKnownOptions(scoped, relation, asked)) return () => undefined;

  // A mutation may change the rows between two of its fields.
  const cache = request.info.operation.operation === OperationTypeNode.QUERY;
  const loader = loaderOf(asked, scoped, relation, cache);
  const matchesNull = mayMatchNull(relation);
  // Copying takes about as long as reading, so only rows that a hook gets are copied. The others are shared.
  const handOut = (found: Promise<unknown>): Promise<unknown> => (asked.mayBeEdited ? found.then(copyRows) : found);
  let forNull: Promise<unknown> | undefined;
  return (parent) => {
    if (overridesGetter(relation, parent)) return undefined;
    const key = keyOf(relation, parent);
    if (key !== null && key !== undefined) return handOut(loader.load(key));
    // Without its key, the getter of a `belongsTo` gives null, and the others fail.
    if (key === undefined && relation.kind !== 'BelongsTo') return undefined;
    if (!matchesNull || !isInstance(parent)) return Promise.resolve(relation.many ? [] : null);
    return key === null && cache ? handOut((forNull ??= callGetter(asked, relation, parent))) : undefined;
  };
}

function loaderOf(asked: FindCall, scoped: AnyModel, relation: Relation, cache: boolean): DataLoader<unknown, unknown> {
  const { request, options } = asked;
  const { own, shared: withSchema } = splitOptions(options);
  const { schema, ...shared } = withSchema;
  const model = inSchema(scoped, schema);
  // Two associations that point at one model are one question.
  const link = relation.kind === 'BelongsTo' ? relation.targetKey : identityKey(relation);
  let key = `compat ${identityKey(model)}${link} ${contentKey(own)}`;
  for (const name in shared)
    key +=
      name + (name === 'scope' || name === 'joinTableAttributes' ? contentKey : identityKey)((shared as Find)[name]);
  return once(request.operation, key, () => {
    const query = getterQueryOf(model, relation, { ...own, ...shared });
    const cacheKeyFn = (each: unknown): unknown => (typeof each === 'object' ? contentKey(each) : each);
    return batchLoader(loadOf(request, query), query, (each) => ({ [relation.sourceKey]: each }), {
      cache,
      cacheKeyFn,
    });
  });
}
