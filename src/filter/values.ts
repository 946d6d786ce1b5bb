import { mayBeRounded, withoutExponent } from '../common/decimals.js';
import { show } from '../common/errors.js';
import { enumNames } from '../common/names.js';
import { isRecord } from '../common/records.js';
import type { Kind, ValueType } from '../orm/model/columns.js';
import { Digits, Instant, type Bound } from '../orm/sql/values.js';
import { parseDay, parseInstant, parseTime } from './dates.js';

/** Makes the error for a value, from a sentence that gives the cause. */
export type Fail = (cause: string) => Error;

interface Reader {
  /** Undefined for a value that is not of the kind. */
  read(value: unknown, type: ValueType, fail: Fail): unknown;
  expects(type: ValueType): string;
}

const NUMBER = /^-?(\d{1,65}(\.\d{0,40})?|\.\d{1,40})(e[+-]?\d{1,2})?$/i;
const BOOLEANS = new Map([
  ...['true', 'yes', '1'].map((word) => [word, true] as const),
  ...['false', 'no', '0'].map((word) => [word, false] as const),
]);

/** Whether every database stores the text as it is. */
export function isStorableText(text: string): boolean {
  return !text.includes('\0') && !/\p{Surrogate}/u.test(text);
}

function trimmed(value: unknown): string {
  return ['string', 'number', 'bigint', 'boolean'].includes(typeof value) ? String(value).trim() : '';
}

function digitsOf(value: unknown): string | undefined {
  const text = trimmed(value)
    .replace(/^\+(?=[\d.])/, '')
    .replace(/^−/, '-');
  return NUMBER.test(text) ? text : undefined;
}

function readDecimal(value: unknown, _type: ValueType, fail: Fail): Digits | undefined {
  if (typeof value === 'number' && mayBeRounded(value))
    throw fail(`${value} has too many digits for a JSON number, and may have been rounded. Send it as a string.`);
  const text = digitsOf(value);
  return text === undefined ? undefined : new Digits(withoutExponent(text));
}

function readInteger(value: unknown): unknown {
  // Adding 0 turns -0 into 0.
  if (Number.isSafeInteger(value)) return (value as number) + 0;
  // In much of the world this is a thousand.
  if (typeof value === 'string' && /^\D?[1-9]\d{0,2}\.000$/.test(value.trim())) return undefined;
  const text = digitsOf(value)?.replace(/\.0*$/, '');
  if (text === undefined || !/^-?\d+$/.test(text)) return undefined;
  if (Number.isSafeInteger(Number(text))) return Number(text);
  // A number this large was rounded before it got here.
  return typeof value === 'number' ? undefined : new Digits(BigInt(text).toString());
}

function readText(value: unknown): string | undefined {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' && isStorableText(value) ? value : undefined;
}

function readEnum(value: unknown, { values = [] }: ValueType): string | undefined {
  if (typeof value === 'string' && values.includes(value)) return value;
  const text = trimmed(value);
  const near = values.filter((candidate) => candidate.toLowerCase() === text.toLowerCase());
  return values.includes(text) ? text : (enumNames(values).get(text) ?? (near.length === 1 ? near[0] : undefined));
}

function checkDecimals(value: unknown, fail: Fail): void {
  if (typeof value === 'string' && /:\d\d\.\d{6}0*[1-9]/.test(value))
    throw fail(`${show(value)} is finer than the microseconds that a database keeps. Give at most six decimals.`);
}

function readInstant(value: unknown, _type: ValueType, fail: Fail): Instant | undefined {
  checkDecimals(value, fail);
  if (value instanceof Instant) return value;
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? undefined : new Instant(value);
  return typeof value === 'string' ? parseInstant(value.trim()) : undefined;
}

function readTime(value: unknown, _type: ValueType, fail: Fail): string | undefined {
  checkDecimals(value, fail);
  return parseTime(trimmed(value).replace(/(\.\d{6})0+$/, '$1'));
}

/** Only midnight in UTC is a day, and only if it is written as such: elsewhere that instant may be on the day before. */
function readDay(value: unknown, type: ValueType, fail: Fail): string | undefined {
  const text = readInstant(value, type, fail)?.toISOString();
  const day = text?.endsWith('T00:00:00.000Z') ? parseDay(text.slice(0, 10)) : undefined;
  return day && (typeof value !== 'string' || value.trim().startsWith(day)) ? day : undefined;
}

function readBinary(value: unknown): Buffer | undefined {
  if (Buffer.isBuffer(value)) return value;
  const isBase64 = typeof value === 'string' && /^[\w+/-]*={0,2}$/.test(value) && value.length % 4 !== 1;
  return isBase64 ? Buffer.from(value, 'base64') : undefined;
}

