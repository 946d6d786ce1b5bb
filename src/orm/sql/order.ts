import { literal, Utils, type OrderItem } from 'sequelize';
import { toList } from '../../common/records.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnsOf } from '../model/columns.js';
import { scopeExpressionsOf, scopeOf } from '../model/scopes.js';
import type { AnyModel, Find } from '../types.js';
import { columnSql, generatorOf, sqlOf, type Table } from './expressions.js';
import { fingerprint } from './fingerprint.js';

export interface Direction {
  readonly descending: boolean;
  /** Undefined leaves the nulls where the database puts them. */
  readonly nullsFirst?: boolean;
}

export function nullsComeFirst(model: AnyModel, { descending, nullsFirst }: Direction): boolean {
  return nullsFirst ?? descending === dialectOf(model).nullsAreLargest;
}

/** The entries of `order` for one expression. `attribute` is given where Sequelize can be trusted with the name. */
export function orderItems(
  model: AnyModel,
  sql: () => string,
  attribute: string | undefined,
  direction: Direction,
): OrderItem[] {
  const subject: any = attribute ?? literal(sql());
  const word = direction.descending ? 'DESC' : 'ASC';
  const first = nullsComeFirst(model, direction);
  if (first === nullsComeFirst(model, { descending: direction.descending })) return [[subject, word]];
  if (dialectOf(model).hasNullsClause) return [[subject, `${word} NULLS ${first ? 'FIRST' : 'LAST'}`]];
  return [
    [literal(`(${sql()}) IS NULL`), first ? 'DESC' : 'ASC'],
    [subject, word],
  ];
}

export function scopeOrderOf(model: AnyModel): readonly OrderItem[] {
  return toList<any>(scopeOf(model).order);
}

/** The scope's order as attributes and directions, or undefined if it holds anything else. */
export function simpleScopeOrderOf(model: AnyModel): { attribute: string; direction: string }[] | undefined {
  const terms = scopeOrderOf(model).map((item) => toList<unknown>(item));
  const simple = terms.every(
    ([name, direction = 'ASC', ...rest]) =>
      typeof name === 'string' && columnsOf(model).has(name) && typeof direction === 'string' && rest.length === 0,
  );
  return simple
    ? terms.map(([name, direction = 'ASC']) => ({ attribute: String(name), direction: String(direction) }))
    : undefined;
}

/** Rewrites a joined include's order for the statement that it is joined into. */
export function qualifyOrder(table: Table, order: unknown): OrderItem[] {
  return toList<any>(order).map((item): any => {
    const [subject, ...rest] = toList<any>(item);
    return [typeof subject === 'string' ? literal(columnSql(table, subject)) : subject, ...rest];
  });
}

/** The statement's order without output aliases, which a window function cannot see. */
export function orderSql(model: AnyModel, find: Find): string {
  const order = toList<any>(Utils.cloneDeep({ order: find.order }).order).map((item) => {
    const [subject, ...rest] = toList<any>(item);
    const text =
      subject instanceof Utils.Literal ? sqlOf(subject) : subject instanceof Utils.Col ? subject.col : subject;
    const [, name = '', direction] =
      (typeof text === 'string' && /^\s*["`]?([^"`\s]+)["`]?(\s+(?:asc|desc).*)?\s*$/i.exec(text)) || [];
    const candidates = [...toList(find.attributes), ...scopeExpressionsOf(model)];
    const selected =
      !columnsOf(model).has(name) && candidates.find((entry) => typeof entry !== 'string' && entry[1] === name);
    return selected ? [selected[0], ...toList(direction?.trim()), ...rest] : [subject, ...rest];
  });
  return generatorOf(model).getQueryOrders({ order, aliasesByTable: {} }, model, false).mainQueryOrder.join(', ');
}

/** The expressions of the scope that its order, group or `having` names, and that every statement must therefore select. */
export function namedExpressionsOf(model: AnyModel): (readonly [unknown, string])[] {
  const { order, group, having } = scopeOf(model);
  return scopeExpressionsOf(model).filter(([, alias]) => fingerprint([order, group, having]).includes(alias));
}
