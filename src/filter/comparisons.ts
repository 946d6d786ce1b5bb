import { limitExceeded, show, suggest } from '../common/errors.js';
import { isRecord, toList } from '../common/records.js';
import { storedKeyFor } from '../orm/bridge/shownKeys.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { JsonPath } from '../orm/dialects/types.js';
import { NUMBERS } from '../orm/model/columns.js';
import { ALWAYS, and, andGiven, NEVER, not, orGiven, type Filter, type OptionalFilter } from './filter.js';
import { jsonOperand, readJsonPath } from './json.js';
import type { Operand } from './operands.js';
import { EQ, NE, operatorNamed, OPERATORS, operatorWord, type Operator } from './operators.js';
import { countNode, countValues, deeper, refuse, type Reading } from './reading.js';
import { readValue, type Fail } from './values.js';

/** The reading of what is said about one field. */
interface Target extends Reading {
  readonly operand: Operand;
  readonly path: JsonPath;
  readonly fail: Fail;
}

const MAX_PATTERN = 10_000;

function checkPattern({ request, place, fail }: Target, operator: Operator, pattern: string): void {
  if (pattern.length > MAX_PATTERN) throw fail(`"${operator.name}" takes at most ${MAX_PATTERN} characters.`);
  if (operator.takes === 'pattern' && pattern.replace(/\\./gs, '').endsWith('\\')) {
    throw fail(`the pattern ${show(pattern)} ends in a backslash that escapes nothing. Double it.`);
  }
  if (operator.takes !== 'regexp') return;
  try {
    new RegExp(pattern);
  } catch {
    throw fail(`${show(pattern)} is not a valid regular expression.`);
  }
  // With a back-reference, matching can take exponential time, which only a time limit can bound.
  const refersBack = pattern.match(/\\./gs)?.some((escape) => /[1-9kg]/.test(escape));
  if (refersBack && request.limits.milliseconds === Infinity)
    throw limitExceeded(`A regular expression given to "${place}" has a back-reference. Write it without one.`);
}

function readOperatorValue(target: Target, { type }: Operand, operator: Operator, value: unknown): unknown {
  const { fail } = target;
  if (Array.isArray(value)) countValues(target, value.length);
  const afterCommas = NUMBERS.includes(type.kind) ? toList(value).slice(1) : [];
  const thousands = afterCommas.find((item) => typeof item === 'string' && /^0\d\d(\.\d+)?$/.test(item));
  if (thousands)
    throw fail(
      `${show(thousands)} after a comma looks like part of a larger number. Write numbers without separators.`,
    );
  if (operator.takes === 'pair' && toList(value).length !== 2)
    throw fail(`"${operator.name}" takes exactly two values.`);
  if (operator.takes === 'list' || operator.takes === 'pair')
    return toList(value).map((item) => readValue(item, type, fail));
  if (operator.name === 'contains' && !Array.isArray(value)) {
    const bound = { value, inclusive: true };
    if (type.kind === 'array') return readValue([value], type, fail);
    if (type.kind === 'range') return readValue([bound, bound], type, fail);
  }
  const result = readValue(value, type, fail);
  if (operator.takes !== 'value') checkPattern(target, operator, String(result));
  return result;
}

function compare(target: Target, operator: Operator, value: unknown): Filter {
  const { model, fail, path } = target;
  const dialect = dialectOf(model);
  if (operator.available?.(dialect) === false)
    throw fail(`${dialect.label} has no "${operator.name}" operator. Use another.`);
  const isJson = target.operand.type.kind === 'json';
  const operand = isJson ? jsonOperand(target.operand, path, operator, value) : target.operand;
  if (value === null) {
    if (operator === EQ || operator === NE) return { kind: 'compare', operand, operator, value };
    throw fail(`"${operator.name}" cannot take null. Use "eq" or "ne" to test for null.`);
  }
  if (!operator.kinds.includes(operand.type.kind))
    throw fail(`"${operator.name}" does not apply to ${operand.type.kind} values.`);
  if (operand.type.kind === 'json' && !dialect.jsonDocument) {
    throw fail(
      `${dialect.label} cannot compare JSON objects or lists with "${operator.name}". Give a "path" to a single value.`,
    );
  }
  if (isJson && operator.takes !== 'value' && new Set(toList(value).map((item) => typeof item)).size > 1) {
    throw fail(`the values of "${operator.name}" must all have the same JSON type.`);
  }
  const stored = (item: unknown): unknown => storedKeyFor(model, operand.label, item);
  const given = operator.takes === 'list' ? toList(value).map(stored) : stored(value);
  const read = readOperatorValue(target, operand, operator, given);
  if (operator.takes === 'list' && toList(read).length === 0) return operator.name === 'in' ? NEVER : ALWAYS;
  return { kind: 'compare', operand, operator, value: read };
}

