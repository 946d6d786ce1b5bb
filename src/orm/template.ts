import { literal } from 'sequelize';
import { toList } from '../common/records.js';
import { columnOf, type ValueType } from './columns.js';
import { dialectOf } from './dialect.js';
import { leadsIndex } from './indexes.js';
import { layoutOf, type Layout } from './layout.js';
import { orderSql } from './order.js';
import type { Relation } from './relations.js';
import { applyJoinRules, limitParents, narrowLock, ownOrderOf } from './rules.js';
import { columnSql, comparableSql, mainTable, quoteName, readableSql } from './sql.js';
import { selectSql } from './subqueries.js';
import { rulesOf, type Find } from './types.js';

/** The raw column that says which parent a row belongs to. */
export const PARENT = '_parent';

/** What is filled in for each run. NUL marks the gaps, because no client's text can hold one. */
export type Gap = 'where' | 'keys' | 'limit' | 'from';
const gap = (name: Gap): string => `\0${name}\0`;

/** What, besides its findOptions, decides a statement's text. */
export interface Form {
  readonly relation: Relation | undefined;
  readonly oneParent: boolean;
  readonly hasWhere: boolean;
  readonly hasStandIns: boolean;
}

/** A statement's SQL with gaps, and how to read its rows. */
export interface Template {
  /** Text and gap names, in turn. */
  readonly parts: readonly string[];
  readonly layout: Layout;
  /** The limit of the whole statement. */
  readonly limit: number;
  /** The range of each parent's rows to keep, where SQL could not cut them. */
  readonly slice?: readonly [number, number];
  readonly queryOptions: Find;
}

/** The column that holds the parent's key, in a statement on the relation's target. */
function partitionOf({ target, targetKey, junction }: Relation): {
  sql: string;
  type: ValueType;
  indexed: boolean;
} {
  const table = junction ?? mainTable(target);
  const attribute = junction?.sourceKey ?? targetKey;
  const column = columnOf(table.model, attribute);
  const sql = column.foreignDates ? comparableSql(table, column) : columnSql(table, attribute);
  return { sql, type: column.type, indexed: leadsIndex(table.model, attribute) };
}

function alsoSelect(sql: string, columns: string): string {
  return `SELECT ${columns}, ${sql.slice('SELECT '.length)}`;
}

/** Cuts each parent's rows to the range in SQL. */
function perParentSql(find: Find, relation: Relation, select: (find: Find, link: string) => string): string {
  const model = relation.target;
  const { sql: key, type, indexed } = partitionOf(relation);
  const quote = (name: string): string => quoteName(model, name);
  const [rank, ranked, keys] = [quote('_rank'), quote('_ranked'), quote('_keys')];
  const order = orderSql(model, find);
  const by = order && `ORDER BY ${order}`;
  const offset = Number(find.offset ?? 0);
  const limit = find.limit ?? undefined;

  // LATERAL reads only the rows it keeps, but without an index it would scan the table once for each parent.
  const keyTable = indexed && limit !== undefined && dialectOf(model).keyTable?.(type, gap('keys'));
  if (keyTable) {
    // A lateral join is always a nested loop, which passes each parent's rows on in their order.
    const inner = select(find, `${key} = ${keys}.${quote('key')}`);
    return `SELECT ${ranked}.* FROM ${keyTable} AS ${keys}(${quote('key')}) CROSS JOIN LATERAL (${inner}) AS ${ranked} LIMIT ${gap('limit')}`;
  }
  const all = select({ ...find, order: undefined, limit: undefined, offset: undefined }, `${key} IN (${gap('keys')})`);
  const inner = alsoSelect(all, `ROW_NUMBER() OVER (PARTITION BY ${key} ${by}) AS ${rank}`);
  const range = limit === undefined ? `> ${offset}` : `BETWEEN ${offset + 1} AND ${offset + Number(limit)}`;
  return `SELECT * FROM (${inner}) AS ${ranked} WHERE ${rank} ${range} ORDER BY ${rank} LIMIT ${gap('limit')}`;
}

/** Writes the SQL of a prepared statement. It changes `prepared`, which must be a copy. */
export function templateOf(prepared: Find, { relation, oneParent, hasWhere, hasStandIns }: Form): Template {
  const { model } = prepared as Required<Find>;
  const layout = layoutOf(prepared, relation?.junction?.alias);
  const partition = relation && partitionOf(relation);
  const listOrder = applyJoinRules(prepared);
  narrowLock(model, prepared);
  const find: Find = { ...prepared, subQuery: false, order: ownOrderOf(model, prepared, rulesOf(prepared)) };
  if (partition && find.summary) find.group = [literal(partition.sql), ...toList(find.group)];
  // Shared between the copies of `find`, for `minifyAliases`.
  const queryOptions = { aliasesMapping: new Map(), aliasesByTable: {}, includeAliases: new Map() };

  const whereWith = (link: string | undefined): Find['where'] => {
    const sql = [link, hasWhere && (link ? `(${gap('where')})` : gap('where'))].filter(Boolean).join(' AND ');
    return sql ? literal(sql) : undefined;
  };
  const select = (options: Find, link?: string): string => {
    const order = [...toList<any>(options.order), ...listOrder];
    const all = { where: whereWith(link), ...options, ...queryOptions, order };
    const sql = hasStandIns
      ? selectSql(all, gap('from')).replace(quoteName(model, gap('from')), gap('from'))
      : selectSql(all);
    return partition
      ? alsoSelect(sql, `${readableSql(model, partition.type, partition.sql)} AS ${quoteName(model, PARENT)}`)
      : sql;
  };
  const finish = (sql: string, rest: Pick<Template, 'limit' | 'slice'>): Template => ({
    parts: `${sql};`.split('\0'),
    layout,
    queryOptions,
    ...rest,
  });

  delete find.where;
  const link = partition && `${partition.sql} IN (${gap('keys')})`;
  const limit = find.limit ?? Infinity;
  const offset = Number(find.offset ?? 0);
  const cut = limit !== Infinity || offset > 0;
  const open = { limit: literal(gap('limit')) as any };
  if (cut && relation && !oneParent) {
    if (!layout.repeats) return finish(perParentSql(find, relation, select), { limit: Infinity });
    const slice = [offset, offset + Number(limit)] as const;
    return finish(select({ ...find, ...open, offset: undefined }, link), { limit: Infinity, slice });
  }
  if (cut && layout.repeats) {
    find.where = whereWith(link);
    limitParents(model, find);
  }
  return finish(select({ ...find, ...open }, link), { limit: Number(find.limit ?? Infinity) });
}
