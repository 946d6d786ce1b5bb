/** A condition as a tree, whether it came from a client, a scope, a policy or an edit. */
import { literal, Op, Utils, type WhereOptions } from 'sequelize';
import { isRecord, own, toList } from '../../common/records.js';
import { columnByField, columnsOf, type Column } from '../model/columns.js';
import { isPortable } from '../model/findOptions.js';
import { isBindableKey } from '../model/indexes.js';
import type { AnyModel } from '../types.js';
import { generatorOf, quoteName, sqlOf } from './expressions.js';
import { contentsOf, sourceOf, writtenBySequelize } from './literals.js';
import { UUID } from './questions.js';
import { hasLooseOr } from './rawSql.js';
import { andSql, columnRef, mainContext, orSql, sql, type Sql, type SqlContext } from './sql.js';

export type Condition =
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly Condition[] }
  // One operator, and a plain value or a list of such.
  | { readonly kind: 'compare'; readonly column: Column; readonly operator: symbol; readonly value: unknown }
  // Any other part of a `where`, which stays as it is: an expression of ours, the app's raw SQL, or one for Sequelize to write.
  | { readonly kind: 'where'; readonly where: WhereOptions; readonly keys: WhereKeys };

/** What the keys of a `where` name. Sequelize turns attributes into columns as it prepares a find. */
export type WhereKeys = 'attributes' | 'columns';

export const TRUE: Condition = { kind: 'and', conditions: [] };
export const FALSE: Condition = { kind: 'or', conditions: [] };

const isPlainValue = (value: unknown): boolean =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' || value instanceof Date;

const COMPARISON_SYMBOLS = new Map<symbol, string>([
  [Op.eq, '='],
  [Op.ne, '!='],
  [Op.gt, '>'],
  [Op.gte, '>='],
  [Op.lt, '<'],
  [Op.lte, '<='],
]);

const COMPARISONS: readonly unknown[] = [...COMPARISON_SYMBOLS.keys(), Op.like, Op.notLike];

function readComparison(column: Column, given: unknown): Condition | undefined {
  if (!column.plainName || column.virtual || ['json', 'array', 'range', 'other'].includes(column.type.kind)) return;
  const [operator, ...others] = isRecord(given) ? Reflect.ownKeys(given) : [Array.isArray(given) ? Op.in : Op.eq];
  if (typeof operator !== 'symbol' || others.length > 0) return undefined;
  const value: unknown = isRecord(given) ? Reflect.get(given, operator) : given;
  const isPlain =
    operator === Op.in
      ? Array.isArray(value) && value.length > 0 && value.every(isPlainValue)
      : COMPARISONS.includes(operator) && (value === null || isPlainValue(value));
  return isPlain ? { kind: 'compare', column, operator, value } : undefined;
}

function writeWhere({ table: { model, alias } }: SqlContext, where: WhereOptions, keys: WhereKeys): string {
  const byColumn = keys === 'columns' ? where : Utils.mapOptionFieldNames({ where }, model).where;
  return generatorOf(model).getWhereConditions(byColumn, literal(quoteName(model, alias)), model) ?? '';
}

/** The operator that a key stands for: a symbol, or a name from the option `operatorsAliases`, such as `$or`. */
export function operatorOfKey(model: AnyModel, key: string | symbol): symbol | undefined {
  return typeof key === 'symbol' ? key : own<symbol>(generatorOf(model).OperatorsAliasMap || undefined, key);
}

const isGroup = (key: unknown): boolean => key === Op.and || key === Op.or || key === Op.not;

/** Operators come first, as in Sequelize's SQL. Replacements by position depend on that. */
function entriesOf(where: object): object[] {
  return [...Object.getOwnPropertySymbols(where), ...Object.keys(where)].map((key) => ({
    [key]: Reflect.get(where, key) as unknown,
  }));
}

/** Sequelize puts no brackets round raw SQL, so `[literal('a OR b'), { c: 1 }]` means `a OR (b AND c = 1)`. */
function reachesItsSiblings(model: AnyModel, term: object): boolean {
  const keys = isRecord(term) ? Reflect.ownKeys(term) : [];
  const isInBrackets = isGroup(keys[0]) && !(Reflect.get(term, keys[0] as symbol) instanceof Utils.SequelizeMethod);
  if (keys.length > 1 || isInBrackets) return false;
  const { literals } = contentsOf(term, mainContext(model));
  return literals.some((each) => !sourceOf(each) && hasLooseOr(model, sqlOf(each)));
}

/** The terms of a `where` that is an AND or an OR, if each means by itself what it means there. */
function groupIn(model: AnyModel, where: Record<string, unknown>): ['and' | 'or', object[]] | undefined {
  const [key, ...others] = Reflect.ownKeys(where);
  if (others.length === 0 && key !== Op.and && key !== Op.or) return undefined;
  const kind = others.length === 0 && key === Op.or ? 'or' : 'and';
  const given: unknown = others.length > 0 ? where : Reflect.get(where, key as symbol);
  const terms: unknown = isRecord(given) ? entriesOf(given) : given;
  const isTerm = (term: unknown): term is object => isRecord(term) || term instanceof Utils.SequelizeMethod;
  if (!Array.isArray(terms) || !terms.every(isTerm)) return undefined;
  const isEntangled = kind === 'and' && terms.length > 1 && terms.some((term) => reachesItsSiblings(model, term));
  return isEntangled ? undefined : [kind, terms];
}

