/** With a joined list, a parent spans several rows of the statement. So its limit and offset become a condition on the parents. */
import partition from 'lodash/partition.js';
import { isRecord, toList } from '../../common/records.js';
import { rulesOf, type Find } from '../types.js';
import { sourceClausesOf } from './clauses.js';
import { orderByExpressionsSql } from './order.js';
import { amongSql, keysSql, type Select } from './select.js';
import type { Sql, SqlContext } from './sql.js';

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

/**
 * The condition that a row is one of the parents in the range. `validated` has the statement's includes and order, and
 * `named` the aliases of the includes that `where` reads.
 */
export function parentPageSql(
  validated: Find,
  context: SqlContext,
  named: readonly string[],
  { where, limit, offset }: Pick<Select, 'where' | 'limit' | 'offset'>,
): Sql {
  const { table } = context;
  const { model } = table;
  // The app's own conditions and order may name its includes.
  const needed = toList(validated.include).filter(
    (entry) => !entry.separate && (entry.required || !rulesOf(entry) || named.includes(entry.as ?? '')),
  );
  const [lists, toOnes] = partition(needed, joinsList);
  const withAllJoins = (): Sql => keysSql(model, { ...sourceClausesOf({ include: needed }, context), where });
  const page = keysSql(model, {
    ...sourceClausesOf({ include: toOnes }, context),
    where: lists.length > 0 ? [amongSql(table, withAllJoins())] : where,
    order: orderByExpressionsSql(
      { order: toList<any>(validated.order).filter((item) => !sortsBy(item, lists)) },
      context,
    ),
    limit: limit ?? [String(Number.MAX_SAFE_INTEGER)],
    offset,
  });
  return amongSql(table, page);
}
