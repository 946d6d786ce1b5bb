import attempt from 'lodash/attempt.js';
import { Op, type FindOptions } from 'sequelize';
import type { Args } from '../../common/config.js';
import { badInput, show } from '../../common/errors.js';
import { isRecord } from '../../common/records.js';
import { alsoAsDefault } from './scalars.js';

/** A copy in which each key that names one of Sequelize's operators is its symbol. */
export function withOperators(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withOperators);
  if (!isRecord(value)) return value;
  const keyOf = (key: string | symbol): string | symbol =>
    Object.hasOwn(Op, key) ? (Reflect.get(Op, key) as symbol) : key;
  return Object.fromEntries(Reflect.ownKeys(value).map((key) => [keyOf(key), withOperators(Reflect.get(value, key))]));
}

function readArgs(args: Args | undefined, attributes: readonly string[] = []): FindOptions {
  const options: Args = {};
  for (const [name, value] of Object.entries(args ?? {})) {
    if (value === undefined || (value === null && ['limit', 'offset', 'order', 'where'].includes(name))) continue;
    if (name === 'limit' || name === 'offset') options[name] = parseInt(value as string, 10);
    else if (name === 'where')
      options.where = { ...(options.where as object), ...(withOperators(parseWhere(value)) as object) };
    else if (name === 'order') {
      const [, reverse, attribute] = /^(reverse:)?(.*)$/s.exec(value as string) ?? [];
      options.order = [[attribute, reverse ? 'DESC' : 'ASC']];
    } else if (attributes.includes(name)) options.where = { ...(options.where as object), [name]: value };
  }
  return options;
}

/** A `where` argument, which a literal may give as JSON text. */
export function parseWhere(value: unknown): Args {
  const parsed: unknown = typeof value === 'string' ? attempt(JSON.parse, value) : value;
  if (!isRecord(parsed))
    throw badInput(`Cannot filter by ${show(value)}: a condition is an object, such as { id: { eq: 1 } }.`);
  return parsed;
}

/** Plain options for `limit`, `offset`, `order`, `where` and the arguments that are named like attributes. It checks nothing. */
export const argsToFindOptions = alsoAsDefault(readArgs);
