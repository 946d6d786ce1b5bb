import type { WhereOptions } from 'sequelize';
import type { Relation } from '../orm/model/relations.js';
import type { Operand } from './operands.js';
import type { Operator } from './operators.js';

/** The one form that every argument format is read into. Its names and values have been checked. */
export type Filter =
  | { readonly kind: 'and' | 'or'; readonly filters: readonly Filter[] }
  | { readonly kind: 'not'; readonly filter: Filter }
  | { readonly kind: 'compare'; readonly operand: Operand; readonly operator: Operator; readonly value: unknown }
  | { readonly kind: 'related'; readonly relation: Relation; readonly quantifier: Quantifier; readonly filter: Filter }
  | { readonly kind: 'junction'; readonly filter: Filter }
  | { readonly kind: 'named'; readonly where: WhereOptions };

export type Quantifier = 'some' | 'none' | 'every';

export const ALWAYS: Filter = { kind: 'and', filters: [] };
export const NEVER: Filter = { kind: 'or', filters: [] };

// These fold constants away, so that an empty condition never reaches Sequelize, which would drop it.

function group(kind: 'and' | 'or', neutral: Filter, decisive: Filter, all: readonly Filter[]): Filter {
  if (all.includes(decisive)) return decisive;
  const filters = all.flatMap((filter) => (filter.kind === kind ? filter.filters : [filter]));
  return filters.length > 1 ? { kind, filters } : (filters[0] ?? neutral);
}

export function and(filters: readonly Filter[]): Filter {
  return group('and', ALWAYS, NEVER, filters);
}

export function or(filters: readonly Filter[]): Filter {
  return group('or', NEVER, ALWAYS, filters);
}

/**
 * What a part of a `where` is read into. Undefined is no condition at all, as for `{ eq: $name }` where the client left
 * `$name` out. That differs from `ALWAYS`, which would make an `or` true, a `not` false, and `author: { … }` "has one".
 */
export type OptionalFilter = Filter | undefined;

/** Joins the parts that are conditions. If there are parts and none is one, the result is no condition either. */
function joinGiven(join: (filters: Filter[]) => Filter, parts: readonly OptionalFilter[]): OptionalFilter {
  const given = parts.filter((part) => part !== undefined);
  return given.length === 0 && parts.length > 0 ? undefined : join(given);
}

export const andGiven = (parts: readonly OptionalFilter[]): OptionalFilter => joinGiven(and, parts);
export const orGiven = (parts: readonly OptionalFilter[]): OptionalFilter => joinGiven(or, parts);

export function not(filter: Filter): Filter {
  if (filter === ALWAYS) return NEVER;
  return filter === NEVER ? ALWAYS : { kind: 'not', filter };
}

/** Whether the filter reads the junction that its own rows were reached through. */
export function readsJunction(filter: Filter): boolean {
  if (filter.kind === 'and' || filter.kind === 'or') return filter.filters.some(readsJunction);
  return filter.kind === 'not' ? readsJunction(filter.filter) : filter.kind === 'junction';
}

/** How many relation filters stand one inside another. */
export function relationDepthOf(filter: Filter): number {
  if ('filters' in filter) return Math.max(0, ...filter.filters.map(relationDepthOf));
  return 'filter' in filter ? relationDepthOf(filter.filter) + Number(filter.kind === 'related') : 0;
}
