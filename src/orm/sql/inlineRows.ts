import { storedColumnsOf, type Column } from '../model/columns.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { valueOf } from '../bridge/instances.js';
import { columnSql, mainTable, quoteName, storedValueSql, tableSql } from './expressions.js';
import type { AnyModel, Row } from '../types.js';

/** The column of a table of inline rows that numbers its rows, from 0. */
export const ORDINAL = '__ordinal';

/** A row of nulls that have the columns' types. */
export function typedNullsSql(model: AnyModel, columns: readonly Column[]): string {
  const table = mainTable(model);
  return columns
    .map(({ attribute }) => `(SELECT ${columnSql(table, attribute)} FROM ${tableSql(table)} WHERE 1 = 0)`)
    .join(', ');
}

/** A derived table that holds just these rows, for a statement to read in place of the model's table. */
export function inlineRowsSql(model: AnyModel, rows: readonly Row[]): string {
  const dialect = dialectOf(model);
  const table = mainTable(model);
  const columns = storedColumnsOf(model);
  const values = rows.map((row) =>
    columns.map((column) => storedValueSql(model, column, valueOf(row, column.attribute))),
  );
  const ordinal = quoteName(model, ORDINAL);
  const names = [...columns.map((column) => columnSql(table, column.attribute)), `0 AS ${ordinal}`];
  // The empty first branch gives the values their columns' names and types.
  const literalRows = dialect.literalRows(
    values.map((row, index) => [...row, index].join(', ')),
    `${typedNullsSql(model, columns)}, 0`,
  );
  const union = `SELECT ${names.join(', ')} FROM ${tableSql(table)} WHERE 1 = 0 UNION ALL ${literalRows}`;
  const typed = columns.map(({ attribute, type, field }, index) => {
    const sql = columnSql(table, attribute);
    const literals = values.flatMap((row) => row[index] ?? []);
    return `${dialect.retype?.(type, sql, literals) ?? sql} AS ${quoteName(model, field)}`;
  });
  return `(SELECT ${[...typed, ordinal].join(', ')} FROM (${union}) AS ${quoteName(model, table.alias)})`;
}
