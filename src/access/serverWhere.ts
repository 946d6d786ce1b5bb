import isPlainObject from 'lodash/isPlainObject.js';
import { literal, Model, Op, Utils, type WhereOptions } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { columnForWhereKey, type Kind } from '../orm/model/columns.js';
import { operatorOfKey } from '../orm/sql/condition.js';
import { isPredicate } from '../orm/sql/rawSql.js';
import type { AnyModel } from '../orm/types.js';

/**
 * Checks a `where` that code of the server's gave us to guard rows with: a policy's answer, a named condition, or the
 * `where` of `getFindOptions`.
 *
 * Sequelize skips whatever it does not understand. `{ [Op.and]: [promise, { archived: false }] }` becomes just
 * `archived = false`, which opens every tenant's rows. So we accept only the forms that it is known to write as SQL.
 */

interface WhereContext {
  readonly model: AnyModel;
  /** The callback that gave the condition, such as `The policy of "Post"`. */
  readonly source: string;
  /** The part stands under an odd number of `Op.not`. */
  readonly isNegated: boolean;
}

const isThenable = (value: unknown): boolean => typeof (value as PromiseLike<unknown> | null)?.then === 'function';

/** Says what kind of thing a value is. The error may reach a client, so it never shows the value itself. */
function describe(value: unknown): string {
  if (typeof value === 'symbol') return `Op.${value.description}`;
  if (value === null || typeof value === 'boolean') return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (value instanceof Utils.SequelizeMethod) return `${value.constructor.name.toLowerCase()}()`;
  return Array.isArray(value) ? 'a list' : isPlainObject(value) ? 'an object' : `a ${value.constructor?.name}`;
}

function refuseForm({ source }: WhereContext, value: unknown, problem = ''): SetupError {
  const start = `${source} returned a condition that holds`;
  if (value === undefined) return new SetupError(`${start} an undefined value.`);
  if (isThenable(value)) return new SetupError(`${start} a promise. Load what it needs into the context first.`);
  return new SetupError(`${start} ${describe(value)} ${problem}`);
}

/** The object's entries, with those under symbols. */
function entriesOf(context: WhereContext, object: object): [string | symbol, unknown][] {
  return Reflect.ownKeys(object).map((key) => {
    if (!Object.prototype.propertyIsEnumerable.call(object, key))
      throw refuseForm(context, object, 'with a key that is not enumerable, which Sequelize would skip.');
    return [key, Reflect.get(object, key)];
  });
}

/**
 * A term of an OR that stands under a NOT. Sequelize skips a term that holds for every row, such as an empty NOT IN. That
 * makes the OR match fewer rows, and so the NOT more.
 */
function neverSkipped(term: unknown): unknown {
  return isPlainObject(term) ? { [Op.and]: [term, literal('1 = 1')] } : term;
}

/** The kinds of column whose values may themselves be objects. */
const STRUCTURED: readonly (Kind | undefined)[] = ['json', 'range', 'array', 'other'];

/** A copy of one of Sequelize's helpers with some of its parts replaced. */
function withParts<T extends object>(helper: T, parts: object): T {
  return Object.assign(Object.create(Object.getPrototypeOf(helper) as object) as T, helper, parts);
}

/** Checks `literal()`, `fn()`, `col()`, `cast()`, `where()` or `json()`. */
function checkHelper(context: WhereContext, helper: Utils.SequelizeMethod): unknown {
  const { val, args, attribute, comparator, logic, conditions, value } = helper as Record<string, unknown>;
  const checkArgument = (argument: unknown): unknown =>
    isPlainObject(argument) ? checkCondition(context, argument) : checkValue(context, argument);
  if (helper instanceof Utils.Literal) {
    if (!['string', 'number', 'boolean'].includes(typeof val) || String(val).trim() === '')
      throw refuseForm(context, isThenable(val) ? val : helper, 'without any SQL. Give it text.');
    // Sequelize skips a literal that is not text, such as `literal(false)`.
    return typeof val === 'string' ? helper : literal(String(val));
  }
  if (helper instanceof Utils.Fn) return withParts(helper, { args: (args as unknown[]).map(checkArgument) });
  if (helper instanceof Utils.Cast) return withParts(helper, { val: checkArgument(val) });
  if (helper instanceof Utils.Where) {
    // Given `where(column, Op.ne, undefined)`, Sequelize takes the operator for the value.
    if (typeof logic === 'symbol') throw refuseForm(context, undefined);
    const subject = attribute instanceof Utils.SequelizeMethod ? checkHelper(context, attribute) : attribute;
    if (!isPlainObject(logic)) return withParts(helper, { attribute: subject, logic: checkValue(context, logic) });
    if (comparator !== '=' && comparator !== Op.eq)
      throw refuseForm(context, helper, 'with both an operator and an object. Sequelize would skip the operator.');
    return withParts(helper, { attribute: subject, logic: checkComparison(context, undefined, logic) });
  }
  if (helper instanceof Utils.Json) {
    if (conditions !== undefined) checkJsonPath(context, checkValue(context, conditions, 'json'));
    if (value !== undefined) checkValue(context, value);
  }
  return helper;
}

