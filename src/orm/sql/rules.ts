import isEqual from 'lodash/isEqual.js';
import partition from 'lodash/partition.js';
import { literal, Op, Utils, type OrderItem, type WhereOptions } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { keyColumnsOf } from '../model/columns.js';
import { relationOf } from '../model/relations.js';
import { allOf, notDeleted, scopeOf } from '../model/scopes.js';
import { rulesOf, type AnyModel, type Find, type Rules } from '../types.js';
import { mainTable, type Table } from './expressions.js';
import { qualifyOrder } from './order.js';
import { amongSql, keysSql, serverWhereSql } from './subqueries.js';

function holds(where: unknown, condition: WhereOptions): boolean {
  if (isEqual(where, condition)) return true;
  return isRecord(where) && toList((where as any)[Op.and]).some((part) => holds(part, condition));
}

/** `where` with the condition, which an edit may have dropped. */
export function withCondition(where: Find['where'], condition: WhereOptions | undefined): Find['where'] {
  // The inner group is brackets: raw SQL with an OR would otherwise escape the condition.
  return condition === undefined || holds(where, condition) ? where : allOf([allOf([where]), condition]);
}

/** Whether at most one row can match, whatever edits were made, so that the statement needs no limit. */
export function isPinned({ where }: Find, rules: Rules | undefined): boolean {
  return rules?.pinning?.every((condition) => holds(where, condition)) === true;
}

/** `where` with the policy, and with a scope that an edit chose, which the client's filter may have overwritten in the merge. */
export function withRules(table: Table, where: Find['where'], rules: Rules | undefined): Find['where'] {
  const scope = scopeOf(table.model);
  const isAtRisk =
    rules?.scope && rules.scope !== scope && scope.where && (!isRecord(scope.where) || Op.and in scope.where);
  const scoped = isAtRisk && scope.where && serverWhereSql(table, scope.where);
  return withCondition(withCondition(where, scoped ? literal(`(${scoped})`) : undefined), rules?.policy);
}

function nestedColumnsIn(where: unknown): string[] {
  if (Array.isArray(where)) return where.flatMap(nestedColumnsIn);
  if (!isRecord(where)) return [];
  return Reflect.ownKeys(where).flatMap((key) =>
    typeof key === 'string' ? (/^\$.+\..+\$$/.test(key) ? key : []) : nestedColumnsIn((where as any)[key]),
  );
}

/** A condition on a list that only the client's selection joins would come and go with it, and would trim that list. */
export function checkNestedColumns(model: AnyModel, where: unknown, includes: readonly Find[]): void {
  for (const key of nestedColumnsIn(where)) {
    const relation = relationOf(model, key.slice(1, key.indexOf('.')));
    const joined = includes.filter((include) => !include.separate && include.as === relation?.name);
    if (!relation || joined.some((include) => !rulesOf(include) || !relation.many)) continue;
    throw new SetupError(
      `The condition on "${key}" needs an include of your own. Add one, or write the condition with toWhere.`,
    );
  }
}

/** Takes the scope's entries back out of a merged order that is complete without them. */
export function ownOrderOf(model: AnyModel, find: Find, rules: Rules | undefined): Find['order'] {
  const scoped = scopeOf(model).order;
  const { order } = find;
  const merged = Array.isArray(scoped) && Array.isArray(order) && order.length > scoped.length;
  return rules?.ownOrder && merged ? order.slice(scoped.length) : order;
}

/**
 * Applies each joined include's rules to a statement whose includes Sequelize has validated.
 * Returns the order of the joined lists, which Sequelize would ignore.
 */
export function applyJoinRules(find: Find, prefix = ''): OrderItem[] {
  return (find.include ?? []).flatMap((include) => {
    const { model, association, through } = include;
    if (include.separate || include._pseudo || !model) return [];
    const rules = rulesOf(include);
    const alias = `${prefix}${include.as}`;
    if (rules) include.where = withRules({ model, alias }, include.where, rules);
    if (rules && through) through.where = withCondition(through.where, rules.junctionPolicy);
    const isOurList = rules && association?.isMultiAssociation;
    const order = isOurList ? qualifyOrder({ model, alias }, ownOrderOf(model, include, rules)) : [];
    return [...order, ...applyJoinRules(include, `${alias}->`)];
  });
}

