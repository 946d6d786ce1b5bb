import { GraphQLScalarType, print, valueFromASTUntyped } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import { badInput, show } from '../../common/errors.js';
import { isRecord } from '../../common/records.js';

/** That library hands some exports out as modules, so its users write `JSONType.default`. */
export function alsoAsDefault<T extends object>(value: T): T & { default: T } {
  return Object.defineProperty(value, 'default', { value }) as T & { default: T };
}

/** Any JSON value. A variable may also hold it as text. */
export const JSONType = alsoAsDefault(
  new GraphQLScalarType({
    name: 'SequelizeJSON',
    description: 'Any JSON value.',
    parseValue: (value): unknown => (typeof value === 'string' ? JSON.parse(value) : value),
    parseLiteral: (node, variables) => withPrototypes(valueFromASTUntyped(node, variables)),
  }),
);

/** graphql-js makes objects without a prototype. */
export function withPrototypes(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withPrototypes);
  return isRecord(value) ? mapValues(value, withPrototypes) : value;
}

function readDate(value: unknown): Date | null {
  if (!value) return null;
  const date = new Date(value as string);
  if (Number.isNaN(date.getTime())) throw badInput(`${show(value)} is not a date. Write it like 2024-02-01T09:30:00Z.`);
  return date;
}

/** An instant, as ISO 8601 text. */
export const DateType = alsoAsDefault(
  new GraphQLScalarType({
    name: 'Date',
    description: 'An instant in ISO 8601.',
    serialize: (value) => (value instanceof Date ? value.toISOString() : value || null),
    parseValue: readDate,
    parseLiteral: (node) => readDate('value' in node ? node.value : print(node)),
  }),
);
