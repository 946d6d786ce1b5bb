/** Statements that read the related rows of many parents at once. */
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, type ValueType } from '../model/columns.js';
import { leadsIndex } from '../model/indexes.js';
import type { Relation } from '../model/relations.js';
import type { AnyModel } from '../types.js';
import { columnSql, comparableSql, mainTable, quoteName } from './expressions.js';
import { literalRowsSql, typedNullsSql } from './inlineRows.js';
import { compact } from './print.js';
import { amongSql, clause, derivedSql, keysSql, selectSql, type Select } from './select.js';
import { combine, joinSql, parameter, sql, tableRef, type Sql } from './sql.js';

/** The column that holds the parent's key, in a statement on the relation's target. */
export interface Partition {
  readonly sql: string;
  readonly type: ValueType;
  readonly indexed: boolean;
  /** A null of the column's real type. */
  readonly typedNull: () => Sql;
}

export function partitionOf({ target, targetKey, junction }: Relation): Partition {
  const table = junction ?? mainTable(target);
  const attribute = junction?.sourceKey ?? targetKey;
  const column = columnOf(table.model, attribute);
  return {
    sql: column.foreignDates ? comparableSql(table, column) : columnSql(table, attribute),
    type: column.type,
    indexed: leadsIndex(table.model, attribute),
    typedNull: () => typedNullsSql(table.model, [column]),
  };
}

/** The alias and the columns of the table that `numberedKeysSql` writes. */
export function numberedKeysOf(model: AnyModel): Record<'alias' | 'key' | 'position', string> {
  const quote = (name: string): string => quoteName(model, name);
  return { alias: quote('_parents'), key: quote('__key'), position: quote('__position') };
}

/** A table of the parents' keys and their positions. Its empty first branch gives it the collation of the rows' own key. */
export function numberedKeysSql(relation: Relation, keys: readonly string[]): Sql {
  const { target, junction } = relation;
  const { key, position } = numberedKeysOf(target);
  const partition = partitionOf(relation);
  const rows = keys.map((each, index) => `${each}, ${index}`);
  const from = tableRef(junction ?? mainTable(target));
  const literalRows = literalRowsSql(target, rows, sql`${partition.typedNull()}, 0`);
  return sql`SELECT ${partition.sql} AS ${key}, 0 AS ${position} FROM ${from} WHERE 1 = 0 UNION ALL ${literalRows}`;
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
  const keyTable = dialectOf(model).keyTable?.(partition.type);
  if (!keyTable) return undefined;
  const [ranked, keys, key] = [quoteName(model, '_ranked'), quoteName(model, '_keys'), quoteName(model, 'key')];
  const parents = sql`${combine([parameter('parentKeys'), partition.typedNull()], keyTable)} AS ${keys}(${key})`;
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
