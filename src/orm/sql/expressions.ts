import { DataTypes } from 'sequelize';
import { isNumeral } from '../../common/decimals.js';
import { remember } from '../../common/records.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, NUMBERS, type Column, type ValueType } from '../model/columns.js';
import { isVisible } from '../model/scopes.js';
import type { AnyModel, Literal, Selected } from '../types.js';
import { arrayText, Digits, Instant, rangeText, type Bound } from './values.js';

/** A model under the alias that it has in a statement. */
export interface Table {
  readonly model: AnyModel;
  readonly alias: string;
}

export function generatorOf(model: AnyModel): any {
  return (model as any).queryGenerator;
}

/** The model as the subject of a statement, where Sequelize calls it by its name. */
export function mainTable(model: AnyModel): Table {
  return { model, alias: model.name };
}

const quotedNames = new WeakMap<object, Map<string, string>>();

/** The aliases of joins are as many as the paths that clients select. */
const MOST_QUOTED_NAMES = 10_000;

export function quoteName(model: AnyModel, name: string): string {
  const generator = generatorOf(model);
  const known = remember(quotedNames, generator, () => new Map<string, string>());
  if (known.size > MOST_QUOTED_NAMES) known.clear();
  return remember(known, name, (): string => generator.quoteIdentifier(name));
}

export function quoteText(model: AnyModel, text: string): string {
  return dialectOf(model).inertText(generatorOf(model).escape(text));
}

export function columnSql({ model, alias }: Table, attribute: string): string {
  return `${quoteName(model, alias)}.${quoteName(model, columnOf(model, attribute).field)}`;
}

/** The column as it must be compared and sorted. */
export function comparableSql(table: Table, column: Column): string {
  const dialect = dialectOf(table.model);
  const sql = columnSql(table, column.attribute);
  // An enum sorts by the position of its labels, which a conversion would lose.
  if (column.storedForm && column.storedForm !== 'bytes') return dialect.normalize(column, sql);
  return dialect.comparable?.(column, sql) ?? sql;
}

/** An expression of the given type, written so that its value arrives exactly. */
export function readableSql(model: AnyModel, type: ValueType, sql: string): string {
  const dialect = dialectOf(model);
  return (type.kind === 'datetime' ? dialect.zoned?.(sql) : dialect.read?.({ type } as Column, sql)) ?? sql;
}

/** Whether a column of this type may be selected as text, which would sort in another order. */
export function isReadAsText(model: AnyModel, type: ValueType): boolean {
  return dialectOf(model).read?.({ type } as Column, '') !== undefined;
}

/** The name under which a row holds a key. One that the scope hides must not reach the client under its own. */
export function keyNameOf(model: AnyModel, attribute: string): string {
  return isVisible(model, columnOf(model, attribute)) ? attribute : `_key_${attribute}`;
}

export function nameOfSelected(selected: Selected): string {
  return typeof selected === 'string' ? selected : selected[1];
}

function instantSql(model: any, date: Date): string {
  const microseconds = date instanceof Instant ? date.microseconds : '';
  const text: string = model.sequelize
    .normalizeDataType(DataTypes.DATE(6))
    .stringify(date, { timezone: model.sequelize.options.timezone });
  return `'${text.replace(/\.\d{3}/, (milliseconds) => milliseconds + microseconds)}'`;
}

export function valueSql(model: AnyModel, value: unknown): string {
  if (typeof value === 'string') return quoteText(model, value);
  if (value instanceof Digits) return value.text;
  if (value instanceof Date) return instantSql(model, value);
  return String(generatorOf(model).escape(value));
}

/** The value of an attribute as Sequelize would store it. */
export function storedValueSql(model: AnyModel, column: Column, value: unknown): string {
  if (value === null || value === undefined) return 'NULL';
  const { kind } = column.type;
  const digits = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  // Text takes the column's real type, which in an old database need not be the model's.
  if (NUMBERS.includes(kind) && isNumeral(digits))
    return typeof value === 'string' && dialectOf(model).quotesNumbers ? `'${digits}'` : digits;
  if (value instanceof Date) return valueSql(model, value);
  if (Array.isArray(value) && kind === 'array') return quoteText(model, arrayText(value));
  if (Array.isArray(value) && kind === 'range') return quoteText(model, rangeText(value as Bound[]));
  if (kind === 'json') return quoteText(model, JSON.stringify(value));
  if (typeof value === 'number' && kind === 'text') return quoteText(model, String(value));
  if (typeof value === 'string' && kind !== 'other') return quoteText(model, value);
  return String(generatorOf(model).escape(value, model.getAttributes()[column.attribute]));
}

export function sqlOf(value: Literal): string {
  return String(value.val);
}
