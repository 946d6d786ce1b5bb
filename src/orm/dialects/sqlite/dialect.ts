import { toNumber } from '../../../common/decimals.js';
import { NUMBERS, type Column } from '../../model/columns.js';
import { dollarPath, toBoolean } from '../shared.js';
import { sqliteBatching } from './batching.js';
import { sqliteDriver } from './driver.js';
import type { Dialect } from '../types.js';

const JSON_TYPES = { string: "'text'", number: "'integer', 'real'", boolean: "'true', 'false'" };

function toDate(text: string): Date {
  if (!/^00\d\d-/.test(text)) return new Date(/(z|:\d\d(\.\d+)? ?[+-]\d\d:?\d\d)$/i.test(text) ? text : `${text}Z`);
  // `Date` would take the year 0001 for 2001. The calendar is the same 2,000 years later.
  const date = toDate(`20${text.slice(2)}`);
  date.setUTCFullYear(date.getUTCFullYear() - 2000);
  return date;
}

const CONVERTERS: Readonly<Record<string, (value: unknown) => unknown>> = {
  boolean: toBoolean,
  json: (value): unknown => (typeof value === 'string' ? JSON.parse(value) : value),
  float: (value) => (typeof value === 'string' ? toNumber(value) : value),
  datetime: (value) => (typeof value === 'string' ? toDate(value) : value),
};

/** The driver reads every integer as a float. */
function wholeNumber(sql: string): string {
  return `CASE WHEN ${sql} BETWEEN -9007199254740991 AND 9007199254740991 THEN ${sql} ELSE CAST(${sql} AS TEXT) END`;
}

/** Rewrites ISO text, Julian days, and Unix seconds or milliseconds in the spelling that Sequelize stores. */
function normalDate(column: Column, sql: string): string | undefined {
  if (!column.foreignDates) return undefined;
  const format = column.type.kind === 'date' ? '%Y-%m-%d' : '%Y-%m-%d %H:%M:%f +00:00';
  const cases = [
    `WHEN typeof(${sql}) <> 'text' THEN ${sql} / iif(abs(${sql}) > 1e11, 1000.0, 1)`,
    `WHEN ${sql} GLOB '*:*[+-][0-9][0-9]' THEN ${sql} || ':00'`,
    `WHEN ${sql} GLOB '*:*[+-][0-9][0-9][0-9][0-9]' THEN substr(${sql}, 1, length(${sql}) - 2) || ':' || substr(${sql}, -2)`,
    `ELSE replace(replace(${sql}, '/', '-'), ' UTC', '')`,
  ];
  return `strftime('${format}', CASE ${cases.join(' ')} END, 'auto')`;
}

/** A value that is no date must not pass for a missing one. */
function readDate(column: Column, sql: string): string | undefined {
  const normal = normalDate(column, sql);
  return normal && `CASE WHEN ${sql} <> '' THEN coalesce(${normal}, 'not a date') END`;
}

/** A time is text, which may end in any number of zeros: from `10:30` to `10:30:00.000000`. */
function timeForms(value: unknown): string[] {
  const time = String(value);
  const longest = (time.includes('.') ? time : `${time}.`).padEnd(15, '0');
  const lengths = [5, 8, 10, 11, 12, 13, 14, 15].filter((length) => !/[1-9]/.test(longest.slice(length)));
  return lengths.map((length) => longest.slice(0, length));
}

/** LIKE ignores case in ASCII only, so a pattern becomes a GLOB that lists both cases of each letter. */
function toGlob(pattern: string): string {
  return pattern.replace(/\\?./gsu, (token) => {
    if (token === '%') return '*';
    if (token === '_') return '?';
    const character = token.replace(/^\\(?=.)/su, '');
    const cases = new Set([character, character.toLowerCase(), character.toUpperCase()].filter(isOneCharacter));
    return cases.size > 1 || '*?['.includes(character) ? `[${[...cases].join('')}]` : character;
  });
}

function isOneCharacter(text: string): boolean {
  return /^.$/su.test(text);
}

