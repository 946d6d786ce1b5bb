/** Holds the root statement that Sequelize writes to the rules of the node that its options were made from. */
import { Utils, type Order } from 'sequelize';
import { toList } from '../common/records.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { checkHonoured } from '../orm/model/findOptions.js';
import { allOf, notDeleted, scopeOf } from '../orm/model/scopes.js';
import { whereSql } from '../orm/sql/condition.js';
import { rangeSql, sqlLiteral } from '../orm/sql/literals.js';
import { includesNamedBy, joinsList, parentPageSql } from '../orm/sql/parentPage.js';
import { applyJoinRules, checkNestedColumns, rootOrderOf, withCondition, withRules } from '../orm/sql/rules.js';
import { mainContext, tableRef } from '../orm/sql/sql.js';
import type { AnyModel, Find, Selected } from '../orm/types.js';
import { applyOrderAndRange } from '../query/applyEdits.js';
import { pagingOf } from '../query/connection.js';
import { LIST, matchesOneRow, type QueryNode } from '../query/queryNode.js';

/** Moves the limit of a statement with joined lists into its condition, so that it counts the model's rows and not joined ones. */
function limitParents(model: AnyModel, root: Find): void {
  const { limit = null, offset, where, paranoid } = root;
  if ((limit === null && !offset) || keyColumnsOf(model).length === 0) return;
  const context = mainContext(model);
  const page = parentPageSql(root, context, includesNamedBy(where), {
    from: tableRef(context.table),
    where: [whereSql(context, where), whereSql(context, notDeleted(model, paranoid))],
    limit: limit === null ? undefined : rangeSql(model, limit),
    offset: offset ? rangeSql(model, offset) : undefined,
  });
  const isOnPage = sqlLiteral(model, () => page);
  root.where = withCondition(where, isOnPage);
  Object.assign(root, { limit: undefined, offset: undefined, topLimit: undefined, subQuery: false });
}

/** Changes the options of a root statement, once Sequelize has validated their includes. `readsRows` is false for `count` and the like. */
export function applyRootRules(root: Find, origin: QueryNode, readsRows: boolean): void {
  const { model } = root as Required<Find>;
  const { rules = {}, field } = origin;
  checkHonoured(scopeOf(model), () => `the scope of "${model.name}"`);
  checkNestedColumns(model, root);
  root.where = withRules(model, root.where, rules);
  // `findByPk` has replaced the whole `where`.
  if (root.plain && field?.request.input.where)
    root.where = withCondition(root.where, Utils.cloneDeep(allOf([field.request.input.where])));
  if (root.order) root.order = rootOrderOf(model, root, rules, origin.order);
  // `findAll` gives a connection's rows, and no page.
  const paging = readsRows && field?.connection && pagingOf({ ...applyOrderAndRange(origin, root), result: LIST });
  if (paging) {
    Object.assign(root, { order: paging.order, where: withCondition(root.where, paging.keyset) });
    root.attributes &&= [...root.attributes, ...paging.attributes];
    root.originalAttributes &&= [...(root.originalAttributes as Selected[]), ...paging.attributes];
  }
  const listOrder = applyJoinRules(root);
  // `count` would select the attributes beside its own.
  if (root.includeIgnoreAttributes === false && !root.group) root.attributes = undefined;
  if (!readsRows || root.group || !toList(root.include).some(joinsList)) return;
  if (root.limit && !root.offset && matchesOneRow(field, root.where))
    Object.assign(root, { limit: undefined, topLimit: undefined, subQuery: false });
  limitParents(model, root);
  root.order = [...toList<unknown>(root.order), ...listOrder] as Order;
}