export function joinsList({ separate, association, hasMultiAssociation, include }: Find): boolean {
  return (
    !separate &&
    (association?.isMultiAssociation === true || (hasMultiAssociation === true && toList(include).some(joinsList)))
  );
}

/** Whether an entry of `order` sorts by a column of one of the includes. */
function sortsBy(item: unknown, includes: readonly Find[]): boolean {
  const [head, ...rest] = toList<any>(item);
  const names = (include: Find): boolean =>
    [include.association, include.as, include.model].includes(head?.as ?? head?.model ?? head) ||
    head?.association === include.association;
  return rest.length > 0 && includes.some(names);
}

/** Moves the limit of a statement with joined lists into its condition, so that it counts parents and not joined rows. */
export function limitParents(model: AnyModel, find: Find): void {
  if ((find.limit ?? undefined) === undefined && !find.offset) return;
  if (keyColumnsOf(model).length === 0) return;
  // The app's own conditions and order may name its includes.
  const needed = toList(find.include).filter(
    (entry) =>
      !entry.separate &&
      (entry.required || !rulesOf(entry) || nestedColumnsIn(find.where).some((key) => key.startsWith(`$${entry.as}.`))),
  );
  const [lists, toOnes] = partition(needed, joinsList);
  const live = notDeleted(model, find.paranoid);
  const own = Utils.mapOptionFieldNames({ where: allOf([allOf([find.where]), live]) }, model).where;
  const where =
    lists.length > 0 ? literal(amongSql(mainTable(model), keysSql({ model, where: own, include: needed }))) : own;
  const order = toList<any>(find.order).flatMap((item) =>
    sortsBy(item, lists) ? [] : [[...toList(item)]],
  ) as OrderItem[];
  const { limit, offset } = find;
  const page = amongSql(
    mainTable(model),
    keysSql({ model, where, include: toOnes.length > 0 ? toOnes : undefined, order, limit, offset }),
  );
  Object.assign(find, { where: withCondition(find.where, literal(page)), limit: undefined, offset: undefined });
  Object.assign(find, { topLimit: undefined, subQuery: false });
}

/** PostgreSQL refuses to lock the nullable side of an outer join, so a bare lock is narrowed to the model's table. */
export function narrowLock(model: AnyModel, find: Find): void {
  if (!find.lock || typeof find.lock === 'object' || !find.include?.some((include) => !include.separate)) return;
  find.lock = { level: find.lock === true ? 'UPDATE' : find.lock, of: model };
}

/** Applies the rules to the options of a root statement, while Sequelize validates their includes. */
export function applyRootRules(root: Find, rules: Rules, readsRows: boolean): void {
  const { model } = root as Required<Find>;
  checkNestedColumns(model, root.where, root.include ?? []);
  root.where = withCondition(withRules(mainTable(model), root.where, rules), readsRows ? rules.keyset : undefined);
  if (root.plain && rules.serverWhere)
    root.where = withCondition(root.where, Utils.cloneDeep(allOf([rules.serverWhere])));
  const listOrder = applyJoinRules(root);
  narrowLock(model, root);
  // `count` would select the attributes beside its own.
  if (root.includeIgnoreAttributes === false && !root.group) root.attributes = undefined;
  if (root.order) root.order = ownOrderOf(model, root, rules);
  if (!readsRows || root.group || !root.include?.some(joinsList)) return;
  if (root.limit && !root.offset && isPinned(root, rules))
    Object.assign(root, { limit: undefined, topLimit: undefined, subQuery: false });
  limitParents(model, root);
  root.order = [...toList<any>(root.order), ...listOrder];
}