/** Checks a value, or a list of values, that a column is compared with. */
function checkValue(context: WhereContext, value: unknown, kind?: Kind): unknown {
  if (value === null || ['string', 'number', 'bigint', 'boolean'].includes(typeof value)) return value;
  if (value instanceof Utils.SequelizeMethod) return checkHelper(context, value);
  if (Array.isArray(value)) return Array.from(value as unknown[], (item) => checkValue(context, item, kind));
  if (isPlainObject(value) && STRUCTURED.includes(kind)) {
    for (const [key, inner] of entriesOf(context, value as object)) {
      if (typeof key === 'symbol') throw refuseForm(context, key, 'inside a value, where Sequelize would skip it.');
      checkValue(context, inner, kind);
    }
    return value;
  }
  // An object of a date or number library is written by its own `toString`, and a custom type writes its own values.
  const isWritable =
    typeof value === 'object' &&
    !isPlainObject(value) &&
    !isThenable(value) &&
    !(value instanceof Model) &&
    (value instanceof Date ? !Number.isNaN(value.getTime()) : kind === 'other' || value.toString !== {}.toString);
  if (!isWritable) throw refuseForm(context, value, 'in place of a value that SQL can compare.');
  return value;
}

const COMPARISONS: readonly symbol[] = [
  ...[Op.eq, Op.ne, Op.gt, Op.gte, Op.lt, Op.lte, Op.is, Op.match],
  ...[Op.like, Op.notLike, Op.iLike, Op.notILike, Op.regexp, Op.notRegexp, Op.iRegexp, Op.notIRegexp],
  ...[Op.contains, Op.contained, Op.overlap, Op.adjacent],
  ...[Op.strictLeft, Op.strictRight, Op.noExtendLeft, Op.noExtendRight],
];

const isGroup = (key: unknown): key is symbol => key === Op.and || key === Op.or;
const isText = (operand: unknown): boolean => typeof operand === 'string' || typeof operand === 'number';
const isLiteral = (operand: unknown): boolean => operand instanceof Utils.Literal;

/** The operators that take only some operands, with the words for what they take. */
const OPERANDS: readonly (readonly [readonly symbol[], string, (operand: unknown) => boolean])[] = [
  [[Op.in, Op.notIn], 'a list or a literal', (operand) => Array.isArray(operand) || isLiteral(operand)],
  [[Op.between, Op.notBetween], 'a list of two', (operand) => Array.isArray(operand) && operand.length === 2],
  [[Op.startsWith, Op.endsWith, Op.substring], 'text', (operand) => isText(operand) || isLiteral(operand)],
  [[Op.any, Op.all], 'a list', (operand) => Array.isArray(operand) || operand instanceof Utils.SequelizeMethod],
  [[Op.values], 'a list', Array.isArray],
  [[Op.col], 'the name of a column', (operand) => typeof operand === 'string'],
  [[...COMPARISONS, Op.not], 'a value', () => true],
];

/** The operators that may stand in an operand, as in `{ [Op.like]: { [Op.any]: ['a%', 'b%'] } }`. */
function operatorsBelow(operator: symbol): readonly symbol[] {
  if (operator === Op.any || operator === Op.all) return [Op.values];
  return operator === Op.not || COMPARISONS.includes(operator) ? [Op.col, Op.any, Op.all] : [];
}

