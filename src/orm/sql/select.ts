import { keyColumnsOf } from '../model/columns.js';
import type { AnyModel } from '../types.js';
import { quoteName, type Table } from './expressions.js';
import { andSql, columnRef, combine, joinSql, sql, type Sql } from './sql.js';

/** The clauses of a SELECT, each without its keyword. */
export interface Select {
  readonly columns: readonly Sql[];
  readonly from: Sql;
  /** Each starts with its kind, such as `INNER JOIN`. */
  readonly joins?: readonly Sql[];
  readonly where?: readonly (Sql | undefined)[];
  readonly group?: readonly Sql[];
  readonly having?: Sql;
  readonly order?: readonly Sql[];
  readonly limit?: Sql | undefined;
  /** MySQL and SQLite take it only beside a `limit`. */
  readonly offset?: Sql | undefined;
  /** The whole clause, such as `FOR UPDATE`. */
  readonly lock?: string | undefined;
}

/** Nothing, if the body turns out empty. */
export function clause(keyword: string, body: Sql | undefined): Sql {
  return body?.length ? combine([body], (text) => text && ` ${keyword} ${text}`) : [];
}

export function selectSql(select: Select): Sql {
  const { columns, from, joins = [], where = [], group = [], having, order = [], limit, offset, lock } = select;
  return [
    ...sql`SELECT ${joinSql(columns)} FROM ${joinSql([from, ...joins], ' ')}`,
    ...clause('WHERE', andSql(where)),
    ...clause('GROUP BY', joinSql(group)),
    ...clause('HAVING', having),
    ...clause('ORDER BY', joinSql(order)),
    ...clause('LIMIT', limit),
    ...clause('OFFSET', offset),
    ...(lock ? [` ${lock}`] : []),
  ];
}

export function keyColumnsSql(table: Table): Sql[] {
  return keyColumnsOf(table.model).map(({ attribute }) => columnRef(table, attribute));
}

/** MariaDB allows no LIMIT directly inside IN, and would run a UNION there once for each row. */
export function derivedSql(model: AnyModel, select: Sql): Sql {
  return sql`SELECT * FROM (${select}) AS ${quoteName(model, '_keys')}`;
}

/** Selects the primary keys of the rows that a statement on the model finds, in a form that may stand in IN or UNION. */
export function keysSql(model: AnyModel, select: Omit<Select, 'columns'>): Sql {
  const columns = keyColumnsSql({ model, alias: model.name });
  return derivedSql(model, selectSql({ ...select, columns, lock: undefined }));
}

/** The condition that the primary key of a row of `table` is among those that `keys` selects. */
export function amongSql(table: Table, keys: Sql): Sql {
  return sql`(${joinSql(keyColumnsSql(table))}) IN (${keys})`;
}