/** `is` and `not` as in SQL, where `IS NOT TRUE` holds for null too. */
function readIs(target: Target, value: unknown): Filter {
  if (value === null) return compare(target, EQ, null);
  return and([compare(target, NE, null), compare(target, EQ, value)]);
}

function readNot(target: Target, value: unknown): OptionalFilter {
  if (isRecord(value) || Array.isArray(value)) {
    const inner = readAll(deeper(target), value);
    return inner && not(inner);
  }
  return typeof value === 'boolean' ? not(readIs(target, value)) : compare(target, NE, value);
}

function readGroup(target: Target, value: unknown): OptionalFilter[] {
  if (value === null) throw target.fail('"and" and "or" cannot take null. Give a list.');
  const items = isRecord(value) ? Object.entries(value).map(([key, inner]) => ({ [key]: inner })) : toList(value);
  return items.map((item) => readAll(deeper(target), item));
}

/** The words that are not operators of their own, but stand for some. */
const WORDS = new Map<string, (target: Target, value: unknown) => OptionalFilter>([
  ['and', (target, value) => andGiven(readGroup(target, value))],
  ['or', (target, value) => orGiven(readGroup(target, value))],
  ['not', readNot],
  ['is', readIs],
  ['isnull', (target, value) => compare(target, readValue(value, { kind: 'boolean' }, target.fail) ? EQ : NE, null)],
]);

function readOne(target: Target, name: string, value: unknown): OptionalFilter {
  countNode(target);
  const operator = operatorNamed(name);
  if (operator) return compare(target, operator, value);
  const word = operatorWord(name);
  const isJson = target.operand.type.kind === 'json';
  const read = isJson && word === 'where' ? (inner: Target) => readAll(deeper(inner), value) : WORDS.get(word);
  if (read) return read(target, value);
  const names = OPERATORS.map((each) => each.name);
  const hint = suggest(name, names) || (isJson ? ' Name a key with "path".' : '');
  throw target.fail(`${show(name)} is not an operator.${hint}`);
}

function readAll(given: Target, value: unknown = {}): OptionalFilter {
  const { kind } = given.operand.type;
  if (!isRecord(value)) {
    const isList = Array.isArray(value) && kind !== 'array' && kind !== 'range' && kind !== 'json';
    return readOne(given, isList ? 'in' : 'eq', value);
  }
  const { path, ...rest } = value;
  const target = kind === 'json' ? { ...given, path: [...given.path, ...readJsonPath(path, given.fail)] } : given;
  const entries = Object.entries(kind === 'json' ? rest : value).filter(([, inner]) => inner !== undefined);
  if (entries.length === 0) {
    countNode(given);
    given.tally.empty = given.tally.valueless = true;
    return undefined;
  }
  return andGiven(entries.map(([name, inner]) => readOne(target, name, inner)));
}

/** Reads what a `where` says about one field: an object of operators, or a bare value or list for equality. */
export function readComparisons(reading: Reading, name: string, operand: Operand, value: unknown): OptionalFilter {
  // The model's type may not be the column's, and then only the server's owner can tell why a real value is refused.
  const declared =
    operand.type.kind === 'uuid' ? ` The model declares "${reading.model.name}.${operand.label}" as UUID.` : '';
  return readAll({ ...reading, operand, path: [], fail: (cause) => refuse(reading, name, cause + declared) }, value);
}
