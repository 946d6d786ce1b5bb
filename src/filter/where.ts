import { badInput, show } from '../common/errors.js';
import { isRecord, own, toList } from '../common/records.js';
import type { Relation } from '../orm/model/relations.js';
import { isOmitted } from '../selection/omitted.js';
import { readComparisons } from './comparisons.js';
import { readCondition } from './conditions.js';
import { ALWAYS, andGiven, not, orGiven, type OptionalFilter, type Quantifier } from './filter.js';
import { findMember, lookUp } from './findMember.js';
import { fromFilters } from './formats/sequelizegql.js';
import { operandOf } from './operands.js';
import { across, countNode, deeper, junctionReading, refuse, under, type Reading } from './reading.js';

const QUANTIFIERS: readonly string[] = ['some', 'none', 'every'] satisfies Quantifier[];

function readGroup(reading: Reading, value: unknown): OptionalFilter[] {
  const items = isRecord(value) ? Object.entries(value).map(([key, inner]) => ({ [key]: inner })) : toList(value);
  // In a JSON argument, a variable without a value is an undefined item.
  if (items.includes(undefined)) reading.tally.empty = true;
  return items.map((item) => (item === undefined ? undefined : readWhere(deeper(reading), item)));
}

function readNot(reading: Reading, value: unknown): OptionalFilter {
  const inner = andGiven(readGroup(reading, toList(value)));
  return inner && not(inner);
}

const LOGIC = new Map<string, (reading: Reading, value: unknown) => OptionalFilter>([
  ['and', (reading, value) => andGiven(readGroup(reading, value))],
  ['or', (reading, value) => orGiven(readGroup(reading, value))],
  ['not', readNot],
]);

/** Whether the client wrote `{}`, and not an object whose variables all lack a value. */
function isWrittenEmpty(value: unknown): boolean {
  return isRecord(value) && Object.keys(value).length === 0 && !isOmitted(value);
}

function readRelated(reading: Reading, relation: Relation, value: unknown): OptionalFilter {
  const related = (quantifier: Quantifier, filter: OptionalFilter): OptionalFilter =>
    filter && { kind: 'related', relation, quantifier, filter };
  if (value === null) return related('none', ALWAYS);
  const entries = isRecord(value) ? Object.entries(value).filter(([, inner]) => inner !== undefined) : [];
  const quantified =
    relation.many && entries.length > 0 && entries.every(([key]) => QUANTIFIERS.includes(key.toLowerCase()));
  if (quantified) {
    // `some: {}` asks only that there is a row, so it is not a condition left empty.
    const read = (key: string, inner: unknown): OptionalFilter =>
      related(key.toLowerCase() as Quantifier, isWrittenEmpty(inner) ? ALWAYS : readWhere(under(reading, key), inner));
    return andGiven(entries.map(([key, inner]) => read(key, inner)));
  }
  const filter = readWhere(reading, value);
  return relation.many && isWrittenEmpty(value) ? ALWAYS : related('some', filter);
}

function readEntry(outer: Reading, key: string, value: unknown): OptionalFilter {
  const reading = under(outer, key);
  const fail = (cause: string): Error => refuse(outer, key, cause);
  const word = key.toLowerCase().replace(/^[$_]/, '');
  const logic = key === word || !lookUp(outer, key) ? LOGIC.get(word) : undefined;
  if (logic && value === null) throw fail('it cannot take null. Give conditions, or leave it out.');
  if (logic) return logic(reading, value);
  if (key === (outer.request.config.filtersKey ?? 'FILTERS')) return readWhere(deeper(reading), fromFilters(value));

  const junction = junctionReading(reading, key);
  if (junction) {
    const filter = readWhere(deeper(junction), value);
    return filter && { kind: 'junction', filter };
  }
  const condition = own(own(outer.request.config.conditions, outer.model.name), key);
  if (condition) {
    countNode(outer);
    return readCondition(outer, key, condition, value);
  }
  if ((key === 'sql' || key === 'val') && !lookUp(outer, key)) {
    throw fail('SQL from a client is never run. Use operators, or a named condition that the server defines.');
  }

  const found = findMember(outer, key);
  const operand = operandOf(key, found);
  if (operand) return readComparisons(outer, key, operand, value);
  if (found.member.kind !== 'relation' || found.member.role !== 'rows') throw fail('it can only be selected.');
  countNode(outer);
  return readRelated(across(deeper(reading), found.member.relation, found.definition), found.member.relation, value);
}

export function notACondition({ place }: Reading, value: unknown): Error {
  return badInput(`Cannot filter "${place}" by ${show(value)}: a condition is an object, such as { id: { eq: 1 } }.`);
}

/** Reads a `where` input, of our own shape or of another library's. */
export function readWhere(reading: Reading, value: unknown): OptionalFilter {
  if (!isRecord(value)) throw notACondition(reading, value);
  const entries = Object.entries(value);
  const given = entries.filter(([, inner]) => inner !== undefined);
  if (given.length < entries.length || given.length === 0) {
    countNode(reading);
    reading.tally.empty = true;
  }
  if (given.length === 0 && !isWrittenEmpty(value)) return undefined;
  return andGiven(given.map(([key, inner]) => readEntry(reading, key, inner)));
}
