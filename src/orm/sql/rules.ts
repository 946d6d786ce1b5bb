import isEqualWith from 'lodash/isEqualWith.js';
import { Op, Utils, type OrderItem, type WhereOptions } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { keyColumnsOf } from '../model/columns.js';
import { relationOf } from '../model/relations.js';
import { allOf, notDeleted, scopeOf } from '../model/scopes.js';
import { rulesOf, type AnyModel, type Find, type Rules } from '../types.js';
import { whereSql } from './condition.js';
import { conditionLiteral, sourceOf, sqlLiteral } from './literals.js';
import { qualifyOrder } from './order.js';
import { includesNamedBy, joinsList, nestedColumnsIn, parentPageSql } from './parentPage.js';
import { mainContext, type Sql } from './sql.js';
import { serverWhereSql } from './subqueries.js';

/** Whether both are copies of one literal of ours. Undefined leaves the comparison to lodash. */
function isSameLiteral(a: unknown, b: unknown): boolean | undefined {
  const [first, second] = [sourceOf(a), sourceOf(b)];
  if (!first || !second) return undefined;
  return first.original === second.original || (!first.model && !second.model && first.text === second.text);
}

export function isSameWhere(a: unknown, b: unknown): boolean {
  return isEqualWith(a, b, isSameLiteral);
}

function holds(where: unknown, condition: WhereOptions): boolean {
  if (isSameWhere(where, condition)) return true;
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
export function withRules(model: AnyModel, where: Find['where'], rules: Rules | undefined): Find['where'] {
  const scope = scopeOf(model);
  const isAtRisk =
    rules?.scope && rules.scope !== scope && scope.where && (!isRecord(scope.where) || Op.and in scope.where);
  const scoped = isAtRisk ? conditionLiteral(model, (context) => serverWhereSql(context, scope.where)) : undefined;
  return withCondition(withCondition(where, scoped), rules?.policy);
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
    if (rules) include.where = withRules(model, include.where, rules);
    if (rules && through) through.where = withCondition(through.where, rules.junctionPolicy);
    const isOurList = rules && association?.isMultiAssociation;
    const context = { table: { model, alias }, depth: 0 };
    const order = isOurList ? qualifyOrder(context, ownOrderOf(model, include, rules)) : [];
    return [...order, ...applyJoinRules(include, `${alias}->`)];
  });
}

/** Moves the limit of a root statement with joined lists into its condition, so that it counts parents and not joined rows. */
function limitParents(model: AnyModel, root: Find): void {
  const { limit = null, offset, where, paranoid } = root;
  if ((limit === null && !offset) || keyColumnsOf(model).length === 0) return;
  const context = mainContext(model);
  const numberSql = (value: unknown): Sql => [String(Number(value))];
  const page = parentPageSql(root, context, includesNamedBy(where), {
    where: [whereSql(context, where), whereSql(context, notDeleted(model, paranoid))],
    limit: limit === null ? undefined : numberSql(limit),
    offset: offset ? numberSql(offset) : undefined,
  });
  root.where = withCondition(
    where,
    sqlLiteral(model, () => page),
  );
  Object.assign(root, { limit: undefined, offset: undefined, topLimit: undefined, subQuery: false });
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
  root.where = withCondition(withRules(model, root.where, rules), readsRows ? rules.keyset : undefined);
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
