import { literal } from 'sequelize';
import { valueOf } from '../bridge/instances.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { comparableSql, keyNameOf, mainTable, selectColumn, storedValueSql, type Table } from '../sql/expressions.js';
import { typedNullsSql } from '../sql/inlineRows.js';
import type { AnyModel, Literal, Row, Selected } from '../types.js';
import { columnOf, columnsOf, keyColumnsOf, type Column } from './columns.js';

function keyValues(model: AnyModel, row: Row): unknown[] {
  return keyColumnsOf(model).map(
    ({ attribute }) => valueOf(row, attribute) ?? valueOf(row, keyNameOf(model, attribute)),
  );
}

/** A number may be held as text, and a decimal with or without its trailing zeros. */
function spell(value: unknown, column: Column | undefined): unknown {
  if (column?.type.kind === 'decimal') return String(value).replace(/\.0*$|(\.\d*[1-9])0+$/, '$1');
  return typeof value === 'number' ? String(value) : value;
}

/** Text that is equal for two objects that stand for the same row. */
export function identityOf(model: AnyModel, row: Row): string {
  const columns = keyColumnsOf(model);
  return JSON.stringify(keyValues(model, row).map((value, index) => spell(value, columns[index])));
}

/** The condition that the columns hold one of the given sets of values, which were read from rows. */
export function whereIn(
  model: AnyModel,
  columns: readonly Column[],
  sets: readonly (readonly unknown[])[],
  table: Table = mainTable(model),
): Literal {
  if (sets.length === 0) return literal('1 = 0');
  const tuple = (parts: readonly string[]): string => (parts.length === 1 ? parts.join() : `(${parts.join(', ')})`);
  const rows = [
    ...new Set(sets.map((set) => columns.map((column, index) => storedValueSql(model, column, set[index])).join(', '))),
  ];
  const dialect = dialectOf(model);
  const isLong = columns.length > 1 && rows.length > 20 && dialect.needsRowTable;
  const list = isLong
    ? dialect.literalRows(rows, typedNullsSql(model, columns))
    : `(${rows.map((row) => (columns.length > 1 ? `(${row})` : row)).join(', ')})`;
  return literal(`${tuple(columns.map((column) => comparableSql(table, column)))} IN ${list}`);
}

export function whereEquals(model: AnyModel, attribute: string, value: unknown): Literal {
  return whereIn(model, [columnOf(model, attribute)], [[value]]);
}

/** The condition that finds exactly these rows of a model with a key. */
export function whereRows(model: AnyModel, rows: readonly Row[]): Literal {
  return whereIn(
    model,
    keyColumnsOf(model),
    rows.map((row) => keyValues(model, row)),
  );
}

/** The `attributes` that read every stored column exactly. */
export function storedAttributes(model: AnyModel): Selected[] {
  return [...columnsOf(model).values()]
    .filter((column) => !column.virtual)
    .map((column) => selectColumn(mainTable(model), column));
}
