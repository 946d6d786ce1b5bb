/** What a piece of SQL reads and does. The answers come from its parts. Where it has raw SQL, they may be a false yes. */
import { storedColumnsOf } from '../model/columns.js';
import type { AnyModel } from '../types.js';
import { hasKeyword, referencesIn, tokenize, type Reference } from './rawSql.js';
import { partsOf, somePart, type Sql } from './sql.js';
import { Digits } from './values.js';

/** The attributes that the SQL reads of a row of the statement's own model. */
export function attributesReadBy(model: AnyModel, sql: Sql): string[] {
  const alias = model.name.toLowerCase();
  const ownColumns = partsOf(sql, 'column').filter(({ table }) => table.alias === model.name);
  const attributes = new Set(ownColumns.map(({ attribute }) => attribute));
  const references = partsOf(sql, 'raw').flatMap(({ text }) => referencesIn(model, text));
  // PostgreSQL can pass the whole row to a function, as `"Post"` or as `"Post".*`.
  const isWholeRow = ({ name, qualifier }: Reference): boolean =>
    qualifier === undefined ? name === alias : qualifier === alias && name === '*';
  const readsAll = references.some((reference) => reference.standsAlone && isWholeRow(reference));
  const fields = new Set(references.flatMap(({ name, qualifier = alias }) => (qualifier === alias ? name : [])));
  return storedColumnsOf(model)
    .filter(({ attribute, field }) => readsAll || attributes.has(attribute) || fields.has(field.toLowerCase()))
    .map(({ attribute }) => attribute);
}

/** Whether a subquery reads the model's table. */
export function readsTable(sql: Sql, model: AnyModel): boolean {
  const table = model.tableName.toLowerCase();
  // A database without schemas gets one name, `schema.table`.
  const isTable = ({ name }: Reference): boolean => name === table || name.endsWith(`.${table}`);
  return somePart(sql, (part) =>
    part.kind === 'raw'
      ? referencesIn(model, part.text).some(isTable)
      : part.kind === 'table' && part.table.model.tableName === model.tableName,
  );
}

export function hasSubquery(sql: Sql): boolean {
  return somePart(sql, (part) =>
    part.kind === 'raw' ? hasKeyword(part.model, part.text, 'SELECT') : part.kind === 'table',
  );
}

export function matchesRegexp(sql: Sql): boolean {
  return somePart(sql, (part) =>
    part.kind === 'raw'
      ? hasKeyword(part.model, part.text, 'REGEXP')
      : part.kind === 'combination' && part.matchesRegexp === true,
  );
}

export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

const TIMELESS_TEXTS = [/^-?\d+(\.\d+)?$/, UUID, /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)? [+-]\d\d:\d\d$/];

/** Whether the value means the same at any time: a number, a UUID, an instant with its zone, or a list of those. */
function isTimeless(value: unknown): boolean {
  if (typeof value === 'string') return TIMELESS_TEXTS.some((pattern) => pattern.test(value));
  if (Array.isArray(value)) return value.every(isTimeless);
  return typeof value !== 'object' || value === null || value instanceof Date || value instanceof Digits;
}

/**
 * Whether the SQL would mean the same as a prepared statement. PostgreSQL turns quoted text into a value once, as it
 * prepares. So `'now'` would stay that moment, and an enum's label would outlive a migration.
 */
export function isPreparable(sql: Sql): boolean {
  return !somePart(sql, (part) => {
    if (part.kind !== 'raw') return part.kind === 'value' && !isTimeless(part.value);
    // A `$1` of the app's would get the value of our own first parameter.
    return tokenize(part.model, part.text).some(({ kind, source }) =>
      kind === 'text' ? !isTimeless(source.slice(1, -1)) : source === '$',
    );
  });
}