function readRange(value: unknown, { element = { kind: 'integer' } }: ValueType, fail: Fail): Bound[] | undefined {
  if (!Array.isArray(value) || (value.length !== 2 && value.length !== 0)) return undefined;
  return value.map((end: unknown, index) => {
    const { value: limit = null, inclusive } = isRecord(end) ? end : { value: end, inclusive: undefined };
    return {
      value: limit === null ? null : readValue(limit, element, fail),
      inclusive: typeof inclusive === 'boolean' ? inclusive : index === 0,
    };
  });
}

function isStorableJson(value: unknown, depth = 0): boolean {
  if (typeof value === 'string') return isStorableText(value);
  // A whole number past 2^53 is most often a key, which its neighbour cannot stand for.
  if (typeof value === 'number')
    return Number.isFinite(value) && !(Number.isInteger(value) && Math.abs(value) < 1e21 && mayBeRounded(value));
  if (typeof value !== 'object' || value === null) return true;
  return (
    depth < 30 && Object.entries(value).every(([key, inner]) => isStorableText(key) && isStorableJson(inner, depth + 1))
  );
}

const reader = (expected: string, read: Reader['read']): Reader => ({ read, expects: () => expected });
const matching = (pattern: RegExp) => (value: unknown) => pattern.exec(trimmed(value).toLowerCase())?.[0];
const A_NUMBER = 'a number with a point for decimals and no other separator, such as 1234.5';

const READERS: Readonly<Record<Kind, Reader>> = {
  text: reader('well-formed text without NUL characters', readText),
  integer: reader('a whole number without separators', readInteger),
  bigint: reader('a whole number without separators (send a large one as a string)', readInteger),
  decimal: reader(A_NUMBER, readDecimal),
  float: reader(A_NUMBER, (value) => {
    const number = typeof value === 'number' ? value : Number(digitsOf(value));
    return Number.isFinite(number) ? number : undefined;
  }),
  boolean: reader('true or false', (value) => BOOLEANS.get(trimmed(value).toLowerCase())),
  datetime: reader('an ISO 8601 date, such as 2024-02-01 or 2024-02-01T09:30:00Z', readInstant),
  date: reader('a day written as YYYY-MM-DD', readDay),
  time: reader('a time written as HH:MM or HH:MM:SS', readTime),
  uuid: reader('a UUID', matching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/)),
  address: reader('a network address', matching(/^[\da-f:./-]+$/)),
  enum: { read: readEnum, expects: ({ values = [] }) => `one of ${values.map(show).join(', ')}` },
  binary: reader('base64 text', readBinary),
  json: reader('JSON of at most 30 levels, without NUL characters or numbers that a float would round', (value) =>
    isStorableJson(value) ? value : undefined,
  ),
  array: reader('a list', (value, { element = { kind: 'text' } }, fail) =>
    Array.isArray(value) ? value.map((item: unknown) => readValue(item, element, fail)) : undefined,
  ),
  range: reader('a list of a lower and an upper bound', readRange),
  other: reader('a value', (value) => value),
};

/** Converts a value as a person would type it, by the type of the column. It never guesses. */
export function readValue(value: unknown, type: ValueType, fail: Fail): unknown {
  const result = value === null ? undefined : READERS[type.kind].read(value, type, fail);
  if (result === undefined) throw fail(`${show(value)} is not ${READERS[type.kind].expects(type)}.`);
  return result;
}

/** A result of `readValue`, as a model takes it. */
export function toStored(value: unknown, type: ValueType): unknown {
  if (value instanceof Digits) return value.text;
  if (value instanceof Instant) return new Date(value);
  const { element, kind } = type;
  if (!element || !Array.isArray(value)) return value;
  if (kind === 'array') return value.map((item: unknown) => toStored(item, element));
  return (value as Bound[]).map((bound) => ({ ...bound, value: toStored(bound.value, element) }));
}

const SCALAR_KINDS = new Map<string, Kind>([
  ['Int', 'integer'],
  ['Float', 'float'],
  ['Boolean', 'boolean'],
  ['BigInt', 'bigint'],
  ['Decimal', 'decimal'],
  ['DateTime', 'datetime'],
  ['Date', 'date'],
  ['Time', 'time'],
  ['UUID', 'uuid'],
  ['JSON', 'json'],
  ['String', 'text'],
  ['ID', 'text'],
]);

/** The kind of value that a GraphQL scalar of this name holds. */
export function kindOfScalar(name: string): Kind | undefined {
  return SCALAR_KINDS.get(name);
}
