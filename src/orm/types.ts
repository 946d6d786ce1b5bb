import type { Association, Model, ModelStatic, Order, Transaction, Utils, WhereOptions } from 'sequelize';

export type AnyModel = ModelStatic<Model>;

/** A plain row or an instance. */
export type Row = Record<string | symbol, unknown>;

export type Literal = Utils.Literal;

/** An entry of `attributes`: a name, or an expression and its alias. */
export type Selected = string | readonly [unknown, string];

/** A findOptions or one of its includes, as the app or Sequelize gives it to us or gets it from us. */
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

/** The find options that reach every statement below the one that they are given to. The app's own go with them. */
export type SharedOptions = {
  transaction?: Transaction | null;
  logging?: unknown;
  benchmark?: unknown;
  useMaster?: unknown;
  hooks?: unknown;
  signal?: unknown;
  schema?: unknown;
  searchPath?: unknown;
};

/** What a statement or a join must keep to, however its findOptions was edited. */
export interface Rules {
  readonly policy?: Literal | undefined;
  /** The policy of the junction of a many-to-many. */
  readonly junctionPolicy?: Literal | undefined;
  /** The model's scope as it was planned for. An edit may have chosen another. */
  readonly plannedScope?: object | undefined;
  /** `order` is complete. Sequelize would otherwise put the scope's order ahead of it. */
  readonly hasExplicitOrder?: boolean | undefined;
}

/** Marks the options that we have made, with a function that gives what they were made from. No copy goes into a function. */
export const ORIGIN = Symbol('lookahead');

/** Undefined for the app's own options. */
export function rulesOf(find: Find): Rules | undefined {
  return (find[ORIGIN] as (() => { rules: Rules }) | undefined)?.().rules;
}

/** A value that fits whichever type the app's own tools expect there. */
export type Untyped = any;
