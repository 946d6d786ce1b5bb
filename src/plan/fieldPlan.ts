import { inspect } from 'node:util';
import type { FieldNode, GraphQLResolveInfo } from 'graphql';
import type { Cost } from '../access/budgets.js';
import type { Operation } from '../access/operation.js';
import type { Args } from '../common/config.js';
import type { Request } from '../access/request.js';
import type { Relation } from '../orm/model/relations.js';
import { FIELD_PLAN, type Find, type Row, type Rules } from '../orm/types.js';

export interface PlanRequest extends Request {
  readonly info: GraphQLResolveInfo;
  readonly operation: Operation;
  /** Nobody will see or edit the findOptions, so a kept plan is not copied. */
  readonly isFinal?: boolean | undefined;
}

/** How the rows of a connection, or of a `{ total, items }` wrapper, become a page. */
export interface Page {
  readonly kind: 'page';
  readonly isWrapper: boolean;
  readonly wantsRows: boolean;
  readonly wantsTotal: boolean;
  /** The rows are read from the end, and must be turned round. */
  readonly backward: boolean;
  /** One row more than the page is read, to learn whether there is another page. */
  readonly probes: boolean;
  readonly hasPrevious: boolean;
  readonly hasNext: boolean;
  /** What the page itself, and each of its edges, adds to the answer. */
  readonly cost: Cost;
  readonly edgeCost: Cost;
  /** Undefined if no cursor is loaded. */
  readonly cursorOf?: ((row: Row) => string) | undefined;
  /** Throws if the rows show that the client's cursor can no longer be placed. */
  check?(rows: readonly Row[]): void;
}

export interface Aggregate {
  readonly kind: 'aggregate';
  readonly grouped: boolean;
  readonly cost: Cost;
  readonly many: boolean;
  /** Without a row, the aggregate of no rows. */
  shape(row: Row | undefined): Row;
}

/** How a statement's rows become a field's value. */
export type Result = { readonly kind: 'one' | 'list' | 'count' } | Page | Aggregate;

/** A property to add to each row, for a field whose value is loaded under another name. */
export interface Copy {
  readonly property: string;
  readonly read: (row: Row) => unknown;
}

/** What the loader must do to the rows of one model, beyond reading them. */
export interface RowFacts {
  readonly instances?: string;
  readonly copies: readonly Copy[];
  readonly cost: Cost;
  /** The work that each row's relations take, even if they are empty. */
  readonly relationWork: number;
  /** Properties that several fields with different rows would share. */
  readonly contested: readonly (readonly [property: string, relation: Relation])[];
  /** Whether any of the rows' fields is a relation. */
  readonly hasRelations: boolean;
  /** How many of the rows report reads of what was left out. */
  readonly watched: number;
  /** Properties that nothing loads, each with what to report if it is read. */
  readonly unloaded: ReadonlyMap<string, string>;
  /** The decisions that cost something, for `explain`. */
  readonly reasons: readonly string[];
}

/** The parents that one association of a polymorphic field applies to. */
export interface Choice {
  /** The parent's attribute, and its values that pick the association. */
  readonly key: string;
  readonly values: readonly string[];
  readonly property: string;
  readonly typename: string;
}

/** Where a relation's value goes on its parent. */
export interface Placement {
  readonly relation: Relation;
  /** Where the value is kept when it has a statement of its own. A joined one is under its include's alias. */
  readonly slot: string | symbol;
  /** The properties that get the value. */
  readonly properties: readonly string[];
  /** A property that gets the value only for `needs` to read, since a field of that name shows other rows. */
  readonly forNeeds?: string | undefined;
  readonly choice?: Choice | undefined;
  /** The rows may go unused, so they count against a budget of their own. */
  readonly isSpeculative?: boolean | undefined;
  /** The fields of the document that the value answers, each with its arguments. */
  readonly answers: ReadonlyMap<FieldNode, Args>;
}

/** What the planner knows about a findOptions or an include that Sequelize's options cannot say. */
export interface FieldPlan extends Rules, RowFacts {
  readonly request: PlanRequest;
  /** The field, as `Type.field`. */
  readonly place: string;
  readonly result: Result;
  /** Undefined for the root of a model's own findOptions. */
  readonly relation?: Relation;
  readonly placement?: Placement;
  /** How many times the response shows each row, through aliases. */
  readonly repeats: number;
  /** The condition is a whole key, so the statement needs no limit. */
  readonly single?: boolean;
  /** The plan is the root's, though it is kept on the `(lookahead)` include. */
  readonly isRoot?: boolean;
}

const PROTOTYPE = {
  [inspect.custom](this: FieldPlan): string {
    return this.place;
  },
};

/** Sequelize clones plain objects each time it passes options on, and leaves others alone. */
export function makeFieldPlan(fieldPlan: FieldPlan): FieldPlan {
  return Object.assign(Object.create(PROTOTYPE) as object, fieldPlan);
}

export function fieldPlanOf(find: Find): FieldPlan | undefined {
  return find[FIELD_PLAN] as FieldPlan | undefined;
}
