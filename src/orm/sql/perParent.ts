import { literal } from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, type ValueType } from '../model/columns.js';
import { leadsIndex } from '../model/indexes.js';
import type { Relation } from '../model/relations.js';
import type { AnyModel, Find } from '../types.js';
import { columnSql, comparableSql, mainTable, quoteName, tableSql } from './expressions.js';
import { typedNullsSql } from './inlineRows.js';
import { orderSql } from './order.js';
import { placeholder } from './placeholders.js';
import { amongSql, derivedSql } from './subqueries.js';

/** The column that holds the parent's key, in a statement on the relation's target. */
export interface Partition {
  readonly sql: string;
  readonly type: ValueType;
  readonly indexed: boolean;
  /** A null of the column's real type. */
  readonly typedNull: () => string;
}

export function partitionOf({ target, targetKey, junction }: Relation): Partition {
  const table = junction ?? mainTable(target);
  const attribute = junction?.sourceKey ?? targetKey;
  const column = columnOf(table.model, attribute);
  const sql = column.foreignDates ? comparableSql(table, column) : columnSql(table, attribute);
  return {
    sql,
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
export function numberedKeysSql(relation: Relation, keys: readonly string[]): string {
  const { target, junction } = relation;
  const { key, position } = numberedKeysOf(target);
  const { sql, typedNull } = partitionOf(relation);
  const rows = dialectOf(target).literalRows(
    keys.map((each, index) => `${each}, ${index}`),
    `${typedNull()}, 0`,
  );
  return `SELECT ${sql} AS ${key}, 0 AS ${position} FROM ${tableSql(junction ?? mainTable(target))} WHERE 1 = 0 UNION ALL ${rows}`;
}

export function alsoSelect(sql: string, columns: string): string {
  return `SELECT ${columns}, ${sql.slice('SELECT '.length)}`;
}

/** A statement whose limit and offset hold for each parent. */
export interface Cut {
  readonly find: Find;
  readonly relation: Relation;
  readonly fewParents: boolean;
  /** The condition for all parents, and what tells one parent's rows from another's. */
  readonly link: string;
  readonly parent: string;
  /** Each parent can be asked for by its key. */
  readonly maySeek: boolean;
  /** Write the statement, or one that selects its primary keys alone, with `link` beside its own condition. */
  select(find: Find, link: string): string;
  selectKeys(find: Find, link: string): string;
}

/** `branch` is written once for each parent, to fill the placeholder `branches`. */
interface CutSql {
  readonly sql: string;
  readonly branch?: string;
}

const UNCUT = { limit: undefined, offset: undefined };

/** A lateral join is always a nested loop, which passes each parent's rows on in their order. */
function byLateral({ find, relation, select }: Cut, partition: Partition): CutSql | undefined {
  const model = relation.target;
  const keyTable = dialectOf(model).keyTable?.(partition.type, placeholder('keys'), partition.typedNull());
  if (!keyTable) return undefined;
  const [ranked, keys, key] = ['_ranked', '_keys', 'key'].map((name) => quoteName(model, name));
  const inner = select(find, `${partition.sql} = ${keys}.${key}`);
  return {
    sql: `SELECT ${ranked}.* FROM ${keyTable} AS ${keys}(${key}) CROSS JOIN LATERAL (${inner}) AS ${ranked} LIMIT ${placeholder('limit')}`,
  };
}

/** The branches give keys alone, since a UNION would change the types of some columns and promises no order. */
function byBranches({ find, relation, fewParents, select, selectKeys }: Cut, partition: Partition): CutSql | undefined {
  const model = relation.target;
  const keys = keyColumnsOf(model);
  // A window function in the columns would see only the chosen rows.
  if (
    !fewParents ||
    relation.junction ||
    find.group ||
    find.countsAllRows ||
    keys.length === 0 ||
    keys.some((key) => key.foreignDates)
  )
    return undefined;
  const order = orderSql(model, find);
  const chosen = amongSql(mainTable(model), derivedSql(model, placeholder('branches')));
  return {
    sql: select({ ...find, ...UNCUT, where: literal(chosen), limit: literal(placeholder('limit')) as any }, ''),
    branch: selectKeys(
      { ...find, order: order ? [literal(order)] : undefined },
      `${partition.sql} = ${placeholder('keys')}`,
    ),
  };
}

function byWindow({ find, relation, select, link, parent }: Cut): CutSql {
  const model = relation.target;
  const [rank, ranked] = ['__rank', '_ranked'].map((name) => quoteName(model, name));
  const order = orderSql(model, find);
  const offset = Number(find.offset ?? 0);
  const limit = find.limit ?? undefined;
  const all = select({ ...find, ...UNCUT, order: undefined }, link);
  const inner = alsoSelect(
    all,
    `ROW_NUMBER() OVER (PARTITION BY ${parent} ${order && `ORDER BY ${order}`}) AS ${rank}`,
  );
  const range = limit === undefined ? `> ${offset}` : `BETWEEN ${offset + 1} AND ${offset + Number(limit)}`;
  return {
    sql: `SELECT * FROM (${inner}) AS ${ranked} WHERE ${rank} ${range} ORDER BY ${rank} LIMIT ${placeholder('limit')}`,
  };
}

/**
 * Cuts each parent's rows to the range in SQL. A window function ranks all of their children. Asking for each parent in
 * turn reads only the rows that are kept, but without an index it would scan the table once for each.
 */
export function perParentSql(cut: Cut): CutSql {
  const partition = partitionOf(cut.relation);
  const seeks = cut.maySeek && partition.indexed && (cut.find.limit ?? undefined) !== undefined;
  return (seeks && (byLateral(cut, partition) ?? byBranches(cut, partition))) || byWindow(cut);
}
