/** Statements that read the related rows of many parents at once. */
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, type ValueType } from '../model/columns.js';
import { leadsIndex } from '../model/indexes.js';
import type { Relation } from '../model/relations.js';
import type { AnyModel } from '../types.js';
import { columnSql, comparableSql, mainTable, quoteName } from './expressions.js';
import { literalRowsSql, typedNullsSql } from './inlineRows.js';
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
  const [alias = '', key = '', position = ''] = ['_parents', '__key', '__position'].map((name) =>
    quoteName(model, name),
  );
  return { alias, key, position };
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
  /** The statement for one parent, without the link to that parent. */
  readonly select: Select;
  /** Its order without the aliases of its columns. */
  readonly orderByExpressions: readonly Sql[];
  /** The condition for all parents, and what tells one parent's rows from another's. */
  readonly link: Sql;
  readonly parent: string;
  /** Each parent can be asked for by its key. */
  readonly maySeek: boolean;
  /** The parents are few, and no column depends on rows beyond the range, as one with a window function does. */
  readonly mayBranch: boolean;
}

/** `branch` is written once for each parent, to fill the parameter `branches`. */
interface PerParentSql {
  readonly sql: Sql;
  readonly branch?: Sql;
}

const linked = (select: Select, link: Sql): Select => ({ ...select, where: [link, ...(select.where ?? [])] });

/** A lateral join is always a nested loop, which passes each parent's rows on in their order. */
function byLateral({ relation, select }: PerParent, partition: Partition): PerParentSql | undefined {
  const model = relation.target;
  const keyTable = dialectOf(model).keyTable?.(partition.type);
  if (!keyTable) return undefined;
  const [ranked, keys, key] = [quoteName(model, '_ranked'), quoteName(model, '_keys'), quoteName(model, 'key')];
  const parents = sql`${combine([parameter('parentKeys'), partition.typedNull()], keyTable)} AS ${keys}(${key})`;
  const inner = selectSql(linked(select, sql`${partition.sql} = ${keys}.${key}`));
  const joins = [sql`CROSS JOIN LATERAL (${inner}) AS ${ranked}`];
  return { sql: selectSql({ columns: [sql`${ranked}.*`], from: parents, joins, limit: parameter('rowLimit') }) };
}

/** The branches give keys alone, since a UNION would change the types of some columns and promises no order. */
function byBranches(statement: PerParent, partition: Partition): PerParentSql | undefined {
  const { relation, select, orderByExpressions, mayBranch } = statement;
  const model = relation.target;
  const keys = keyColumnsOf(model);
  if (!mayBranch || relation.junction || select.group?.length) return undefined;
  if (keys.length === 0 || keys.some((key) => key.foreignDates)) return undefined;
  const chosen = amongSql(mainTable(model), derivedSql(model, parameter('branches')));
  const ofOneParent = linked(select, sql`${partition.sql} = ${parameter('parentKey')}`);
  return {
    sql: selectSql({ ...select, where: [chosen], limit: parameter('rowLimit'), offset: undefined }),
    branch: keysSql(model, { ...ofOneParent, order: orderByExpressions }),
  };
}

function byWindow({ relation, select, orderByExpressions, link, parent }: PerParent): PerParentSql {
  const model = relation.target;
  const rank = quoteName(model, '__rank');
  const rankColumn = sql`ROW_NUMBER() OVER (PARTITION BY ${parent}${clause('ORDER BY', joinSql(orderByExpressions))}) AS ${rank}`;
  const columns = [rankColumn, ...select.columns];
  const all = selectSql({ ...linked(select, link), columns, order: [], limit: undefined, offset: undefined });
  const { limit, offset } = select;
  const where = [
    offset && sql`${rank} > ${offset}`,
    limit && sql`${rank} <= ${offset ? sql`${offset} + ${limit}` : limit}`,
  ];
  const from = sql`(${all}) AS ${quoteName(model, '_ranked')}`;
  return { sql: selectSql({ columns: [['*']], from, where, order: [[rank]], limit: parameter('rowLimit') }) };
}

/**
 * Cuts each parent's rows to the range in SQL. A window function ranks all of their children. Asking for each parent in
 * turn reads only the rows that are kept, but without an index it would scan the table once for each.
 */
export function perParentSql(statement: PerParent): PerParentSql {
  const partition = partitionOf(statement.relation);
  const seeks = statement.maySeek && partition.indexed && statement.select.limit !== undefined;
  return (seeks && (byLateral(statement, partition) ?? byBranches(statement, partition))) || byWindow(statement);
}
