import { Op, where, type WhereOptions } from 'sequelize';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { Dialect } from '../orm/dialects/types.js';
import { NUMBERS, type Kind } from '../orm/model/columns.js';
import { quoteText } from '../orm/sql/expressions.js';
import { sqlLiteral, valueLiteral } from '../orm/sql/literals.js';
import { whereValue } from '../orm/sql/optionParts.js';
import { escapedValue } from '../orm/sql/sql.js';
import { arrayText, rangeText, type Bound } from '../orm/sql/values.js';
import type { AnyModel } from '../orm/types.js';
import type { Operand } from './operands.js';

export interface Operator {
  readonly name: string;
  /** The shape of its value. `text` is matched as it is, while `pattern` and `regexp` have a syntax. */
  readonly takes: 'value' | 'list' | 'pair' | 'text' | 'pattern' | 'regexp';
  readonly kinds: readonly Kind[];
  /** False where the database lacks it. */
  available?(dialect: Dialect): boolean;
  write(operand: Operand, value: unknown, model: AnyModel): WhereOptions;
}

const ORDERED: readonly Kind[] = [...NUMBERS, 'text', 'datetime', 'date', 'time', 'uuid', 'address'];
const SCALAR: readonly Kind[] = [...ORDERED, 'boolean', 'enum', 'binary'];
const CONTAINERS: readonly Kind[] = ['array', 'range', 'json'];

function apply(operand: Operand, op: symbol, value: unknown, model: AnyModel): WhereOptions {
  const comparison = { [op]: value };
  // Sequelize would read an object under a JSON attribute as a path.
  const byName = operand.attribute !== undefined && operand.type.kind !== 'json';
  return byName ? { [operand.attribute]: comparison } : where(sqlLiteral(model, operand.sql), comparison);
}

function sqlValue({ type }: Operand, value: unknown, model: AnyModel): unknown {
  if (value === null) return null;
  const textLiteral = (text: string): unknown => valueLiteral(text, quoteText(model, text));
  if (type.kind === 'json') return textLiteral(JSON.stringify(value));
  if (type.kind === 'array') return textLiteral(arrayText(value as unknown[]));
  if (type.kind === 'range') return textLiteral(rangeText(value as Bound[]));
  return Array.isArray(value) ? value.map((item: unknown) => whereValue(model, item)) : whereValue(model, value);
}

/** Restates a comparison so that every form in which the database may hold a value counts as it. An index still applies. */
function overStoredForms(model: AnyModel, { type }: Operand, op: symbol, value: unknown): [op: symbol, value: unknown] {
  const formsOf = dialectOf(model).storedForms?.(type);
  const forms = formsOf && value !== null ? [value].flat().flatMap(formsOf) : [];
  if (forms.length === 0) return [op, value];
  if (op === Op.eq || op === Op.in) return [Op.in, [...new Set(forms)]];
  if (op === Op.ne || op === Op.notIn) return [Op.notIn, [...new Set(forms)]];
  if (op === Op.between || op === Op.notBetween) return [op, [forms[0], forms.at(-1)]];
  return [op, op === Op.gte || op === Op.lt ? forms[0] : forms.at(-1)];
}

function plain(name: string, op: symbol, takes: Operator['takes'], kinds: readonly Kind[]): Operator {
  const write: Operator['write'] = (operand, given, model) => {
    const [symbol, value] = overStoredForms(model, operand, op, given);
    return apply(operand, symbol, sqlValue(operand, value, model), model);
  };
  return { name, takes, kinds, write };
}

function containment(name: string, op: symbol, kinds: readonly Kind[]): Operator {
  return { ...plain(name, op, 'value', kinds), available: (dialect) => dialect.hasContainment === true };
}

function like(name: string, op: symbol, takes: 'text' | 'pattern', toPattern: (text: string) => string): Operator {
  const write: Operator['write'] = (operand, value, model) => {
    const pattern = toPattern(takes === 'text' ? String(value).replace(/[\\%_]/g, '\\$&') : String(value));
    const suffix = pattern.includes('\\') ? dialectOf(model).likeSuffix : '';
    const written = suffix ? valueLiteral(pattern, quoteText(model, pattern) + suffix) : whereValue(model, pattern);
    return apply(operand, op, written, model);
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
    write(operand, value, model) {
      const write = ([subject = '']: readonly string[]): string =>
        `${each === negation ? 'NOT ' : ''}(${match(dialectOf(model), subject, String(value), (text) => quoteText(model, text))})`;
      const [implicit, matchesRegexp] = [escapedValue(value, ''), takes === 'regexp'];
      return sqlLiteral(model, (context) => [
        { kind: 'combination', operands: [operand.sql(context)], combine: write, implicit, matchesRegexp },
      ]);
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