export const sqlite: Dialect = {
  label: 'SQLite',
  parse: (sequelize, sqlType, value): unknown =>
    sequelize.dialect.Query.prototype.applyParsers.call({ sequelize }, sqlType, value),
  driver: sqliteDriver,
  batching: sqliteBatching,
  syntax: { text: "'[^']*'", comment: String.raw`--[^\n]*|/\*.*?\*/`, quotedName: '"[^"]*"|`[^`]*`|\\[[^\\]]*\\]' },
  // SQLite has no hash function. A type's name is in lower case and the digits in upper case, so they need no separator.
  digest: (columns) => `(${columns.map((sql) => `(typeof(${sql}) || hex(${sql}))`).join(' || ')})`,
  maxAliasBytes: Infinity,
  nullsAreLargest: false,
  hasNullsClause: true,
  floatDecimals: true,
  storedForms: ({ kind }) => (kind === 'time' ? timeForms : undefined),
  roundsHugeIntegers: true,
  reworksRows: true,
  singleWriter: true,
  // A view is written by its triggers, whose rows are not counted.
  async reportsNoRows({ nameLiteral }, select) {
    const views = await select(`
      SELECT 1 FROM (SELECT * FROM sqlite_schema UNION ALL SELECT * FROM sqlite_temp_schema)
      WHERE type = 'view' AND name = ${nameLiteral} COLLATE NOCASE`);
    return views.length > 0;
  },
  inertText(escaped) {
    // Sequelize also discards the rows of any statement that holds the words "create temporary table".
    const split = escaped.replace(/\$(?=[\w$])|create(?= temporary table)/gi, "$&' || '");
    return split === escaped ? escaped : `(${split})`;
  },
  read: (column, sql) => (column.type.kind === 'bigint' ? wholeNumber(sql) : readDate(column, sql)),
  comparable: normalDate,
  normalize: (_column, sql) =>
    `(CASE WHEN typeof(${sql}) <> 'text' THEN ${sql} <> 0 WHEN lower(${sql}) IN ('t', 'true', 'y', 'yes') THEN 1 WHEN lower(${sql}) IN ('f', 'false', 'n', 'no') THEN 0 ELSE ${sql} END)`,
  exact(type, sql) {
    if (type.kind === 'binary') return `CASE WHEN ${sql} IS NOT NULL THEN hex(${sql}) END`;
    // JSON has no infinity.
    if (type.kind === 'float') return `CASE ${sql} WHEN 9e999 THEN '9e999' WHEN -9e999 THEN '-9e999' ELSE ${sql} END`;
    return type.kind === 'bigint' || type.kind === 'integer' ? wholeNumber(sql) : sql;
  },
  converter: (type) => CONVERTERS[type.kind],
  average: (_type, sql) => `AVG(${sql})`,
  // SQLite 3.52 turns a plain EXISTS into a join, and then counts each matching row towards the outer OFFSET.
  existsSuffix: ' LIMIT 1',
  likeSuffix: " ESCAPE '\\'",
  iLike: (sql, pattern, quote) => `${sql} GLOB ${quote(toGlob(pattern))}`,
  jsonValue(sql, path, type, quote) {
    const at = `${sql}, ${quote(dollarPath(path))}`;
    if (type === undefined) return `json_extract(${at})`;
    return `(CASE WHEN json_type(${at}) IN (${JSON_TYPES[type]}) THEN json_extract(${at}) END)`;
  },
  // A cast gives the affinity by which '7' equals 7. It would also make 0 of text in a numeric column, such as 'NaN'.
  retype({ kind }, sql, literals) {
    if (kind === 'text' || kind === 'enum') return `CAST(${sql} AS TEXT)`;
    const isNumeric = kind === 'boolean' || NUMBERS.includes(kind);
    return isNumeric && !literals.some((each) => each.includes("'")) ? `CAST(${sql} AS NUMERIC)` : undefined;
  },
  // A compound SELECT may have only 500 terms.
  literalRows: (rows) => `VALUES ${rows.map((row) => `(${row})`).join(', ')}`,
  // It gives a check's own text, or the table and the column.
  blame: ({ message }) =>
    /constraint failed: (?:\S+\.(?=\S+$))?(.*)/s
      .exec(message)?.[1]
      ?.replace(/'[^']*'/g, '')
      .match(/\w+/g) ?? [],
  classify({ code }) {
    if (code === 'SQLITE_BUSY') return 'race';
    return code === 'SQLITE_CONSTRAINT' || code === 'SQLITE_MISMATCH' ? 'value' : undefined;
  },
};
