import isPlainObject from 'lodash/isPlainObject.js';
import { Op, Utils, type WhereOptions } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { columnForWhereKey } from '../orm/model/columns.js';
import { operatorOfKey } from '../orm/sql/condition.js';
import { isPredicate } from '../orm/sql/rawSql.js';
import type { AnyModel } from '../orm/types.js';
import {
  checkComparison,
  checkValue,
  entriesOf,
  neverSkipped,
  refuseForm,
  type WhereContext,
} from './whereComparisons.js';

/**
 * Checks a `where` that code of the server's gave us to guard rows with: a policy's answer, a named condition, or the
 * `where` of `getFindOptions`.
 *
 * Sequelize skips whatever it does not understand. `{ [Op.and]: [promise, { archived: false }] }` becomes just
 * `archived = false`, which opens every tenant's rows. So we accept only the forms that it is known to write as SQL.
 */

const incomplete = new WeakSet<object>();

/** Marks a list of terms from which `toWhere` dropped a comparison without a value. It may filter rows, but not guard them. */
export function markIncomplete(parts: object): void {
  incomplete.add(parts);
}

/** Whether skipping the term changes nothing, as for `isAdmin || { orgId }` in an AND, or `user && { userId }` in an OR. */
function isNeutralIn(operator: symbol, term: unknown): boolean {
  return operator === Op.or ? term === false || term === null : operator === Op.and && term === true;
}

/** The terms of `Op.and`, `Op.or` or `Op.not`, which may be given as a list, as an object or alone. */
function termsOf(context: WhereContext, operator: symbol, group: unknown): unknown[] {
  if (Array.isArray(group)) {
    if (incomplete.has(group)) throw refuseForm(context, undefined);
    return Array.from(group as unknown[]).filter((term) => !isNeutralIn(operator, term));
  }
  if (isPlainObject(group)) return entriesOf(context, group as object).map((entry) => Object.fromEntries([entry]));
  if (operator === Op.not && group instanceof Utils.SequelizeMethod && !(group instanceof Utils.Fn))
    throw refuseForm(context, group, 'directly under Op.not, where Sequelize drops the NOT. Put it in a list.');
  return [group];
}

function checkGroup(context: WhereContext, operator: symbol, group: unknown): unknown[] {
  const inner = operator === Op.not ? { ...context, isNegated: !context.isNegated } : context;
  const terms = termsOf(context, operator, group).map((term) => checkCondition(inner, term));
  return operator === Op.or && context.isNegated ? terms.map(neverSkipped) : terms;
}

function checkEntry(context: WhereContext, key: string | symbol, value: unknown): unknown {
  const operator = operatorOfKey(context.model, key);
  if (operator === Op.and || operator === Op.or || operator === Op.not) return checkGroup(context, operator, value);
  if (operator !== undefined || typeof key !== 'string')
    throw refuseForm(context, key, 'outside any attribute. Name the attribute that it compares.');
  return checkComparison(context, columnForWhereKey(context.model, key)?.type.kind, value);
}

function checkCondition(context: WhereContext, condition: unknown): WhereOptions {
  // `json(path, 0)` forgets a value that is falsy, and then tests only the path.
  const path: unknown = condition instanceof Utils.Json && !Reflect.get(condition, 'value') && condition.path;
  if (typeof path === 'string' && !isPredicate(context.model, path))
    throw refuseForm(context, condition, 'that compares its path with nothing. Use where() with Op.eq.');
  if (condition instanceof Utils.SequelizeMethod) return checkValue(context, condition) as WhereOptions;
  if (Array.isArray(condition)) return { [Op.and]: checkGroup(context, Op.and, condition) } as WhereOptions;
  if (!isPlainObject(condition))
    throw refuseForm(context, condition, 'in place of a condition. Give a Sequelize "where" there.');
  const entries = entriesOf(context, condition as object);
  return Object.fromEntries(entries.map(([key, value]) => [key, checkEntry(context, key, value)]));
}

/** A copy of the condition, of which Sequelize will write every part. `source` names the callback in errors. */
export function checkServerWhere(model: AnyModel, where: unknown, source: string): WhereOptions {
  // Sequelize's own refusal would print the object, which may be a user's row, to the client.
  const isWhere = isPlainObject(where) || Array.isArray(where) || where instanceof Utils.SequelizeMethod;
  if (!isWhere || 'then' in (where as object))
    throw new SetupError(`${source} must return a Sequelize "where", and not through a promise.`);
  return checkCondition({ model, source, isNegated: false, checkCondition }, where);
}
