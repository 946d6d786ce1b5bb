/** Holds the root statement that Sequelize writes to the rules of the node that its options were made from. */
import differenceWith from 'lodash/differenceWith.js';
import { Utils, type Order } from 'sequelize';
import { toList } from '../common/records.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { checkHonoured } from '../orm/model/findOptions.js';
import { allOf, notDeleted, scopeOf } from '../orm/model/scopes.js';
import { whereSql } from '../orm/sql/condition.js';
import { hasBeforeFind } from '../orm/sql/hookedScopes.js';
import { sqlLiteral } from '../orm/sql/literals.js';
import { scopeOrderOf } from '../orm/sql/order.js';
import { includesNamedBy, joinsList, parentPageSql } from '../orm/sql/parentPage.js';
import {
  applyJoinRules,
  checkNestedColumns,
  isSameWhere,
  narrowLock,
  ownOrderOf,
  withCondition,
  withRules,
} from '../orm/sql/rules.js';
import { mainContext, type Sql } from '../orm/sql/sql.js';
import { rulesOf, type AnyModel, type Find } from '../orm/types.js';
import { applyEdits } from '../query/applyEdits.js';
import { seekOf } from '../query/connection.js';
import { matchesOneRow, type QueryNode } from '../query/queryNode.js';
import { rangeEdits } from '../query/statement.js';

/** Moves the limit of a statement with joined lists into its condition, so that it counts parents and not joined rows. */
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

/** The order without the scope's entries, if ours is complete. A `beforeFind` hook may have moved them, or replaced them all. */
function orderWithoutScope(root: Find, { model, order: planned, rules = {} }: QueryNode): Find['order'] {
  const [order, scoped] = [toList<unknown>(root.order), scopeOrderOf(model)];
  if (!hasBeforeFind(model) || !rules.hasOwnOrder) return ownOrderOf(model, root, rules);
  const start = order.findIndex((_, index) => isSameWhere(order.slice(index, index + scoped.length), scoped));
  const rest = start === -1 ? order : order.toSpliced(start, scoped.length);
  return (differenceWith(toList<unknown>(planned), rest, isSameWhere).length === 0 ? rest : order) as Order;
}

/** Changes the options of a root statement, once Sequelize has validated their includes. `readsRows` is false for `count` and the like. */
export function applyRootRules(root: Find, origin: QueryNode, readsRows: boolean): void {
  const { model } = root as Required<Find>;
  const { rules, field } = origin;
  const joins = toList(root.include).filter(({ separate }) => !separate);
  checkHonoured(scopeOf(model), () => `the scope of "${model.name}"`);
  checkNestedColumns(
    model,
    root.where,
    joins.map((join) => ({ as: join.as, rules: rulesOf(join) })),
  );
  root.where = withRules(model, root.where, rules);
  // `findByPk` has replaced the whole `where`.
  if (root.plain && field?.request.input.where)
    root.where = withCondition(root.where, Utils.cloneDeep(allOf([field.request.input.where])));
  if (root.order) root.order = orderWithoutScope(root, { ...origin, model });
  const seek = readsRows && field?.connection && seekOf(applyEdits(origin, rangeEdits(root)));
  if (seek) Object.assign(root, { order: seek.order, where: withCondition(root.where, seek.keyset) });
  const listOrder = applyJoinRules(root);
  narrowLock(model, root);
  // `count` would select the attributes beside its own.
  if (root.includeIgnoreAttributes === false && !root.group) root.attributes = undefined;
  if (!readsRows || root.group || !joins.some(joinsList)) return;
  if (root.limit && !root.offset && matchesOneRow(field, root.where))
    Object.assign(root, { limit: undefined, topLimit: undefined, subQuery: false });
  limitParents(model, root);
  root.order = [...toList<unknown>(root.order), ...listOrder] as Order;
}
