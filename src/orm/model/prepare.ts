import isUndefined from 'lodash/isUndefined.js';
import omitBy from 'lodash/omitBy.js';
import { Utils } from 'sequelize';
import { toList } from '../../common/records.js';
import { allOf, notDeleted, scopeOf } from '../model/scopes.js';
import { rulesOf, type AnyModel, type Find } from '../types.js';

/**
 * The steps by which `Model.findAll` turns its options into those of a statement, each under the hook that follows it.
 * They are repeated here because `findAll` gives no way to wrap its SQL in a window or to get it without running it.
 */
const STEPS = Object.entries<(model: any, find: any) => void>({
  beforeFind(model, find) {
    const ownOrder = rulesOf(find)?.hasExplicitOrder && toList(find.order).length > 0 && find.order;
    model._injectScope(find);
    if (ownOrder) find.order = ownOrder;
  },
  beforeFindAfterExpandIncludeAll(model, find) {
    model._conformIncludes(find, model);
    model._expandAttributes(find);
    model._expandIncludeAll(find);
  },
  beforeFindAfterOptions(model, find) {
    find.attributes ??= Object.keys(model.rawAttributes);
    find.originalAttributes = model._injectDependentVirtualAttributes(find.attributes);
    find.model = model;
    if (find.include) model._validateIncludedElements(find);
    Utils.mapFinderOptions(find, model);
    model._paranoidClause(model, find);
  },
});

/** Sequelize tells some options by the presence of their key, so the copy has no undefined ones. */
function copyOptions(find: Find): Find {
  const copy = Utils.cloneDeep(omitBy({ ...find, include: undefined }, isUndefined) as Find);
  if (find.include) copy.include = find.include.map(copyOptions);
  return copy;
}

/** A copy of `find` with scope, soft deletion and column names applied. No hook runs. */
export function prepare(model: AnyModel, find: Find): Find {
  const prepared = copyOptions(find);
  for (const [, step] of STEPS) step(model, prepared);
  return prepared;
}

export async function prepareWithHooks(model: AnyModel, find: Find): Promise<Find> {
  const prepared = copyOptions({ hooks: true, ...find });
  for (const [hook, step] of STEPS) {
    step(model, prepared);
    await (model as any).runHooks(hook, prepared);
  }
  return prepared;
}

/** A prepared include may still have its scope's `{ exclude, include }`, or keys that Sequelize added by their attributes. */
export function listedAttributesOf({ model, attributes }: any): Find['attributes'] {
  const listed: any = { attributes };
  model._expandAttributes(listed);
  return Utils.mapFinderOptions(listed, model).attributes as Find['attributes'];
}

/** A statement's `where` merged with its scope's and with soft deletion, as Sequelize would do it if no hook ran. */
export function withScopeWhere(model: any, where: Find['where'], paranoid: unknown): Find['where'] {
  const scoped = scopeOf(model).where;
  const merged = scoped
    ? model._defaultsOptions(Utils.cloneDeep({ where }), Utils.cloneDeep({ where: scoped })).where
    : where;
  const live = notDeleted(model, paranoid);
  return live ? allOf([live, merged]) : merged;
}

export async function runAfterFind(model: any, result: unknown, prepared: Find): Promise<void> {
  await model.runHooks('afterFind', result, prepared);
}

/** Turns every way of writing an include (a name, a model, `{ all: true }`) into an object with its association. */
export function normalizeIncludes(model: any, includes: readonly Find[]): Find[] {
  const copy: any = { include: includes.map((entry) => (entry.constructor === Object ? { ...entry } : entry)) };
  model._conformIncludes(copy, model);
  model._expandIncludeAll(copy);
  model._uniqIncludes(copy);
  return (copy.include as Find[]).map((include) => {
    const association = include.association ?? model._getIncludedAssociation(include.model, include.as);
    return { ...include, association, as: include.as ?? association.as, separate: include.separate ?? !!include.limit };
  });
}

/** Merges into an include the scope that Sequelize would: its model's if that was chosen, or else the association's target's. */
export function injectScope(include: any): void {
  (include.model.scoped ? include.model : include.association.target)._injectScope(include);
}
