/** Subqueries on the rows that an association's getter would find, and that the request may see. */
import { SetupError } from '../../common/errors.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, NUMBERS, type Column } from '../model/columns.js';
import type { Relation } from '../model/relations.js';
import { namesTableByOptions, scopeOf } from '../model/scopes.js';
import { whereSql } from './condition.js';
import { mainTable, type Table } from './expressions.js';
import { hookedScopeSql } from './hookedScopes.js';
import { hasSimpleScopeOrder, orderByExpressionsSql, qualifyOrder, scopeOrderOf } from './order.js';
import { policySql } from './requestValues.js';
import { keyColumnsSql, selectSql } from './select.js';
import { columnRef, joinSql, sql, tableRef, type Expression, type Sql, type SqlContext } from './sql.js';
import { checkForSubquery, scopeSql, serverWhereSql } from './subqueries.js';

/** Whether the models declare the association's two keys as types that the database cannot compare. */
export function hasUnlikeKeys({ source, target, sourceKey, targetKey, junction }: Relation): boolean {
  const family = ({ type: { kind } }: Column): string => (NUMBERS.includes(kind) ? 'number' : kind);
  const ownKey = columnOf(source, sourceKey);
  const otherKey = junction ? columnOf(junction.model, junction.sourceKey) : columnOf(target, targetKey);
  return dialectOf(source).quotesNumbers === true && family(ownKey) !== family(otherKey);
}

/** Either side of an association's keys, in a form that can be compared with the other. */
export function matchableKeySql(relation: Relation, key: Sql): Sql {
  return hasUnlikeKeys(relation) ? sql`CAST(${key} AS TEXT)` : key;
}

/** What the scopes, the hooks and the policy demand of a row of the relation's target. */
function visibleTargetSql(relation: Relation, context: SqlContext): Sql[] {
  return [hookedScopeSql(context), serverWhereSql(context, relation.scope), policySql(context)];
}

/** Whether a to-one may match several rows, of which its getter returns the first. */
export function needsFirstOnly({ many, mayRepeat, target }: Relation): boolean {
  return !many && mayRepeat && keyColumnsOf(target).length > 0;
}

/** The condition that a row is the first of its parent's, for a relation that `needsFirstOnly`. */
export function firstOnlySql(relation: Relation, { table, depth }: SqlContext): Sql {
  const { target: model, targetKey } = relation;
  // Raw SQL in the scope's order names the model's own alias.
  const sibling: Table = hasSimpleScopeOrder(model) ? { model, alias: `_f${depth}` } : mainTable(model);
  const context = { table: sibling, depth };
  const from = tableRef(sibling);
  const where = [
    sql`${columnRef(sibling, targetKey)} = ${columnRef(table, targetKey)}`,
    ...visibleTargetSql(relation, context),
  ];
  const [ownKey, siblingKey] = [keyColumnsSql(table), keyColumnsSql(sibling)];
  const scopeOrder = scopeOrderOf(model);
  if (scopeOrder.length === 0) {
    const isEarlier = sql`(${joinSql(siblingKey)}) < (${joinSql(ownKey)})`;
    return sql`NOT EXISTS (${selectSql({ columns: [['1']], from, where: [...where, isEarlier] })})`;
  }
  const terms = [...scopeOrder, ...keyColumnsOf(model).map(({ attribute }) => attribute)];
  const qualified = sibling.alias === model.name ? terms : qualifyOrder(context, terms);
  const order = orderByExpressionsSql({ order: qualified }, context);
  return sql`(${joinSql(ownKey)}) = (${selectSql({ columns: siblingKey, from, where, order, limit: ['1'] })})`;
}

function checkSubqueryOn({ source, target }: Relation): void {
  checkForSubquery(scopeOf(target), scopeOf(source), `the scope of "${target.name}"`);
  if (namesTableByOptions(target))
    throw new SetupError(
      `"${target.name}.getTableName" reads the options of a find, which a relation filter or order does not have.`,
    );
}

/**
 * A SELECT on the related rows of the outer row. Without a `column` it does not depend on the outer row, and gives the
 * key of every parent that has such rows.
 */
export function relatedRowsSql(
  relation: Relation,
  outer: SqlContext,
  { column, where }: { readonly column?: Expression | undefined; readonly where?: Expression | undefined },
): Sql {
  checkSubqueryOn(relation);
  // Aliases differ by depth, so that an inner one hides no outer one.
  const depth = outer.depth + 1;
  const table = { model: relation.target, alias: `_r${depth}` };
  const link = relation.junction;
  const junction = link && { model: link.model, alias: `_j${depth}` };
  const inner = { table, junction, depth };
  const targetKey = columnRef(table, relation.targetKey);
  const parentKey = matchableKeySql(relation, link && junction ? columnRef(junction, link.sourceKey) : targetKey);
  const outerKey = (): Sql => matchableKeySql(relation, columnRef(outer.table, relation.sourceKey));
  const conditions = [
    column ? sql`${parentKey} = ${outerKey()}` : sql`${parentKey} IS NOT NULL`,
    ...visibleTargetSql(relation, inner),
    needsFirstOnly(relation) ? firstOnlySql(relation, inner) : undefined,
    where?.(inner),
  ];
  const columns = [column ? column(inner) : sql`DISTINCT ${parentKey}`];
  if (!link || !junction) return selectSql({ columns, from: tableRef(table), where: conditions });
  const onJunction = { table: junction, depth };
  return selectSql({
    columns,
    from: tableRef(table),
    joins: [sql`INNER JOIN ${tableRef(junction)} ON ${columnRef(junction, link.targetKey)} = ${targetKey}`],
    // The getter of a many-to-many leaves out deleted links, whatever their scope says.
    where: [...conditions, scopeSql(onJunction, true), whereSql(onJunction, link.scope), policySql(onJunction)],
  });
}
