import { getNamedType, GraphQLError, isEnumType, isInputObjectType, type GraphQLInputType } from 'graphql';
import type { Args } from '../common/config.js';
import { badInput, limitExceeded, show } from '../common/errors.js';
import { isRecord, own, toList } from '../common/records.js';
import { readComparisons } from './comparisons.js';
import { ALWAYS, and, type Filter } from './filter.js';
import { findMember, lookUp } from './findMember.js';
import { fromFilterString, fromPagination } from './formats/db2graphql.js';
import { fromScope } from './formats/scope.js';
import { operandOf, type Operand } from './operands.js';
import { readOrder, sortableOperand, type OrderTerm } from './order.js';
import { countNode, under, type Reading } from './reading.js';
import { readValue } from './values.js';
import { notACondition, readWhere } from './where.js';

const RANGE_NAMES = ['limit', 'offset', 'first', 'last'] as const;

type RangeArgument = (typeof RANGE_NAMES)[number];

/** What a field's arguments ask for, whichever format they came in. */
export type ParsedArguments = Readonly<ArgumentsSoFar>;

interface ArgumentsSoFar extends Partial<Record<RangeArgument, number>> {
  filter: Filter;
  order: readonly OrderTerm[];
  groupBy: readonly Operand[];
  after?: unknown;
  before?: unknown;
  /** Arguments that mean nothing to us. */
  unread: readonly string[];
}

/** Returns false to leave the argument unread. */
type Reader = (soFar: ArgumentsSoFar, reading: Reading, value: unknown) => unknown;

function rangeReader(name: RangeArgument): Reader {
  return (soFar, { place, request }, value) => {
    const { pageSize } = request.limits;
    const fail = (cause: string): Error => badInput(`Cannot use the "${name}" of "${place}": ${cause}`);
    const number = readValue(value, { kind: 'integer' }, fail);
    if (typeof number !== 'number') throw fail(`${show(value)} is too large.`);
    if (number < 0) throw fail(`${number} is negative. Give 0 or more.`);
    if (name !== 'offset' && number > pageSize)
      throw limitExceeded(`The "${name}" of "${place}" is more than ${pageSize}. Ask for smaller pages.`);
    if ((soFar[name] ?? number) !== number) throw fail('it is given twice, with different values.');
    soFar[name] = number;
  };
}

const order: Reader = (soFar, reading, value) => {
  soFar.order = [...soFar.order, ...readOrder({ ...reading, verb: 'sort' }, value)];
};

const groupBy: Reader = (soFar, reading, value) => {
  for (const name of toList(value).flat()) {
    countNode(reading);
    soFar.groupBy = [...soFar.groupBy, sortableOperand({ ...reading, verb: 'group' }, String(name).trim())];
  }
};

/** graphqlizejs keeps these inside `where`. */
const IN_WHERE: Readonly<Record<string, Reader>> = {
  _limit: rangeReader('limit'),
  _offset: rangeReader('offset'),
  _orderBy: order,
  _group: groupBy,
};

function parseJson(text: string, place: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw badInput(`Cannot filter "${place}" by ${show(text)}: it is not JSON. Write it like {"id": {"eq": 1}}.`);
  }
}

const where: Reader = (soFar, reading, given) => {
  const value = typeof given === 'string' ? parseJson(given.trim(), reading.place) : given;
  if (!isRecord(value)) throw notACondition(reading, value);
  const conditions = Object.entries(value).filter(([key, inner]) => {
    const read = own(IN_WHERE, key);
    if (read && inner !== null && inner !== undefined) read(soFar, under(reading, key), inner);
    return !read;
  });
  soFar.filter = and([soFar.filter, readWhere(reading, Object.fromEntries(conditions)) ?? ALWAYS]);
};

/** A reader for a string format. A blank string holds no condition, and any other type is not this format. */
function text(read: (soFar: ArgumentsSoFar, reading: Reading, value: string) => unknown): Reader {
  return (soFar, reading, value) => typeof value === 'string' && (value.trim() === '' || read(soFar, reading, value));
}

const READERS: Readonly<Record<string, Reader>> = {
  where,
  order,
  orderBy: order,
  groupBy,
  limit: rangeReader('limit'),
  offset: rangeReader('offset'),
  scope: text((soFar, reading, value) => where(soFar, reading, fromScope(value, reading.place))),
  filter: text((soFar, reading, value) => where(soFar, reading, fromFilterString(value, reading.place))),
  pagination: text((soFar, reading, value) => {
    for (const [name, part] of fromPagination(value, reading.place)) READERS[name]?.(soFar, reading, part);
  }),
};

const PAGE_READERS: Readonly<Record<string, Reader>> = {
  ...READERS,
  first: rangeReader('first'),
  last: rangeReader('last'),
  after: (soFar, _reading, value) => void (soFar.after = value),
  before: (soFar, _reading, value) => void (soFar.before = value),
};

/** Whether we read an argument of this name and type, whatever the model. */
export function readsArgument(name: string, type: GraphQLInputType, isConnection: boolean): boolean {
  if (['scope', 'filter', 'pagination'].includes(name)) return !isInputObjectType(getNamedType(type));
  return Object.hasOwn(isConnection ? PAGE_READERS : READERS, name);
}

/** Whether an app may well have an argument of this name for its own ends. */
function mayBeTheApps(name: string, value: unknown, { origin }: Reading): boolean {
  if (origin === 'server') return false;
  if (name === 'scope') return !String(value).includes('|');
  if (!Object.hasOwn(PAGE_READERS, name) || ['filter', 'pagination'].includes(name)) return true;
  return origin !== 'client' && name !== 'groupBy' && isEnumType(getNamedType(origin));
}

/** An argument named like an attribute is an equality. The schema chose its name, whatever its type. */
function readAttribute(soFar: ArgumentsSoFar, given: Reading, name: string, value: unknown): boolean {
  const reading: Reading = { ...given, origin: 'server' };
  const operand = lookUp(reading, name)?.member.kind === 'column' && operandOf(name, findMember(reading, name));
  if (operand) soFar.filter = and([soFar.filter, readComparisons(reading, name, operand, value) ?? ALWAYS]);
  return Boolean(operand);
}

export function readArguments(
  start: Reading,
  args: Args,
  typeOf: (name: string) => GraphQLInputType | undefined = () => undefined,
  isConnection = false,
): ParsedArguments {
  const soFar: ArgumentsSoFar = { filter: ALWAYS, order: [], groupBy: [], unread: [] };
  for (const [name, value] of Object.entries(args)) {
    const read = own(isConnection ? PAGE_READERS : READERS, name);
    if (value === undefined || (read && value === null)) continue;
    // The argument's type is slow to find. Only an error, or a value that names fields, needs it.
    const typed = (): Reading => ({ ...start, origin: typeOf(name) ?? start.origin });
    try {
      if (read && read(soFar, RANGE_NAMES.includes(name as RangeArgument) ? start : typed(), value) !== false) continue;
      if (!readAttribute(soFar, start, name, value)) soFar.unread = [...soFar.unread, name];
    } catch (error) {
      const isBadInput = error instanceof GraphQLError && error.extensions.code === 'BAD_USER_INPUT';
      if (!isBadInput || !mayBeTheApps(name, value, typed())) throw error;
      throw badInput(`${error.message} If "${name}" means something else here, the server must say so with "args".`);
    }
  }
  return soFar;
}
