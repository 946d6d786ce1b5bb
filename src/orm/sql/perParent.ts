/** Statements that read the related rows of many parents at once. */
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, type Column } from '../model/columns.js';
import { leadsIndex } from '../model/indexes.js';
import type { Relation } from '../model/relations.js';
import type { AnyModel } from '../types.js';
import { columnSql, comparableSql, mainTable, quoteName, type Table } from './expressions.js';
import { numberedRowsSql, typedNullsSql } from './inlineRows.js';
import { compact } from './print.js';
import { amongSql, clause, derivedSql, keysSql, selectSql, type Select } from './select.js';
import { combine, joinSql, parameter, sql, type Sql } from './sql.js';

/** The column that holds the parent's key, in a statement on the relation's target. */
export interface Partition {
  readonly table: Table;
  readonly column: Column;
  readonly sql: string;
  readonly indexed: boolean;
}

export function partitionOf({ target, targetKey, junction }: Relation): Partition {
  const table = junction ?? mainTable(target);
  const attribute = junction?.sourceKey ?? targetKey;
  const column = columnOf(table.model, attribute);
  const text = column.foreignDates ? comparableSql(table, column) : columnSql(table, attribute);
  return { table, column, sql: text, indexed: leadsIndex(table.model, attribute) };
}

/** The alias and the columns of the table that `numberedKeysSql` writes. */
export function numberedKeysOf(model: AnyModel): Record<'alias' | 'key' | 'position', string> {
  const quote = (name: string): string => quoteName(model, name);
  return { alias: quote('_parents'), key: quote('__key'), position: quote('__position') };
}

/** A table of the parents' keys and their positions. It has the collation of the rows' own key. */
export function numberedKeysSql(relation: Relation, keys: readonly string[]): Sql {
  const { key, position } = numberedKeysOf(relation.target);
  const { table, column, sql: ownKey } = partitionOf(relation);
  return numberedRowsSql(table, [column], `${ownKey} AS ${key}, 0 AS ${position}`, keys);
}

/** A statement whose limit and offset hold for each parent. */
export interface PerParent {
  readonly relation: Relation;
  /** The statement for all parents, with the range that each is to get. */
  readonly select: Select;
  /** Its order without the aliases of its columns, for a subquery or a window function. */
  readonly innerOrder: readonly Sql[];
  /** What tells one parent's rows from another's. */
  readonly parent: string;
  /** Each parent can be asked for by its key. */
  readonly maySeek: boolean;
  /** The parents are few, and no column depends on rows beyond the range, as one with a window function does. */
  readonly mayBranch: boolean;
}

/** The statement with a link to the parent that has this key, in place of the link to all. */
function forOneParent(select: Select, partition: Partition, key: Sql): Select {
  return { ...select, where: [sql`${partition.sql} = ${key}`, parameter('where')] };
}

/** A lateral join is always a nested loop, which passes each parent's rows on in their order. */
function byLateral({ relation, select }: PerParent, partition: Partition): Sql | undefined {
  const model = relation.target;
  const keyTable = dialectOf(model).keyTable?.(partition.column.type);
  if (!keyTable) return undefined;
  const [ranked, keys, key] = [quoteName(model, '_ranked'), quoteName(model, '_keys'), quoteName(model, 'key')];
  const typedNull = typedNullsSql(partition.table.model, [partition.column]);
  const parents = sql`${combine([parameter('parentKeys'), typedNull], keyTable)} AS ${keys}(${key})`;
  const inner = selectSql(forOneParent(select, partition, sql`${keys}.${key}`));
  const joins = [sql`CROSS JOIN LATERAL (${inner}) AS ${ranked}`];
  return selectSql({ columns: [sql`${ranked}.*`], from: parents, joins, limit: parameter('rowLimit') });
}

/** The branches give keys alone, since a UNION would change the types of some columns and promises no order. */
function byBranches({ relation, select, innerOrder, mayBranch }: PerParent, partition: Partition): Sql | undefined {
  const model = relation.target;
  const keys = keyColumnsOf(model);
  if (!mayBranch || relation.junction || select.group?.length) return undefined;
  if (keys.length === 0 || keys.some((key) => key.foreignDates)) return undefined;
  const ofOneParent = forOneParent(select, partition, parameter('parentKey'));
  const branch = compact(keysSql(model, { ...ofOneParent, order: innerOrder }));
  const chosen = amongSql(mainTable(model), derivedSql(model, [{ kind: 'parameter', source: 'branches', branch }]));
  return selectSql({ ...select, where: [chosen], limit: parameter('rowLimit'), offset: undefined });
}

function byWindow({ relation, select, innerOrder, parent }: PerParent): Sql {
  const model = relation.target;
  const rank = quoteName(model, '__rank');
  const rankColumn = sql`ROW_NUMBER() OVER (PARTITION BY ${parent}${clause('ORDER BY', joinSql(innerOrder))}) AS ${rank}`;
  const columns = [rankColumn, ...select.columns];
  const all = selectSql({ ...select, columns, order: [], limit: undefined, offset: undefined });
  const { limit, offset } = select;
  const where = [
    offset && sql`${rank} > ${offset}`,
    limit && sql`${rank} <= ${offset ? sql`${offset} + ${limit}` : limit}`,
  ];
  const from = sql`(${all}) AS ${quoteName(model, '_ranked')}`;
  return selectSql({ columns: [['*']], from, where, order: [[rank]], limit: parameter('rowLimit') });
}

/**
 * Cuts each parent's rows to the range in SQL. A window function ranks all of their children. Asking for each parent in
 * turn reads only the rows that are kept, but without an index it would scan the table once for each.
 */
export function perParentSql(statement: PerParent): Sql {
  const partition = partitionOf(statement.relation);
  const seeks = statement.maySeek && partition.indexed && statement.select.limit !== undefined;
  return (seeks && (byLateral(statement, partition) ?? byBranches(statement, partition))) || byWindow(statement);
}
