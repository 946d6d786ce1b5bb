import isEqual from 'lodash/isEqual.js';
import omit from 'lodash/omit.js';
import { Op, Utils, type WhereOptions } from 'sequelize';
import { isRecord, remember, toList } from '../../common/records.js';
import type { AnyModel, Find } from '../types.js';
import { columnsOf, type Column } from './columns.js';

const FIND_HOOKS = ['beforeFind', 'beforeFindAfterExpandIncludeAll', 'beforeFindAfterOptions', 'afterFind'] as const;

/** The scope that the model applies to every find. */
export function scopeOf(model: AnyModel): Find {
  return (model as any)._scope ?? {};
}

export function hasHook(model: any, hook: string): boolean {
  return model.options.hooks?.[hook]?.length > 0 || model.sequelize.options.hooks?.[hook]?.length > 0;
}

/** Whether the app has one of these hooks. Those that publish our events do not count. */
export function hasAppHook(model: any, hooks: readonly string[]): boolean {
  const isTheApps = ({ name }: { name?: string }): boolean => !name?.startsWith('sequelize-lookahead');
  const hasOne = ({ options }: any): boolean => hooks.some((hook) => toList(options.hooks?.[hook]).some(isTheApps));
  return hasOne(model) || hasOne(model.sequelize);
}

/** The first find hook that the model or its Sequelize instance has. */
export function findHookOf(model: AnyModel): string | undefined {
  return FIND_HOOKS.find((hook) => hasHook(model, hook));
}

/** Whether any find hook runs before the statement. */
export function hasBeforeFind(model: AnyModel): boolean {
  return (findHookOf(model) ?? 'afterFind') !== 'afterFind';
}

/** Whether the scope lets the attribute be read. */
export function isVisible(model: AnyModel, column: Column): boolean {
  const attributes: any = scopeOf(model).attributes;
  if (attributes === undefined) return true;
  if (Array.isArray(attributes)) return column.virtual || attributes.includes(column.attribute);
  return !attributes.exclude?.includes(column.attribute) || attributes.include?.includes(column.attribute) === true;
}

export function visibleColumnsOf(model: AnyModel): Column[] {
  return [...columnsOf(model).values()].filter((column) => isVisible(model, column));
}

/** The expressions that the scope selects beside the model's attributes. */
export function scopeExpressionsOf(model: AnyModel): (readonly [unknown, string])[] {
  const attributes: any = scopeOf(model).attributes;
  return toList<any>(Array.isArray(attributes) ? attributes : attributes?.include).filter(Array.isArray) as any[];
}

export function softDeleteColumnOf(model: any): string | undefined {
  return model.options.paranoid && model.options.timestamps ? model._timestampAttributes.deletedAt : undefined;
}

/** The condition that rows which are not soft-deleted meet, unless `paranoid` or else the scope asks for all. */
export function notDeleted(model: AnyModel, paranoid?: unknown): WhereOptions | undefined {
  const attribute = softDeleteColumnOf(model);
  if (attribute === undefined || !(paranoid ?? scopeOf(model).paranoid ?? true)) return undefined;
  return { [attribute]: model.getAttributes()[attribute]?.defaultValue || null };
}

export function allOf(conditions: readonly (WhereOptions | undefined)[]): WhereOptions | undefined {
  const present = conditions.filter((condition) => condition !== undefined && condition !== null);
  return present.length === 0 ? undefined : { [Op.and]: present };
}

/** The terms of a `where` that has the form which `allOf` gives. */
export function andTermsOf(where: unknown): readonly WhereOptions[] | undefined {
  const terms: unknown = isRecord(where) && Reflect.ownKeys(where).length === 1 && Reflect.get(where, Op.and);
  return Array.isArray(terms) ? terms : undefined;
}

/** ANDs conditions into a `where` that Sequelize's merge with the model's scope cannot weaken. */
export function besideScope(
  model: AnyModel,
  conditions: readonly (WhereOptions | undefined)[],
): WhereOptions | undefined {
  const where = allOf(conditions);
  const scoped = scopeOf(model).where;
  // The merge overwrites key by key, and replaces a scope that is not a plain object.
  const atRisk = scoped !== undefined && (!isRecord(scoped) || Op.and in scoped);
  return where && atRisk ? allOf([allOf([Utils.cloneDeep({ scoped }).scoped]), ...conditions]) : where;
}

/** Whether the scope includes the association itself, in which case Sequelize would merge our include into it. */
export function scopeIncludes(model: AnyModel, name: string, target: AnyModel): boolean {
  return toList<any>(scopeOf(model).include).some(
    (include) =>
      include === name ||
      include.all ||
      (include.model ?? include.association?.target ?? include.target ?? include).name === target.name,
  );
}

const unscopedModels = new WeakMap<AnyModel, AnyModel>();

/** `model.unscoped()`, but the same class each time, so that its statements can be cached. */
export function unscoped(model: AnyModel): AnyModel {
  return remember(unscopedModels, model, () => model.unscoped());
}

const FILTER_KEYS = ['where', 'include', 'order', 'group', 'having', 'limit', 'offset', 'rejectOnEmpty'];

const unfiltered = new WeakMap<AnyModel, AnyModel>();

/** The model without its scope's conditions, but still without the attributes that the scope hides. */
export function withoutScopeFilter(model: AnyModel): AnyModel {
  const scope = scopeOf(model);
  if (FILTER_KEYS.every((key) => scope[key] === undefined)) return model;
  const wanted = omit(scope, FILTER_KEYS);
  const known = unfiltered.get(model);
  // The same class each time lets its statements be cached, but the scope may have changed since.
  if (known && isEqual(scopeOf(known), wanted)) return known;
  const made = model.scope(wanted as any);
  unfiltered.set(model, made);
  return made;
}

/** Whether only the model's own statement can tell which rows its scope lets through. */
export function scopeNeedsStatement(scope: Find): boolean {
  return (scope.include ?? scope.group ?? scope.having) !== undefined;
}

/** Whether the table's name depends on the options of a find, which Sequelize passes for the statement's own model only. */
export function namesTableByOptions(model: AnyModel): boolean {
  return model.getTableName.length > 0;
}
