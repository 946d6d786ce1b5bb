import compact from 'lodash/compact.js';
import type { ValueType } from '../../model/columns.js';
import { dollarPath, toBoolean } from '../shared.js';
import type { Dialect, JsonPath, Quote } from '../types.js';
import { mariadbBatching, mysqlBatching } from './batching.js';
import { mariadbDriver } from './driver.js';
import { countUnreportedRows } from './unreportedRows.js';

const JSON_TYPES = {
  string: "'STRING'",
  number: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
  boolean: "'BOOLEAN'",
};
const VALUE_ERRORS = [1048, 1264, 1265, 1267, 1292, 1364, 1366, 1406, 1416, 1525, 3140, 3819, 3854, 3988, 4025];

/** MariaDB's one error for a regular expression, and MySQL's range of them. */
const isPatternError = (errno: number): boolean => errno === 1139 || (errno >= 3684 && errno <= 3700);

// Each server runs only the comment that is meant for it, so one text serves both, whichever driver reaches them.
const EXACT_COLLATION = '/*M! utf8mb4_nopad_bin */ /*!80017 utf8mb4_0900_bin */';

/** By default they sort by the first 1,024 bytes of a value. */
const SORTED_LENGTH = 255;

const isSet = ({ key = '' }: ValueType): boolean => /^SET\b/.test(key);

/** An ENUM or a SET sorts by the position of its values, but compares as text. */
const sortsByPosition = (type: ValueType): boolean => type.kind === 'enum' || isSet(type);

/** MariaDB cannot find a key that starts with a minus. It compares keys as written, so both sides get an escape instead. */
function jsonExtract(sql: string, path: string, quote: Quote): string {
  const [minus, escaped] = ['"-', '"\\u002d'];
  const document = path.includes(minus) ? `REPLACE(${sql}, ${quote(minus)}, ${quote(escaped)})` : sql;
  return `JSON_EXTRACT(${document}, ${quote(path.replaceAll(minus, escaped))})`;
}

/** `[0]` of a value that is no array is the value itself, so such a step first asks for `[*]`, which only an array has. */
function jsonAt(sql: string, path: JsonPath, quote: Quote): string {
  let [document, from] = [sql, 0];
  for (const [index, step] of path.entries()) {
    if (step === 0)
      [document, from] = [jsonExtract(document, `${dollarPath(path.slice(from, index))}[*]`, quote), index];
  }
  return jsonExtract(document, dollarPath(path.slice(from)), quote);
}

const toLabel = (value: unknown): unknown => (Buffer.isBuffer(value) ? value.toString() : value);

/**
 * A FLOAT holds 0.1 as 0.100000001…, and is compared in double precision. The number as given counts too, because a
 * column may be wider than its model says.
 */
function floatForms(value: unknown): number[] {
  return [Number(value), Math.fround(Number(value))].filter(Number.isFinite).sort((a, b) => a - b);
}

