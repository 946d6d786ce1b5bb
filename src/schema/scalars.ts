import {
  GraphQLBoolean,
  GraphQLEnumType,
  GraphQLError,
  GraphQLFloat,
  GraphQLInt,
  GraphQLScalarType,
  GraphQLString,
  print,
} from 'graphql';
import { GraphQLJSON, GraphQLUUID } from 'graphql-scalars';
import { badInput } from '../common/errors.js';
import { enumNames } from '../common/names.js';
import { parseDay, parseInstant } from '../filter/dates.js';
import { readValue, toStored } from '../filter/values.js';
import type { Kind } from '../orm/model/columns.js';

/** A scalar that reads input as the translator does. The ready-made ones round large numbers and refuse dates without a zone. */
function scalar(
  name: string,
  kind: Kind,
  description: string,
  serialize: (value: unknown) => unknown,
): GraphQLScalarType {
  const parseValue = (value: unknown): unknown => {
    const read = readValue(value, { kind }, (cause) => badInput(`Cannot read the ${name}: ${cause}`));
    if (kind === 'bigint') return String(toStored(read, { kind }));
    // A date keeps its microseconds, for filters.
    return kind === 'datetime' ? read : toStored(read, { kind });
  };
  return new GraphQLScalarType({
    name,
    description,
    serialize,
    parseValue,
    // A literal's digits are taken as written, before any float could round them.
    parseLiteral: (node) => parseValue('value' in node ? node.value : print(node)),
  });
}

function toIso(value: unknown): string {
  // `Date` would read text without a zone in that of the process.
  const date = value instanceof Date ? value : (parseInstant(String(value)) ?? new Date(value as string));
  if (Number.isNaN(date.getTime())) throw new GraphQLError('The stored value is not a date that ISO 8601 can show.');
  return date.toISOString();
}

const toDay = (value: unknown): string => parseDay(String(value)) ?? toIso(value).slice(0, 10);
const toBase64 = (value: unknown): string => Buffer.from(value as Buffer).toString('base64');

const INSTANT = 'An instant in ISO 8601. Output is in UTC, as is input that names no zone.';

/** The scalar for each kind of value. An enum or an array has a type of its own. */
export const SCALARS: Readonly<Record<Exclude<Kind, 'enum' | 'array'>, GraphQLScalarType>> = {
  text: GraphQLString,
  address: GraphQLString,
  integer: GraphQLInt,
  float: GraphQLFloat,
  boolean: GraphQLBoolean,
  uuid: GraphQLUUID,
  json: GraphQLJSON,
  range: GraphQLJSON,
  other: GraphQLJSON,
  bigint: scalar('BigInt', 'bigint', 'A whole number of any size, sent as a string.', String),
  decimal: scalar('Decimal', 'decimal', 'An exact decimal number, sent as a string.', String),
  datetime: scalar('DateTime', 'datetime', INSTANT, toIso),
  date: scalar('Date', 'date', 'A day, as YYYY-MM-DD.', toDay),
  time: scalar('Time', 'time', 'A time of day, as HH:MM:SS.', String),
  binary: scalar('Base64', 'binary', 'Bytes, as base64 text.', toBase64),
};

export function enumType(name: string, values: readonly string[]): GraphQLEnumType {
  return new GraphQLEnumType({
    name,
    values: Object.fromEntries([...enumNames(values)].map(([key, value]) => [key, { value }])),
  });
}
