/** A policy's condition term by term, so that some terms can be decided now and others later. */
import isObject from 'lodash/isObject.js';
import { isRecord } from '../common/records.js';
import { valuesWithin } from '../orm/model/findOptions.js';
import { FALSE, TRUE, type Condition } from '../orm/sql/condition.js';

/** A longer group counts as one term. */
const MOST_TERMS = 50;

function isDivisible(condition: Condition): condition is Extract<Condition, { kind: 'and' | 'or' }> {
  return 'conditions' in condition && condition.conditions.length <= MOST_TERMS;
}

export function termsOf(condition: Condition): Condition[] {
  return isDivisible(condition) ? condition.conditions.flatMap(termsOf) : [condition];
}

/** What is left of the condition once `decide` has answered for the terms that it can. */
export function withTermsDecided(condition: Condition, decide: (term: Condition) => boolean | undefined): Condition {
  if (!isDivisible(condition)) {
    const answer = decide(condition);
    return answer === undefined ? condition : answer ? TRUE : FALSE;
  }
  const [neutral, decisive] = condition.kind === 'and' ? [TRUE, FALSE] : [FALSE, TRUE];
  const conditions = condition.conditions
    .map((each) => withTermsDecided(each, decide))
    .filter((each) => each !== neutral);
  if (conditions.includes(decisive)) return decisive;
  return conditions.length === 0 ? neutral : { ...condition, conditions };
}

const isPlainData = ({ value }: { value: unknown }): boolean =>
  !isObject(value) || Array.isArray(value) || isRecord(value) || value instanceof Date || Buffer.isBuffer(value);

/** Whether a condition holds only columns, operators and values, and so can read nothing but its own row. */
export function readsOnlyOwnRow(condition: Condition): boolean {
  if ('conditions' in condition) return condition.conditions.every(readsOnlyOwnRow);
  return condition.kind === 'compare' || valuesWithin(condition.where).every(isPlainData);
}
