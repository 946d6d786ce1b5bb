/** Columns and values as they must stand in a findOptions to be read and compared exactly. */
import { dialectOf } from '../dialects/dialectOf.js';
import type { Column } from '../model/columns.js';
import type { AnyModel, Selected } from '../types.js';
import { columnSql, generatorOf, mainTable, valueSql, type Table } from './expressions.js';
import { sqlLiteral, valueLiteral } from './literals.js';
import { columnRef, type Expression } from './sql.js';
import { Digits, Instant } from './values.js';

/** The SQL that reads the column exactly, if its bare name would not. */
function exactColumnSql(table: Table, column: Column): string | undefined {
  const dialect = dialectOf(table.model);
  const stored = columnSql(table, column.attribute);
  const normal = column.storedForm && dialect.normalize(column, stored);
  const sql = normal ?? stored;
  const zoned = column.foreignDates && column.type.kind === 'datetime' ? dialect.zoned?.(sql) : undefined;
  return zoned ?? dialect.read?.(column, sql) ?? normal;
}

/** The entry of `attributes` that reads the column exactly. */
export function selectColumn(model: AnyModel, column: Column, name = column.attribute): Selected {
  const { attribute } = column;
  // Sequelize selects the key by name as well.
  const isKey = name === attribute && model.primaryKeyAttributes.includes(name);
  if (isKey && dialectOf(model).needsUniqueNames) return name;
  const isPlain = name === attribute && (column.plainName || isKey) && !exactColumnSql(mainTable(model), column);
  if (isPlain) return name;
  const exact: Expression = ({ table }) => columnRef(table, attribute, exactColumnSql(table, column));
  return [sqlLiteral(model, exact, `column ${attribute}`), name];
}

/** A value for an `Op`: itself where Sequelize writes it correctly, otherwise a literal. */
export function whereValue(model: AnyModel, value: unknown): unknown {
  if (value instanceof Instant && value.microseconds === '' && value.getMilliseconds() === 0) return new Date(value);
  if (value instanceof Digits || value instanceof Instant) return valueLiteral(value, valueSql(model, value));
  if (typeof value !== 'string') return value;
  const escaped: string = generatorOf(model).escape(value);
  const inert = dialectOf(model).inertText(escaped);
  return inert === escaped ? value : valueLiteral(value, inert);
}