function checkOperand(context: WhereContext, kind: Kind | undefined, operator: symbol, operand: unknown): unknown {
  const [only, ...others] = isPlainObject(operand) ? entriesOf(context, operand as object) : [];
  const below = only && others.length === 0 ? operatorOfKey(context.model, only[0]) : undefined;
  if (below && operatorsBelow(operator).includes(below))
    return { [below]: checkOperand(context, kind, below, only?.[1]) };
  const [, wanted, accepts] = OPERANDS.find(([operators]) => operators.includes(operator)) ?? [];
  if (!accepts) throw refuseForm(context, operator, 'where Sequelize knows no such operator.');
  if (!accepts(operand)) throw refuseForm(context, operand, `under ${describe(operator)}, which takes ${wanted}.`);
  return checkValue(context, operand, kind);
}

/** Checks the operand of `Op.and` or `Op.or` under an attribute, as in `{ rank: { [Op.or]: [1, { [Op.gt]: 5 }] } }`. */
function checkChoices(context: WhereContext, kind: Kind | undefined, operator: symbol, operand: unknown): unknown[] {
  if (!Array.isArray(operand) && !isPlainObject(operand))
    throw refuseForm(context, operand, `under ${describe(operator)}, which takes a list.`);
  const choices = Array.isArray(operand)
    ? Array.from(operand as unknown[])
    : entriesOf(context, operand as object).map((entry) => Object.fromEntries([entry]));
  const checked = choices.map((choice) => checkComparison(context, kind, choice));
  if (operator === Op.and) return checked;
  // Sequelize skips an empty OR, which would let every row through. It means none, as an empty IN does.
  if (checked.length === 0) return [{ [Op.in]: [] }];
  return context.isNegated ? checked.map(neverSkipped) : checked;
}

/** Checks an object of operators. For a JSON column, its other keys lead into the value. */
function checkOperators(
  context: WhereContext,
  kind: Kind | undefined,
  comparison: object,
  isInJson = false,
): [string | symbol, unknown][] {
  const entries = entriesOf(context, comparison).map(([key, operand]): [string | symbol, unknown] => {
    const operator = operatorOfKey(context.model, key);
    // Below a key of the JSON value, Sequelize reads no further keys inside a choice.
    if (isGroup(operator)) return [operator, checkChoices(context, isInJson ? 'text' : kind, operator, operand)];
    if (operator) return [operator, checkOperand(context, kind, operator, operand)];
    if (kind === 'json') return [key, checkJsonPath(context, operand)];
    throw refuseForm(context, comparison, 'with a key that is no operator. Use the symbols of Op.');
  });
  if (entries.length === 0) throw refuseForm(context, comparison, 'that compares its attribute with nothing.');
  return entries;
}

/** Checks what stands under a key of a JSON value. */
function checkJsonPath(context: WhereContext, value: unknown): unknown {
  if (!isPlainObject(value)) return checkValue(context, value, 'json');
  return Object.fromEntries(checkOperators(context, 'json', value as object, true));
}

/**
 * Checks what a condition has under an attribute: a value, a list of values, or an object of operators. `kind` is that
 * of the attribute's column, and undefined where the key names none of the model's.
 */
function checkComparison(context: WhereContext, kind: Kind | undefined, comparison: unknown): unknown {
  const hasOperator = (object: object): boolean =>
    Reflect.ownKeys(object).some((key) => operatorOfKey(context.model, key));
  // An object without operators is itself the value of an HSTORE or a GEOMETRY.
  if (isPlainObject(comparison) && (kind !== 'other' || hasOperator(comparison as object))) {
    const entries = checkOperators(context, kind, comparison as object);
    // Beside Op.and or Op.or, Sequelize would skip the other operators.
    return entries.length > 1 && entries.some(([key]) => isGroup(key))
      ? { [Op.and]: entries.map((entry) => Object.fromEntries([entry])) }
      : Object.fromEntries(entries);
  }
  const checked = checkValue(context, comparison, kind);
  // Sequelize writes these without the attribute, so `{ orgId: literal('(SELECT …)') }` would compare nothing.
  const isBareValue =
    checked instanceof Utils.Col ||
    checked instanceof Utils.Cast ||
    (checked instanceof Utils.Literal && !isPredicate(context.model, String(checked.val)));
  if (kind && isBareValue)
    throw refuseForm(context, checked, 'directly under an attribute, which Sequelize then drops. Put it under Op.eq.');
  return checked;
}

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
  return checkCondition({ model, source, isNegated: false }, where);
}
