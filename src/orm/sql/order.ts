import { Utils, type OrderItem } from 'sequelize';
import { toList } from '../../common/records.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnsOf } from '../model/columns.js';
import { scopeExpressionsOf, scopeOf } from '../model/scopes.js';
import type { AnyModel, Find, Literal } from '../types.js';
import { contentKey } from './cacheKey.js';
import { columnSql, generatorOf, sqlOf } from './expressions.js';
import { constantLiteral, literalSql, mapLiterals, sourceOf, sqlLiteral, writtenBySequelize } from './literals.js';
import { readNameAndDirection } from './rawSql.js';
import { sql, type Sql, type SqlContext } from './sql.js';

export interface Direction {
  readonly descending: boolean;
  /** Undefined leaves the nulls where the database puts them. */
  readonly nullsFirst?: boolean;
}

export function nullsComeFirst(model: AnyModel, { descending, nullsFirst }: Direction): boolean {
  return nullsFirst ?? descending === dialectOf(model).nullsAreLargest;
}

export function scopeOrderOf(model: AnyModel): readonly OrderItem[] {
  return toList<any>(scopeOf(model).order);
}

/** Whether the scope's order holds nothing but attributes and directions. */
export function hasSimpleScopeOrder(model: AnyModel): boolean {
  return scopeOrderOf(model).every((item) => {
    const [name, direction = 'ASC', ...rest] = toList<unknown>(item);
    return typeof name === 'string' && columnsOf(model).has(name) && typeof direction === 'string' && rest.length === 0;
  });
}

/** The order of a table's rows, for the `order` of a statement in which that table has another alias than its model's. */
export function qualifyOrder(context: SqlContext, order: unknown): OrderItem[] {
  const { table } = context;
  const keepPlace = (literal: Literal): Literal => {
    const source = sourceOf(literal);
    return source ? sqlLiteral(undefined, () => source.expression(context)) : literal;
  };
  return toList<any>(order).map((item): any => {
    const [subject, ...rest] = mapLiterals(toList<any>(item), keepPlace);
    return [typeof subject === 'string' ? constantLiteral(columnSql(table, subject)) : subject, ...rest];
  });
}

const DIRECTION = /^(ASC|DESC)( NULLS (FIRST|LAST))?$/;

/** The terms of a statement's ORDER BY. As in Sequelize, one that is also selected is named by its alias. */
export function orderSql({ order, attributes, aliasesByTable = {} }: Find, context: SqlContext): Sql[] {
  const { model } = context.table;
  return toList<any>(order).map((item) => {
    const [subject, ...rest] = toList<any>(item);
    const selected = typeof subject === 'object' && attributes?.find((entry) => entry[0] === subject);
    if (!selected && sourceOf(subject) && DIRECTION.test(rest.join()))
      return sql`${literalSql(subject, context)} ${rest.join()}`;
    return writtenBySequelize([selected ? selected[1] : subject, ...rest], context, (term) => {
      const options = { order: [term], attributes, aliasesByTable };
      return generatorOf(model).getQueryOrders(options, model, false).mainQueryOrder.join(', ');
    });
  });
}

/** The same without the aliases of selected columns, which a window function or a subquery for keys cannot see. */
export function orderByExpressionsSql(find: Find, context: SqlContext): Sql[] {
  const { model } = context.table;
  const candidates = [...toList(find.attributes), ...scopeExpressionsOf(model)];
  const order = toList<any>(find.order).map((item): any => {
    const [subject, ...rest] = toList<any>(item);
    const isRaw = subject instanceof Utils.Literal && !sourceOf(subject);
    const text = isRaw ? sqlOf(subject) : subject instanceof Utils.Col ? subject.col : subject;
    const { name = '', direction } = (typeof text === 'string' && readNameAndDirection(text)) || {};
    const selected =
      !columnsOf(model).has(name) && candidates.find((entry) => typeof entry !== 'string' && entry[1] === name);
    return selected ? [selected[0], ...toList(direction), ...rest] : [subject, ...rest];
  });
  return orderSql({ order }, context);
}

/** The expressions of the scope that its order, group or `having` names, and that every statement must therefore select. */
export function namedExpressionsOf(model: AnyModel): (readonly [unknown, string])[] {
  const { order, group, having } = scopeOf(model);
  return scopeExpressionsOf(model).filter(([, alias]) => contentKey([order, group, having]).includes(alias));
}
