import type { FieldNode } from 'graphql';
import { spendArguments } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { remember } from '../common/records.js';
import type { Binding } from '../fields/bindings.js';
import type { Operand } from '../filter/operands.js';
import type { Relation } from '../orm/model/relations.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import type { AnyModel } from '../orm/types.js';
import type { Selection } from '../selection/walk.js';
import type { Choice, PlanRequest } from './fieldPlan.js';
import type { Shape } from './shapes.js';

/** What is asked of a model's rows: fields of the document that show them, and paths that resolvers declared. */
export interface Wants {
  readonly selections: Selection[];
  /** An empty path asks for every column. */
  readonly needs: string[];
  /** Fields whose resolver returns rows that it needs, each with the path from here to those rows. */
  readonly returned?: readonly (readonly [path: string, field: Selection])[];
}

/** One association with one set of arguments. However many fields ask for it, it is loaded once. */
export interface Variant extends Wants {
  readonly relation: Relation;
  readonly shape: Shape;
  readonly args: Args;
  /** The properties under which a default or hand-written resolver will look for it. */
  readonly requiredProperties: Set<string>;
  /** The names of those of its fields that our own resolver serves, which can do without a property. */
  readonly preferredProperties: Set<string>;
  readonly answers: Map<FieldNode, Args>;
  readonly returned: [path: string, field: Selection][];
  /** The fields that a resolver we cannot see may serve from the association's own name. */
  readonly maybePassedThrough: Selection[];
  /** A resolver that we cannot see may load other rows, and leave these unused. */
  isSpeculative?: boolean;
  /** Each of its fields has a resolver that we cannot see, and the app has made a `resolver()` for the association. */
  mayHaveOurResolver?: boolean;
  /** For one association of a polymorphic field: the parents that it applies to, and the type of its rows. */
  choice?: Choice;
}

/** The sum of what some fields need from one model. */
export interface Demand {
  readonly attributes: Set<string>;
  /** Keys that are read even where the scope hides them, though then under another name. */
  readonly keys: Set<string>;
  /** By field name, then by arguments. */
  readonly computed: Map<string, Map<string, Operand>>;
  readonly copies: Map<string, string>;
  /** Properties that are null until an association fills them. */
  readonly emptied: Set<string>;
  readonly variants: Map<string, Variant>;
  /** For each field that one of our resolvers loads by itself, that resolver. */
  readonly leftToResolvers: Binding[];
  readonly junction: Wants;
  /** How many fields show each attribute or computed value. */
  readonly shown: Map<string, number>;
  readonly reasons: string[];
  /** Why every column is read, and why instances are built. */
  all?: string;
  instances?: string;
  /** Code of the app's is known to run for each row. */
  isHandled?: boolean;
  /** Properties that nothing loads, each with what to report if it is read. */
  readonly unloaded: Map<string, string>;
}

export interface Collecting {
  readonly request: PlanRequest;
  readonly model: AnyModel;
  readonly via: Relation | undefined;
  readonly demand: Demand;
}

export function variantOf(
  { demand, request }: Collecting,
  relation: Relation,
  shape: Shape,
  args: Args,
  owner = '',
): Variant {
  const print = fingerprint(args);
  spendArguments(request.operation, request.limits, print.length);
  return remember(demand.variants, `${relation.name} ${shape} ${owner} ${print}`, () => ({
    relation,
    shape,
    args,
    selections: [],
    needs: [],
    requiredProperties: new Set(),
    preferredProperties: new Set(),
    answers: new Map(),
    returned: [],
    maybePassedThrough: [],
  }));
}
