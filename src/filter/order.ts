import type { Args } from '../common/config.js';
import { badInput, show } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { NUMBERS, type Kind } from '../orm/model/columns.js';
import type { Relation } from '../orm/model/relations.js';
import type { Direction } from '../orm/sql/order.js';
import { findMember, lookUp } from './findMember.js';
import { nestUnder } from './formats/scope.js';
import { jsonOperand, readJsonPath } from './json.js';
import { aggregateOperand, columnOperand, junctionOperand, operandOf, toOneOperand, type Operand } from './operands.js';
import { EQ } from './operators.js';
import { across, countNode, deeper, junctionReading, refuse, under, type Reading } from './reading.js';
import type { Fail } from './values.js';

export interface OrderTerm extends Direction {
  readonly operand: Operand;
}

const UNSORTABLE: readonly Kind[] = ['json', 'array', 'range', 'other'];
const DIRECTION = /^(asc|desc)(?:ending)?(?:[\s_]+nulls[\s_]+(first|last))?$/i;

export function isSortable(kind: Kind): boolean {
  return !UNSORTABLE.includes(kind);
}

export function parseDirection(value: unknown): Direction | undefined {
  const [, word, nulls] = (typeof value === 'string' && DIRECTION.exec(value.trim())) || [];
  if (word === undefined) return undefined;
  const nullsFirst = nulls === undefined ? undefined : nulls.toLowerCase() === 'first';
  return { descending: word.toLowerCase() === 'desc', nullsFirst };
}

/** A field with one value for each row, to sort, group or aggregate by. */
export function sortableOperand(reading: Reading, name: string): Operand {
  const operand = operandOf(name, findMember(reading, name));
  if (operand && isSortable(operand.type.kind)) return operand;
  throw refuse(reading, name, 'it has no single value that can be ordered. Choose a column, or a count.');
}

function readDirection(value: unknown, fail: Fail): Direction {
  const direction = parseDirection(value);
  if (direction) return direction;
  throw fail(`${show(value)} is not a direction. Use ASC or DESC, with NULLS_FIRST or NULLS_LAST if needed.`);
}

/** The databases compare JSON values of different types each in its own way, so each type is a term of its own. */
function readJsonTerms(column: Operand, { path, direction, ...rest }: Args, fail: Fail): OrderTerm[] {
  if (path === undefined || Object.keys(rest).length > 0)
    throw fail('a JSON value is sorted by a "path" and a "direction".');
  const steps = readJsonPath(path, fail);
  return [0, '', true].map((sample) => {
    const label = `${column.label}${JSON.stringify(steps)}.${typeof sample}`;
    const operand = { ...jsonOperand(column, steps, EQ, sample), label };
    return { operand, ...readDirection(direction ?? 'ASC', fail) };
  });
}

function onlyEntry(value: unknown): [string, unknown] | undefined {
  const entries = isRecord(value) ? Object.entries(value).filter(([, inner]) => inner !== undefined) : [];
  return entries.length === 1 ? entries[0] : undefined;
}

function readAggregateTerms(reading: Reading, relation: Relation, name: string, value: Args): OrderTerm[] {
  const [section = '', fields] = onlyEntry(value) ?? [];
  const [field, direction] = onlyEntry(fields) ?? [];
  const kinds = AGGREGATES.get(section);
  if (!kinds || field === undefined)
    throw refuse(reading, name, 'give one of min, max, sum or avg, with one field and its direction.');
  const operand = sortableOperand(under(reading, section), field);
  const fail: Fail = (cause) => refuse(reading, field, cause);
  if (!kinds.includes(operand.type.kind)) throw fail(`"${section}" does not apply to ${operand.type.kind} values.`);
  return [{ operand: aggregateOperand(relation, section, operand), ...readDirection(direction, fail) }];
}

function readEntry(reading: Reading, name: string, value: unknown): OrderTerm[] {
  countNode(reading);
  const fail: Fail = (cause) => refuse(reading, name, cause);
  if (!isRecord(value)) return [{ operand: sortableOperand(reading, name), ...readDirection(value, fail) }];
  const inner = deeper(under(reading, name));
  const junction = junctionReading(inner, name);
  if (junction) return readObject(junction, value).map((term) => ({ ...term, operand: junctionOperand(term.operand) }));
  const { member, definition } = findMember(reading, name);
  if (member.kind === 'column' && member.column.type.kind === 'json')
    return readJsonTerms(columnOperand(member.column), value, fail);
  if (member.kind === 'relation' && member.role === 'aggregate')
    return readAggregateTerms(across(inner, member.relation, undefined), member.relation, name, value);
  if (member.kind !== 'relation' || member.relation.many) throw fail('only a to-one relation has fields to sort by.');
  const terms = readObject(across(inner, member.relation, definition), value);
  return terms.map((term) => ({ ...term, operand: toOneOperand(member.relation, term.operand) }));
}

function readObject(reading: Reading, value: Record<string, unknown>): OrderTerm[] {
  const { field, direction = 'ASC', ...rest } = value;
  if (typeof field === 'string' && Object.keys(rest).length === 0 && !lookUp(reading, 'field')) {
    return readPath(under(reading, 'field'), field, direction);
  }
  const entries = Object.entries(value).filter(([, inner]) => inner !== undefined);
  // GraphQL does not keep the order of an input object's fields.
  if (entries.length > 1) {
    const names = entries.map(([name]) => name).join(', ');
    throw refuse(reading, names, 'their priority is unclear. Give a list, with one field in each item.');
  }
  return entries.flatMap(([name, inner]) => readEntry(reading, name, inner));
}

function readPath(reading: Reading, path: string, direction: unknown): OrderTerm[] {
  const [name = '', ...rest] = path.split('.');
  return readEntry(reading, name.trim(), rest.length > 0 ? nestUnder(rest.join('.'), direction) : direction);
}

/** `name`, `reverse:name` or `name desc`. */
function readText(reading: Reading, text: string): OrderTerm[] {
  const reversed = /^reverse\s*:(.*)$/is.exec(text)?.[1];
  if (reversed !== undefined) return readPath(reading, reversed, 'DESC');
  const gap = text.search(/\s/);
  return gap === -1 ? readPath(reading, text, 'ASC') : readPath(reading, text.slice(0, gap), text.slice(gap));
}

/** Reads `order`, `orderBy` and `_orderBy`: objects, strings, `["name", "DESC"]` pairs, and lists of any of them. */
export function readOrder(reading: Reading, value: unknown): OrderTerm[] {
  if (typeof value === 'string') return value.split(',').flatMap((part) => readText(reading, part.trim()));
  if (isRecord(value)) return readObject(reading, value);
  if (!Array.isArray(value))
    throw badInput(`Cannot sort "${reading.place}" by ${show(value)}: name a field and a direction.`);
  const isPair = value.length > 1 && value.every((item) => typeof item === 'string') && parseDirection(value.at(-1));
  if (isPair) return readPath(reading, value.slice(0, -1).join('.'), value.at(-1));
  return value.flatMap((item: unknown) => readOrder(Array.isArray(item) ? deeper(reading) : reading, item));
}

const EXTREMES: readonly Kind[] = [...NUMBERS, 'text', 'datetime', 'date', 'time'];

/** The kinds of value that each function takes. */
export const AGGREGATES: ReadonlyMap<string, readonly Kind[]> = new Map([
  ['sum', NUMBERS],
  ['avg', NUMBERS],
  ['min', EXTREMES],
  ['max', EXTREMES],
]);
