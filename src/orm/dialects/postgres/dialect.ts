import compact from 'lodash/compact.js';
import type { Kind } from '../../model/columns.js';
import type { Dialect, JsonPath, Quote } from '../types.js';
import { postgresBatching } from './batching.js';
import { postgresDriver } from './driver.js';
import { countUnreportedRows } from './unreportedRows.js';

const KEY_KINDS: readonly Kind[] = ['integer', 'bigint', 'uuid'];
const JSON_CASTS = { string: 'text', number: 'numeric', boolean: 'boolean' };

function jsonDocument(sql: string, path: JsonPath, quote: Quote): string {
  const descend = (document: string, step: string | number): string => {
    // `-> 0` of a scalar is the scalar itself.
    if (step === 0) return `jsonb_path_query_first(${document}, 'strict $[0]', '{}', true)`;
    return `${document} -> ${typeof step === 'number' ? step : `${quote(step)}::text`}`;
  };
  return `(${path.reduce(descend, `${sql}::jsonb`)})`;
}

export const postgres: Dialect = {
  label: 'PostgreSQL',
  driver: postgresDriver,
  batching: postgresBatching,
  syntax: {
    text: String.raw`\b[Ee]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'|'[^']*'|(?<![\w$])\$(?<tag>[A-Za-z_]\w*|)\$.*?\$\k<tag>\$`,
    comment: String.raw`--[^\n\r]*|/\*`,
    quotedName: '"[^"]*"',
    nestsComments: true,
  },
  digest: (columns) => `encode(sha256(convert_to(ROW(${columns.join(', ')})::text, 'UTF8')), 'hex')`,
  countUnreportedRows,
  decorrelates: true,
  maxAliasBytes: 63,
  nullsAreLargest: true,
  hasNullsClause: true,
  hasContainment: true,
  inertText: (escaped) =>
    escaped.includes('$') ? `E${escaped.replaceAll('\\', '\\\\').replaceAll('$', '\\x24')}` : escaped,
  // The driver parses an array of an enum only if the type existed when Sequelize first connected.
  read: ({ type }, sql) => (type.element?.kind === 'enum' ? `${sql}::text[]` : undefined),
  zoned: (sql) => `(${sql})::timestamptz`,
  normalize: ({ type }, sql) => `(${sql})::${type.kind === 'decimal' ? 'numeric' : 'text'}`,
  // A column's own check is called after the table and the column.
  blame: ({ column, table = '', constraint = '' }) =>
    compact([column, constraint.startsWith(table) && /^_(.+)_check\d*$/.exec(constraint.slice(table.length))?.[1]]),
  exact: (type, sql) => (type.kind === 'binary' ? `encode(${sql}, 'hex')` : `(${sql})::text`),
  quotesNumbers: true,
  average: (_type, sql) => `AVG(${sql})`,
  iLike: (sql, pattern, quote) => `${sql} ILIKE ${quote(pattern)}`,
  regexp: (sql, pattern, ignoreCase, quote) => `${sql} ${ignoreCase ? '~*' : '~'} ${quote(pattern)}`,
  jsonDocument,
  jsonValue(sql, path, type, quote) {
    const value = jsonDocument(sql, path, quote);
    if (type === undefined) return `NULLIF(${value}, 'null')`;
    return `(CASE WHEN jsonb_typeof(${value}) = '${type}' THEN (${value} #>> '{}')::${JSON_CASTS[type]} END)`;
  },
  keyTable: ({ kind }) =>
    KEY_KINDS.includes(kind) ? (keys, typedNull) => `unnest((ARRAY[${typedNull}, ${keys}])[2:])` : undefined,
  // A long UNION, or a long list of rows, would overflow the parser's stack.
  literalRows: (rows, typedNulls) => `(VALUES ${[typedNulls, ...rows].map((row) => `(${row})`).join(', ')} OFFSET 1)`,
  needsRowTable: true,
  classify({ code = '', message = '' }) {
    if (code === '2201B') return 'pattern';
    if (code === '42501' && /row-level security/.test(message)) return 'security';
    if (code === '40P01' || code === '40001') return 'race';
    return code.startsWith('22') || ['23502', '23514', '23P01'].includes(code) ? 'value' : undefined;
  },
};
