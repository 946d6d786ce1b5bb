import isUndefined from 'lodash/isUndefined.js';
import omitBy from 'lodash/omitBy.js';
import { Utils } from 'sequelize';
import { isRecord } from '../../common/records.js';
import { allOf, notDeleted, scopeOf } from '../model/scopes.js';
import type { AnyModel, Find } from '../types.js';

/**
 * The steps by which `Model.findAll` turns its options into those of a statement, each with the hook that follows it.
 * They are repeated here because `findAll` gives no way to wrap its SQL in a window or to get it without running it.
 */
const STEPS: readonly (readonly [(model: any, find: any) => void, string])[] = [
  [(model, find) => model._injectScope(find), 'beforeFind'],
  [
    (model, find) => {
      model._conformIncludes(find, model);
      model._expandAttributes(find);
      model._expandIncludeAll(find);
    },
    'beforeFindAfterExpandIncludeAll',
  ],
  [
    (model, find) => {
      find.attributes ??= Object.keys(model.rawAttributes);
      find.originalAttributes = model._injectDependentVirtualAttributes(find.attributes);
      find.model = model;
      if (find.include) model._validateIncludedElements(find);
      Utils.mapFinderOptions(find, model);
      model._paranoidClause(model, find);
    },
    'beforeFindAfterOptions',
  ],
];

/** Sequelize tells some options by the presence of their key, so the copy has no undefined ones. */
export function copyOptions(find: Find): Find {
  const copy = Utils.cloneDeep(omitBy({ ...find, include: undefined }, isUndefined) as Find);
  if (find.include) copy.include = find.include.map(copyOptions);
  return copy;
}

/** A copy of `find` with scope, soft deletion and column names applied. No hook runs. */
export function prepare(model: AnyModel, find: Find): Find {
  const prepared = copyOptions(find);
  for (const [step] of STEPS) step(model, prepared);
  return prepared;
}

export async function prepareWithHooks(model: AnyModel, find: Find): Promise<Find> {
  const prepared = copyOptions({ hooks: true, ...find });
  for (const [step, hook] of STEPS) {
    step(model, prepared);
    await (model as any).runHooks(hook, prepared);
  }
  return prepared;
}

/** A prepared include may still have its scope's `{ exclude, include }`, which Sequelize lists only as it writes the SQL. */
export function withListedAttributes(include: Find): Find {
  if (!isRecord(include.attributes)) return include;
  const [model, listed]: [any, any] = [include.model, { attributes: include.attributes }];
  model._expandAttributes(listed);
  return { ...include, attributes: Utils.mapFinderOptions(listed, model).attributes };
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
