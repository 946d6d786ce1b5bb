import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, storedColumnsOf, type Column } from '../model/columns.js';
import { valueOf } from '../model/instances.js';
import type { AnyModel, Row } from '../types.js';
import { columnSql, mainTable, quoteName, storedValueSql, type Table } from './expressions.js';
import { escapedValue, joinSql, sql, tableRef, type Sql } from './sql.js';

/** The column of a table of inline rows that numbers its rows, from 0. */
export const ORDINAL = '__ordinal';

/** A row of nulls that have the columns' types. */
export function typedNullsSql(model: AnyModel, columns: readonly Column[]): Sql {
  const table = mainTable(model);
  return joinSql(
    columns.map(({ attribute }) => sql`(SELECT ${columnSql(table, attribute)} FROM ${tableRef(table)} WHERE 1 = 0)`),
  );
}

/** Rows of escaped values, to follow `UNION ALL` or `IN`. */
export function literalRowsSql(model: AnyModel, rows: readonly string[], typedNulls: Sql): Sql {
  const write = ([nulls = '']: readonly string[]): string => dialectOf(model).literalRows(rows, nulls);
  return [{ kind: 'combination', operands: [typedNulls], combine: write, implicit: escapedValue(rows, '') }];
}

/**
 * Selects rows of escaped values for the columns, each followed by its position. `names` is the select list of an empty
 * first branch, which gives the values their columns' names, types and collations.
 */
export function numberedRowsSql(table: Table, columns: readonly Column[], names: string, rows: readonly string[]): Sql {
  const numbered = rows.map((row, index) => `${row}, ${index}`);
  const literalRows = literalRowsSql(table.model, numbered, sql`${typedNullsSql(table.model, columns)}, 0`);
  return sql`SELECT ${names} FROM ${tableRef(table)} WHERE 1 = 0 UNION ALL ${literalRows}`;
}

/** A derived table that holds just these rows, for a statement to read in place of the model's table. */
export function inlineRowsSql(model: AnyModel, rows: readonly Row[], attributes: readonly string[] = []): Sql {
  const dialect = dialectOf(model);
  const table = mainTable(model);
  const columns = attributes.length > 0 ? attributes.map((name) => columnOf(model, name)) : storedColumnsOf(model);
  const values = rows.map((row) => columns.map((each) => storedValueSql(model, each, valueOf(row, each.attribute))));
  const ordinal = quoteName(model, ORDINAL);
  const names = [...columns.map((column) => columnSql(table, column.attribute)), `0 AS ${ordinal}`];
  const rowTexts = values.map((row) => row.join(', '));
  const union = numberedRowsSql(table, columns, names.join(', '), rowTexts);
  const typed = columns.map(({ attribute, type, field }, index) => {
    const column = columnSql(table, attribute);
    const literals = values.flatMap((row) => row[index] ?? []);
    return `${dialect.retype?.(type, column, literals) ?? column} AS ${quoteName(model, field)}`;
  });
  return sql`(SELECT ${[...typed, ordinal].join(', ')} FROM (${union}) AS ${quoteName(model, table.alias)})`;
}
