import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, keyColumnsOf, storedColumnsOf, type Column } from '../model/columns.js';
import { valueOf } from '../model/instances.js';
import { comparableSql, keyNameOf, storedValueSql, type Table } from '../sql/expressions.js';
import { literalRowsSql, typedNullsSql } from '../sql/inlineRows.js';
import { sqlLiteral } from '../sql/literals.js';
import { selectColumn } from '../sql/optionParts.js';
import { escapedValue, sql, type Sql } from '../sql/sql.js';
import type { AnyModel, Literal, Row, Selected } from '../types.js';

function keyValue(model: AnyModel, row: Row, { attribute }: Column): unknown {
  return valueOf(row, attribute) ?? valueOf(row, keyNameOf(model, attribute));
}

/** A number may be held as text, and a decimal with or without its trailing zeros. */
function spell(value: unknown, column: Column): string {
  if (column.type.kind === 'decimal') return `"${String(value).replace(/\.0*$|(\.\d*[1-9])0+$/, '$1')}"`;
  return typeof value === 'number' ? `"${value}"` : JSON.stringify(value ?? null);
}

/** Text that is equal for two objects that stand for the same row. */
export function identityOf(model: AnyModel, row: Row): string {
  let identity = '';
  for (const column of keyColumnsOf(model)) identity += `${spell(keyValue(model, row, column), column)},`;
  return identity;
}

/** The condition that the columns hold one of the given sets of values, which were read from rows. */
export function inSql(table: Table, columns: readonly Column[], sets: readonly (readonly unknown[])[]): Sql {
  if (sets.length === 0) return ['1 = 0'];
  const { model } = table;
  const inBrackets = (items: string): string => (columns.length > 1 ? `(${items})` : items);
  const sqlOfSet = (set: readonly unknown[]): string =>
    columns.reduce((text, column, at) => `${text}${at > 0 ? ', ' : ''}${storedValueSql(model, column, set[at])}`, '');
  const rows = [...new Set(sets.map(sqlOfSet))];
  const subject = inBrackets(columns.map((column) => comparableSql(table, column)).join(', '));
  if (columns.length > 1 && rows.length > 20 && dialectOf(model).needsRowTable)
    return sql`${subject} IN ${literalRowsSql(model, rows, typedNullsSql(model, columns))}`;
  return sql`${subject} IN (${escapedValue(sets, rows.map(inBrackets).join(', '))})`;
}

export function whereIn(model: AnyModel, columns: readonly Column[], sets: readonly (readonly unknown[])[]): Literal {
  return sqlLiteral(model, ({ table }) => inSql(table, columns, sets));
}

export function whereEquals(model: AnyModel, attribute: string, value: unknown): Literal {
  return whereIn(model, [columnOf(model, attribute)], [[value]]);
}

/** The condition that finds exactly these rows of a model with a key. */
export function whereRows(model: AnyModel, rows: readonly Row[]): Literal {
  const columns = keyColumnsOf(model);
  const keys = rows.map((row) => columns.map((column) => keyValue(model, row, column)));
  return whereIn(model, columns, keys);
}

/** The `attributes` that read every stored column exactly. */
export function storedAttributes(model: AnyModel): Selected[] {
  return storedColumnsOf(model).map((column) => selectColumn(model, column));
}
