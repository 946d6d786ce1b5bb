import type { Association, Model, ModelStatic, Order, Transaction, Utils, WhereOptions } from 'sequelize';
import type { Relation } from './model/relations.js';

export type AnyModel = ModelStatic<Model>;

/** A plain row or an instance. */
export type Row = Record<string | symbol, unknown>;

export type Literal = Utils.Literal;

/** An entry of `attributes`: a name, or an expression and its alias. */
export type Selected = string | readonly [unknown, string];

/** One shape for a findOptions and for each include within it, since an include may become a statement of its own. */
export interface Find {
  attributes?: Selected[];
  where?: WhereOptions;
  order?: Order;
  group?: unknown[];
  limit?: number | null;
  offset?: number | null;
  include?: Find[];
  association?: Association;
  model?: AnyModel;
  as?: string;
  separate?: boolean;
  required?: boolean;
  through?: Find;
  transaction?: Transaction | null;
  [other: string | symbol]: unknown;
}

/** What a statement or a join must keep to, however its findOptions was edited. */
export interface Rules {
  /** The row policy, already written as SQL. */
  readonly policy?: Literal;
  /** The same for the junction of a many-to-many. */
  readonly junctionPolicy?: Literal;
  /** The condition that a cursor adds. It is kept apart from `where`, which also serves the total. */
  readonly keyset?: Literal;
  /** The server's own condition, which `findByPk` would replace. */
  readonly serverWhere?: WhereOptions;
  /** The model's scope as it was planned for. An edit may have chosen another. */
  readonly scope?: Find;
  /** The alias that a joined include's SQL was written for. */
  readonly alias?: string | undefined;
  /** The rows go under the association's own name. */
  readonly ownsName?: boolean;
  readonly placement?: { readonly relation: Relation };
  /** Conditions of `where` that together name a unique key. */
  readonly pinning?: readonly WhereOptions[] | undefined;
  /** `order` is complete. Sequelize would otherwise put the scope's order ahead of it. */
  readonly ownOrder?: boolean;
  /** Why the rows must be instances even in `findRows`, if they must. */
  readonly instances?: string;
}

/** The key under which an include carries its `Rules`, and the rest of its field's plan. */
export const FIELD_PLAN = Symbol('lookahead');

export function rulesOf(find: Find): Rules | undefined {
  return find[FIELD_PLAN] as Rules | undefined;
}

/** A value that fits whichever type the app's own tools expect there. */
export type Untyped = any;