/** Undefined for a part that Sequelize skips, such as `{}`, `literal(true)` or an empty NOT IN. In an OR, that differs from `TRUE`. */
function readPart(model: AnyModel, where: unknown, keys: WhereKeys): Condition | undefined {
  if (where instanceof Utils.Literal)
    return where.val && typeof where.val === 'string' ? { kind: 'where', where, keys } : undefined;
  const [kind, terms] = (isRecord(where) && groupIn(model, where)) || [];
  if (kind && terms) {
    const conditions = terms.flatMap((term) => readPart(model, term, keys) ?? []);
    if (conditions.length === 0) return kind === 'or' ? FALSE : undefined;
    return conditions.length === 1 ? conditions[0] : { kind, conditions };
  }
  const [name, ...others] = isRecord(where) ? Reflect.ownKeys(where) : [];
  const column =
    typeof name === 'string' && (keys === 'columns' ? columnByField(model, name) : columnsOf(model).get(name));
  const comparison = column && others.length === 0 && readComparison(column, Reflect.get(where as object, name));
  if (comparison) return comparison;
  const isSkipped = writeWhere(mainContext(model), where as WhereOptions, keys) === '';
  return isSkipped ? undefined : { kind: 'where', where: where as WhereOptions, keys };
}

/** The condition that a Sequelize `where` stands for. */
export function toCondition(
  model: AnyModel,
  where: WhereOptions | undefined,
  keys: WhereKeys = 'attributes',
): Condition {
  return (where === undefined ? undefined : readPart(model, where, keys)) ?? TRUE;
}

/** Whether the value can be written without escaping, and bound without a change of meaning. */
export function isKeyValue(value: unknown): boolean {
  if (typeof value === 'string') return /^\d+$/.test(value) || UUID.test(value);
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** The values must pass `isKeyValue`. */
function keyListSql(keys: readonly unknown[]): Sql {
  const text = keys.map((key) => (typeof key === 'string' ? `'${key}'` : key)).join(', ');
  return [{ kind: 'value', value: keys, text, isKeyList: true }];
}

/** False for a data type of the app's own that stores another text than it is given. */
function isWrittenAsIs(model: AnyModel, { attribute }: Column, key: unknown): boolean {
  if (typeof key !== 'string') return true;
  return generatorOf(model).escape(key, model.getAttributes()[attribute]) === `'${key}'`;
}

function comparisonSql({ column, operator, value }: Extract<Condition, { kind: 'compare' }>, context: SqlContext): Sql {
  const { table } = context;
  const { model } = table;
  const subject = columnRef(table, column.attribute);
  const keys = operator === Op.eq || operator === Op.in ? toList(value) : [];
  const areKeys = keys.length > 0 && keys.every(isKeyValue);
  if (areKeys && isBindableKey(model, column) && isWrittenAsIs(model, column, keys[0]))
    return operator === Op.eq ? sql`${subject} = ${keyListSql(keys)}` : sql`${subject} IN (${keyListSql(keys)})`;
  const symbol = column.type.key === 'INTEGER' && Number.isSafeInteger(value) && COMPARISON_SYMBOLS.get(operator);
  if (symbol) return sql`${subject} ${symbol} ${String(value)}`;
  const prefix = literal(quoteName(model, table.alias));
  const text: string = generatorOf(model).whereItemQuery(column.field, { [operator]: value }, { model, prefix });
  const implicit = [...subject, { kind: 'value', value, text: '' } as const];
  return [{ kind: 'combination', operands: [], combine: () => text, implicit }];
}

/** The SQL has no brackets round it, and is empty for `TRUE`. */
export function conditionSql(condition: Condition, context: SqlContext): Sql {
  switch (condition.kind) {
    case 'and':
      return andSql(condition.conditions.map((each) => conditionSql(each, context)));
    case 'or':
      if (condition.conditions.length === 0) return ['1 = 0'];
      return orSql(condition.conditions.map((each) => (each === TRUE ? ['1 = 1'] : conditionSql(each, context))));
    case 'compare':
      return comparisonSql(condition, context);
    case 'where':
      return writtenBySequelize(condition.where, context, (where) => writeWhere(context, where, condition.keys));
  }
}

export function whereSql(context: SqlContext, where: WhereOptions | undefined, keys?: WhereKeys): Sql {
  return conditionSql(toCondition(context.table.model, where, keys), context);
}

/** Whether the condition means the same under any alias of its table. Raw SQL and `col()` may name the model's own. */
export function holdsUnderAnyAlias(condition: Condition): boolean {
  if ('conditions' in condition) return condition.conditions.every(holdsUnderAnyAlias);
  return condition.kind === 'compare' || sourceOf(condition.where) !== undefined || isPortable(condition.where);
}
