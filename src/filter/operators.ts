import { literal, Op, where, type WhereOptions } from 'sequelize';
import type { Kind } from '../orm/model/columns.js';
import { arrayText, rangeText, type Bound } from '../orm/sql/containers.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { Dialect } from '../orm/dialects/types.js';
import { quoteText, whereValue } from '../orm/sql/expressions.js';
import type { Operand, SqlContext } from './operands.js';
import { overStoredForms } from './storedForms.js';

export interface Operator {
  readonly name: string;
  /** The shape of its value. `text` is matched as it is, while `pattern` and `regexp` have a syntax. */
  readonly takes: 'value' | 'list' | 'pair' | 'text' | 'pattern' | 'regexp';
  readonly kinds: readonly Kind[];
  /** False where the database lacks it. */
  available?(dialect: Dialect): boolean;
  write(operand: Operand, value: unknown, sqlContext: SqlContext): WhereOptions;
}

const ORDERED: readonly Kind[] = [
  'text',
  'integer',
  'bigint',
  'decimal',
  'float',
  'datetime',
  'date',
  'time',
  'uuid',
  'address',
];
const SCALAR: readonly Kind[] = [...ORDERED, 'boolean', 'enum', 'binary'];
const CONTAINERS: readonly Kind[] = ['array', 'range', 'json'];

function apply(operand: Operand, op: symbol, value: unknown, sqlContext: SqlContext): WhereOptions {
  const comparison = { [op]: value };
  // Sequelize would read an object under a JSON attribute as a path.
  const byName = operand.attribute !== undefined && operand.type.kind !== 'json';
  return byName ? { [operand.attribute]: comparison } : where(literal(operand.sql(sqlContext)), comparison);
}

function sqlValue({ type }: Operand, value: unknown, { table: { model } }: SqlContext): unknown {
  if (value === null) return null;
  if (type.kind === 'json') return literal(quoteText(model, JSON.stringify(value)));
  if (type.kind === 'array') return literal(quoteText(model, arrayText(value as unknown[])));
  if (type.kind === 'range') return literal(quoteText(model, rangeText(value as Bound[])));
  return Array.isArray(value) ? value.map((item: unknown) => whereValue(model, item)) : whereValue(model, value);
}

function plain(name: string, op: symbol, takes: Operator['takes'], kinds: readonly Kind[]): Operator {
  const write: Operator['write'] = (operand, given, sqlContext) => {
    const [symbol, value] = overStoredForms(dialectOf(sqlContext.table.model), operand.type, op, given);
    return apply(operand, symbol, sqlValue(operand, value, sqlContext), sqlContext);
  };
  return { name, takes, kinds, write };
}

function containment(name: string, op: symbol, kinds: readonly Kind[]): Operator {
  return { ...plain(name, op, 'value', kinds), available: (dialect) => dialect.hasContainment };
}

function like(name: string, op: symbol, takes: 'text' | 'pattern', toPattern: (text: string) => string): Operator {
  const write: Operator['write'] = (operand, value, sqlContext) => {
    const { model } = sqlContext.table;
    const pattern = toPattern(takes === 'text' ? String(value).replace(/[\\%_]/g, '\\$&') : String(value));
    const suffix = pattern.includes('\\') ? dialectOf(model).likeSuffix : '';
    return apply(
      operand,
      op,
      suffix ? literal(quoteText(model, pattern) + suffix) : whereValue(model, pattern),
      sqlContext,
    );
  };
  return { name, takes, kinds: ['text'], write };
}

type Match = (dialect: Dialect, sql: string, pattern: string, quote: (text: string) => string) => string | undefined;

/** A text operator that each dialect writes in its own way, and its negation. */
function matchers(name: string, negation: string, takes: Operator['takes'], match: Match): Operator[] {
  return [name, negation].map((each) => ({
    name: each,
    takes,
    kinds: ['text'],
    available: (dialect) => takes !== 'regexp' || dialect.regexp !== undefined,
    write(operand, value, sqlContext) {
      const { model } = sqlContext.table;
      const sql = match(dialectOf(model), operand.sql(sqlContext), String(value), (text) => quoteText(model, text));
      return literal(`${each === negation ? 'NOT ' : ''}(${sql})`);
    },
  }));
}

export const EQ = plain('eq', Op.eq, 'value', [...SCALAR, ...CONTAINERS]);
export const NE = plain('ne', Op.ne, 'value', [...SCALAR, ...CONTAINERS]);

export const OPERATORS: readonly Operator[] = [
  EQ,
  NE,
  plain('gt', Op.gt, 'value', ORDERED),
  plain('gte', Op.gte, 'value', ORDERED),
  plain('lt', Op.lt, 'value', ORDERED),
  plain('lte', Op.lte, 'value', ORDERED),
  plain('in', Op.in, 'list', SCALAR),
  plain('notIn', Op.notIn, 'list', SCALAR),
  plain('between', Op.between, 'pair', ORDERED),
  plain('notBetween', Op.notBetween, 'pair', ORDERED),
  like('like', Op.like, 'pattern', (pattern) => pattern),
  like('notLike', Op.notLike, 'pattern', (pattern) => pattern),
  like('startsWith', Op.like, 'text', (text) => `${text}%`),
  like('endsWith', Op.like, 'text', (text) => `%${text}`),
  like('substring', Op.like, 'text', (text) => `%${text}%`),
  ...matchers('iLike', 'notILike', 'pattern', (dialect, sql, pattern, quote) => dialect.iLike(sql, pattern, quote)),
  ...matchers('regexp', 'notRegexp', 'regexp', (dialect, sql, pattern, quote) =>
    dialect.regexp?.(sql, pattern, false, quote),
  ),
  ...matchers('iRegexp', 'notIRegexp', 'regexp', (dialect, sql, pattern, quote) =>
    dialect.regexp?.(sql, pattern, true, quote),
  ),
  containment('contains', Op.contains, CONTAINERS),
  containment('contained', Op.contained, CONTAINERS),
  containment('overlap', Op.overlap, ['array', 'range']),
  containment('adjacent', Op.adjacent, ['range']),
  containment('strictLeft', Op.strictLeft, ['range']),
  containment('strictRight', Op.strictRight, ['range']),
];

/** An operator's name without what people vary: case, spaces, underscores and Sequelize 4's `$`. */
export function operatorWord(name: string): string {
  return name.toLowerCase().replace(/[\s_$]/g, '');
}

const BY_WORD = new Map(OPERATORS.map((operator) => [operatorWord(operator.name), operator]));

export function operatorNamed(name: string): Operator | undefined {
  return BY_WORD.get(operatorWord(name));
}