/** MySQL or MariaDB, through Sequelize's `mysql` dialect. */
export const mysql: Dialect = {
  label: 'MySQL or MariaDB',
  sortedLength: SORTED_LENGTH,
  // MySQL lets no subquery read the table that a statement changes, unless it is copied first.
  copyOfTable: (table) => `(SELECT * FROM ${table} LIMIT 18446744073709551615)`,
  countUnreportedRows,
  digest(columns) {
    const hashes = columns.map((sql) => `IFNULL(SHA2(CAST(${sql} AS BINARY), 256), '')`);
    return `SHA2(CONCAT_WS(',', ${hashes.join(', ')}), 256)`;
  },
  driver: mariadbDriver,
  batching: mysqlBatching,
  syntax: {
    text: String.raw`'[^'\\]*(?:\\.[^'\\]*)*'`,
    // The server runs what stands in a comment that starts with `!` or `M!`.
    comment: String.raw`(?:#|--\s)[^\n]*|/\*(?!M?!).*?\*/`,
    // Double quotes hold text, or a name under ANSI_QUOTES.
    quotedName: '`[^`]*`|' + String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`,
  },
  decorrelates: true,
  locksGaps: true,
  maxAliasBytes: 255,
  nullsAreLargest: false,
  foldsText: true,
  storedForms: ({ key = '' }) => (key.startsWith('FLOAT') ? floatForms : undefined),
  // Adjacent literals are one literal.
  inertText: (escaped) => escaped.replace(/\$(?=[\w$])/g, "$$' '"),
  normalize({ storedForm }, sql) {
    if (storedForm === 'flag') return `(${sql} <> 0)`;
    if (storedForm === 'bytes') return `CONVERT(${sql} USING utf8mb4)`;
    return `(CASE WHEN CAST(${sql} AS CHAR) NOT LIKE '%-00%' THEN ${sql} END)`;
  },
  blame({ message }) {
    const [said = ''] = message.split('\nsql: ');
    const named = /.*(?:column|field|CONSTRAINT(?= `[^`]+\.)) (?:`[^`]*`\.)*['`](?:[^'`]*\.)?([^'`.]+)['`]/is.exec(
      said,
    );
    return compact([named?.[1]]);
  },
  exact(type, sql) {
    if (type.kind === 'binary') return `HEX(${sql})`;
    if (sortsByPosition(type)) return `(${sql} + 0)`;
    // A BIT would become a character.
    if (type.kind === 'boolean') return `CAST(${sql} + 0 AS CHAR)`;
    return `CAST(${type.kind === 'float' ? `CAST(${sql} AS DOUBLE)` : sql} AS CHAR)`;
  },
  seekable: (type, sql) => (sortsByPosition(type) ? `(${sql} + 0)` : undefined),
  converter: ({ kind }) => (kind === 'boolean' ? toBoolean : kind === 'enum' ? toLabel : undefined),
  // The average of whole numbers would be cut to four places.
  average: (type, sql) => `AVG(${type.kind === 'integer' ? `${sql} * 1e0` : sql})`,
  iLike: (sql, pattern, quote) => `LOWER(${sql}) LIKE LOWER(${quote(pattern)})`,
  regexp: (sql, pattern, ignoreCase, quote) => `${sql} REGEXP ${quote(`${ignoreCase ? '(?i)' : '(?-i)'}${pattern}`)}`,
  jsonValue(sql, path, type, quote) {
    const value = jsonAt(sql, path, quote);
    if (type === undefined) return `NULLIF(JSON_TYPE(${value}), 'NULL')`;
    const scalar = {
      string: `CONVERT(JSON_UNQUOTE(${value}) USING utf8mb4) COLLATE ${EXACT_COLLATION}`,
      number: `CAST(JSON_UNQUOTE(${value}) AS DOUBLE)`,
      boolean: `JSON_UNQUOTE(${value}) = 'true'`,
    }[type];
    return `(CASE WHEN JSON_TYPE(${value}) IN (${JSON_TYPES[type]}) THEN ${scalar} END)`;
  },
  retype({ kind }, sql) {
    if (kind === 'datetime') return `CAST(${sql} AS DATETIME(6))`;
    if (kind === 'boolean') return `CAST(${sql} AS SIGNED)`;
    return kind === 'json' ? `JSON_EXTRACT(${sql}, '$')` : undefined;
  },
  literalRows: (rows) => rows.map((row) => `SELECT ${row}`).join(' UNION ALL '),
  classify({ errno = 0 }) {
    if (isPatternError(errno)) return 'pattern';
    if (errno === 1213 || errno === 1205) return 'race';
    return VALUE_ERRORS.includes(errno) ? 'value' : undefined;
  },
};

/** The `mariadb` dialect, which reads a DECIMAL as a float, a SET as a list, and a TIMESTAMP as local time. */
export const mariadb: Dialect = {
  ...mysql,
  label: 'MariaDB',
  batching: mariadbBatching,
  read: ({ type }, sql) => (type.kind === 'decimal' || isSet(type) ? `CAST(${sql} AS CHAR)` : undefined),
  zoned: (sql) => `CAST(${sql} AS DATETIME(6))`,
  needsUniqueNames: true,
};
