/**
 * With a joined list, one row of the statement's own model, the list's parent, takes several result rows. So the statement's
 * limit and offset become a condition on those parents.
 */
import difference from 'lodash/difference.js';
import partition from 'lodash/partition.js';
import takeWhile from 'lodash/takeWhile.js';
import { isRecord, toList } from '../../common/records.js';
import { keyColumnsOf } from '../model/columns.js';
import { rulesOf, type Find } from '../types.js';
import { sourceClausesOf } from './clauses.js';
import { quoteName, type Table } from './expressions.js';
import { orderByExpressionsSql } from './order.js';
import { amongSql, keyColumnsSql, keysSql, selectSql, type Select } from './select.js';
import { joinSql, sql, type Sql, type SqlContext } from './sql.js';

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

/** The aliases of the includes whose columns the condition names, as `{ '$author.name$': 'Ann' }` does. */
export function includesNamedBy(where: unknown): string[] {
  return nestedColumnsIn(where).map((key) => key.slice(1, key.indexOf('.')));
}

export function nestedColumnsIn(where: unknown): string[] {
  if (Array.isArray(where)) return where.flatMap(nestedColumnsIn);
  if (!isRecord(where)) return [];
  return Reflect.ownKeys(where).flatMap((key) =>
    typeof key === 'string' ? (/^\$.+\..+\$$/.test(key) ? key : []) : nestedColumnsIn((where as any)[key]),
  );
}

/** The clauses that choose rows, whatever is selected of them. */
type RowClauses = Omit<Select, 'columns'>;

const subjectOf = (item: unknown): unknown => toList(item)[0];

/** Selects the keys of the parents in the range, where each parent stands at the first of its joined rows. */
function byFirstRowSql(table: Table, { order = [], limit, offset, ...source }: RowClauses): Sql {
  const { model, alias } = table;
  const [keys, rank] = [keyColumnsSql(table), quoteName(model, '__rank')];
  const rankColumn = sql`ROW_NUMBER() OVER (ORDER BY ${joinSql(order)}) AS ${rank}`;
  const ranked = selectSql({ ...source, columns: [...keys, rankColumn] });
  const from = sql`(${ranked}) AS ${quoteName(model, alias)}`;
  return keysSql(model, { from, group: keys, order: [sql`MIN(${rank})`], limit, offset });
}

/**
 * The condition that a row is one of the parents in the range. `validated` has the statement's includes and order, and
 * `named` the aliases of the includes that `where` reads.
 */
export function parentPageSql(
  validated: Find,
  context: SqlContext,
  named: readonly string[],
  { from, where, limit, offset }: Pick<Select, 'from' | 'where' | 'limit' | 'offset'>,
): Sql {
  const { table } = context;
  const { model } = table;
  const order = toList<any>(validated.order);
  const keys = keyColumnsOf(model).map(({ attribute }) => attribute);
  // Entries after the primary key sort only the joined rows of one parent.
  const parentOrder = takeWhile(order, (_, index) => difference(keys, order.slice(0, index).map(subjectOf)).length > 0);
  const isSortedBy = (entry: Find): boolean => parentOrder.some((item) => sortsBy(item, [entry]));
  // The app's own raw SQL may name its includes.
  const needed = toList(validated.include).filter(
    (entry) =>
      !entry.separate && (entry.required || !rulesOf(entry) || named.includes(entry.as ?? '') || isSortedBy(entry)),
  );
  const range = { limit: limit ?? [String(Number.MAX_SAFE_INTEGER)], offset };
  const [lists, toOnes] = partition(needed, joinsList);
  const joining = (include: Find[]): RowClauses => ({ ...sourceClausesOf({ include }, context), from, where });
  const sortedBy = (items: any[]): Sql[] => orderByExpressionsSql({ order: items }, context);
  // For a list that the app has included itself, Sequelize cuts the page before it sorts by that list, and so do we.
  if (lists.some((entry) => rulesOf(entry) && isSortedBy(entry)))
    return amongSql(table, byFirstRowSql(table, { ...joining(needed), ...range, order: sortedBy(parentOrder) }));
  const page = keysSql(model, {
    ...joining(toOnes),
    where: lists.length > 0 ? [amongSql(table, keysSql(model, joining(needed)))] : where,
    order: sortedBy(parentOrder.filter((item) => !sortsBy(item, lists))),
    ...range,
  });
  return amongSql(table, page);
}
