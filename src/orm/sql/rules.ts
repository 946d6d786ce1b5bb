import isEqual from 'lodash/isEqual.js';
import { literal, Op, Utils, type OrderItem, type WhereOptions } from 'sequelize';
import { isRecord, toList } from '../../common/records.js';
import { keyColumnsOf } from '../model/columns.js';
import { qualifyOrder } from './order.js';
import { allOf, notDeleted, scopeOf } from '../model/scopes.js';
import { mainTable } from './expressions.js';
import { amongSql, keysSql } from './subqueries.js';
import { rulesOf, type AnyModel, type Find, type Rules } from '../types.js';

function holds(where: unknown, condition: WhereOptions): boolean {
  if (isEqual(where, condition)) return true;
  return isRecord(where) && toList((where as any)[Op.and]).some((part) => holds(part, condition));
}

/** `where` with the condition, which an edit may have dropped. */
export function withCondition(where: Find['where'], condition: WhereOptions | undefined): Find['where'] {
  // The inner group is brackets: raw SQL with an OR would otherwise escape the condition.
  return condition === undefined || holds(where, condition) ? where : allOf([allOf([where]), condition]);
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
    if (rules) include.where = withCondition(include.where, rules.policy);
    if (rules && through) through.where = withCondition(through.where, rules.junctionPolicy);
    const isOurList = rules && association?.isMultiAssociation;
    const order = isOurList ? qualifyOrder({ model, alias }, ownOrderOf(model, include, rules)) : [];
    return [...order, ...applyJoinRules(include, `${alias}->`)];
  });
}

/** Moves the limit of a statement with joined lists into its condition, so that it counts parents and not joined rows. */
export function limitParents(model: AnyModel, find: Find): void {
  if ((find.limit ?? undefined) === undefined && !find.offset) return;
  if (keyColumnsOf(model).length === 0) return;
  const include = find.include?.filter((entry) => entry.required && !entry.separate);
  const live = find.paranoid === false ? undefined : notDeleted(model);
  const where = Utils.mapOptionFieldNames({ where: allOf([allOf([find.where]), live]) }, model).where;
  const group = include?.length ? keyColumnsOf(model).map((key) => `${model.name}.${key.field}`) : undefined;
  const order = toList<any>(find.order).map((item) => [...toList(item)]) as OrderItem[];
  const { limit, offset } = find;
  const page = amongSql(mainTable(model), keysSql({ model, where, include, group, order, limit, offset }));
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
  root.where = withCondition(withCondition(root.where, rules.policy), readsRows ? rules.keyset : undefined);
  if (root.plain && rules.serverWhere)
    root.where = withCondition(root.where, Utils.cloneDeep(allOf([rules.serverWhere])));
  const listOrder = applyJoinRules(root);
  narrowLock(model, root);
  // `count` would select the attributes beside its own.
  if (root.includeIgnoreAttributes === false && !root.group) root.attributes = undefined;
  if (root.order) root.order = ownOrderOf(model, root, rules);
  if (listOrder.length === 0 || !readsRows) return;
  limitParents(model, root);
  root.order = [...toList<any>(root.order), ...listOrder];
}
