import { literal, Utils, type OrderItem } from 'sequelize';
import { toList } from '../../common/records.js';
import { columnsOf } from '../model/columns.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { scopeOf } from '../model/scopes.js';
import { columnSql, generatorOf, type Table } from './expressions.js';
import type { AnyModel, Find } from '../types.js';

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
    const isAlias = typeof subject === 'string' && !columnsOf(model).has(subject);
    const selected = isAlias && find.attributes?.find((entry) => typeof entry !== 'string' && entry[1] === subject);
    return [selected ? selected[0] : subject, ...rest];
  });
  return generatorOf(model).getQueryOrders({ order, aliasesByTable: {} }, model, false).mainQueryOrder.join(', ');
}
