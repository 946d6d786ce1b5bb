import differenceWith from 'lodash/differenceWith.js';
import isEqual from 'lodash/isEqual.js';
import { Op, type Order, type OrderItem, type WhereOptions } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { relationOf } from '../model/relations.js';
import { allOf, hasBeforeFind, scopeOf } from '../model/scopes.js';
import { rulesOf, type AnyModel, type Find, type Rules } from '../types.js';
import { allJoinsOf } from './clauses.js';
import { conditionLiteral, sourceOf } from './literals.js';
import { qualifyOrder, scopeOrderOf } from './order.js';
import { nestedColumnsIn } from './parentPage.js';
import { serverWhereSql } from './subqueries.js';

/** Whether two parts of a findOptions are equal, where copies of one of our literals count as the same. */
export function isSameWhere(a: unknown, b: unknown): boolean {
  const [first, second] = [sourceOf(a), sourceOf(b)];
  if (first && second)
    return first.original === second.original || (first.cacheKey !== undefined && first.cacheKey === second.cacheKey);
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => isSameWhere(item, b[at]));
  if (!isRecord(a) || !isRecord(b)) return !first && !second && isEqual(a, b);
  const keys = Reflect.ownKeys(a);
  return (
    keys.length === Reflect.ownKeys(b).length &&
    keys.every((key) => key in b && isSameWhere(Reflect.get(a, key), Reflect.get(b, key)))
  );
}

/** Whether `where` is the condition, or ANDs it with others. */
export function demands(where: unknown, condition: WhereOptions): boolean {
  const terms = isRecord(where) ? toList<unknown>((where as any)[Op.and]) : [];
  return terms.some((term) => demands(term, condition)) || isSameWhere(where, condition);
}

/** `where` with the condition, which an edit may have dropped. */
export function withCondition(where: Find['where'], condition: WhereOptions | undefined): Find['where'] {
  // The inner group is brackets: raw SQL with an OR would otherwise escape the condition.
  return condition === undefined || demands(where, condition) ? where : allOf([allOf([where]), condition]);
}

/** `where` with the policy, and with a scope that an edit chose, which the client's filter may have overwritten in the merge. */
export function withRules(model: AnyModel, where: Find['where'], rules: Rules | undefined): Find['where'] {
  const scope = scopeOf(model);
  const isChosenByEdit = rules?.plannedScope && rules.plannedScope !== scope;
  const isAtRisk = isChosenByEdit && scope.where && (!isRecord(scope.where) || Op.and in scope.where);
  const scoped = isAtRisk ? conditionLiteral(model, (context) => serverWhereSql(context, scope.where)) : undefined;
  return withCondition(withCondition(where, scoped), rules?.policy);
}

/** A condition on a list that only the client's selection joins would come and go with it, and would trim that list. */
export function checkNestedColumns(model: AnyModel, { where, include }: Find): void {
  for (const key of nestedColumnsIn(where)) {
    const relation = relationOf(model, key.slice(1, key.indexOf('.')));
    const joined = toList(include).filter(({ as, separate }) => !separate && as === relation?.name);
    if (!relation || joined.some((join) => !rulesOf(join) || !relation.many)) continue;
    throw new SetupError(
      `The condition on "${key}" needs an include of your own. Add one, or write the condition with toWhere.`,
    );
  }
}

/** Takes the scope's entries, which Sequelize has put first, back out of an order that is complete without them. */
function explicitOrderOf(model: AnyModel, { order }: Find, rules: Rules): Find['order'] {
  const scoped = scopeOf(model).order;
  const isMerged = Array.isArray(scoped) && Array.isArray(order) && order.length > scoped.length;
  return rules.hasExplicitOrder && isMerged ? order.slice(scoped.length) : order;
}

/**
 * The same for the root of `Model.findAll`. A `beforeFind` hook may have moved the scope's entries, so we look for them, and leave the
 * order alone if a planned entry would then be missing.
 */
export function rootOrderOf(model: AnyModel, root: Find, rules: Rules, planned: Order | undefined): Find['order'] {
  if (!hasBeforeFind(model) || !rules.hasExplicitOrder) return explicitOrderOf(model, root, rules);
  const [order, scoped] = [toList<unknown>(root.order), scopeOrderOf(model)];
  const start = order.findIndex((_, index) => isSameWhere(order.slice(index, index + scoped.length), scoped));
  const rest = start === -1 ? order : order.toSpliced(start, scoped.length);
  return (differenceWith(toList<unknown>(planned), rest, isSameWhere).length === 0 ? rest : order) as Order;
}

/**
 * Applies each joined include's rules to a statement whose includes Sequelize has validated, and keeps its lock off the joins.
 * Returns the order of the joined lists, which Sequelize would ignore.
 */
export function applyJoinRules(find: Find): OrderItem[] {
  const { lock } = find;
  // PostgreSQL refuses to lock the nullable side of an outer join, so a bare lock is narrowed to the model's table.
  if (lock && typeof lock !== 'object' && find.include?.some(({ separate }) => !separate))
    find.lock = { level: lock === true ? 'UPDATE' : lock, of: find.model };
  return allJoinsOf(find).flatMap(({ include, context }) => {
    const { model, association, through } = include as Required<Find>;
    const rules = rulesOf(include);
    if (!rules) return [];
    include.where = withRules(model, include.where, rules);
    if (through) through.where = withCondition(through.where, rules.junctionPolicy);
    return association.isMultiAssociation ? qualifyOrder(context, explicitOrderOf(model, include, rules)) : [];
  });
}
