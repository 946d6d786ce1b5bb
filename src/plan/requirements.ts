import { dependOn } from '../access/request.js';
import { remember } from '../common/records.js';
import type { Binding } from '../fields/bindings.js';
import type { Relation } from '../orm/model/relations.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import type { AnyModel } from '../orm/types.js';
import type { Selection } from '../selection/walk.js';
import { fieldArguments, oncePerCompile } from './fieldArguments.js';
import type { PlannedField } from './fieldSource.js';
import type { Choice } from './planNode.js';
import type { PlanRequest } from './request.js';
import type { Shape } from './shapes.js';

/** The path in `needs` that asks for every column. */
export const WHOLE_ROW = '';

/** What is asked of a model's rows: fields of the document that show them, and paths that resolvers declared. */
export interface Requirements {
  readonly selections: Selection[];
  readonly needs: string[];
  /** Fields whose resolver returns rows that it needs, each with the path from here to those rows. */
  readonly returned?: readonly (readonly [path: string, field: Selection])[];
  /** What the rows of a polymorphic field are to say that they are. */
  typename?: string;
}

/** One association with one set of arguments. However many fields ask for it, it is loaded once. */
export interface RelationWithArgs extends Requirements {
  readonly relation: Relation;
  readonly shape: Shape;
  /** The first of its fields, if that has arguments to give. */
  readonly argumentsFrom: PlannedField | undefined;
  /** The properties under which a default or hand-written resolver will look for it. */
  readonly requiredProperties: Set<string>;
  /** The names of those of its fields that our own resolver serves, which can do without a property. */
  readonly preferredProperties: Set<string>;
  readonly answers: PlannedField[];
  readonly returned: [path: string, field: Selection][];
  /** The first field that a resolver we cannot see may serve from the association's own name. */
  maybePassedThrough?: Selection;
  /** A resolver that we cannot see may load other rows, and leave these unused. */
  isSpeculative?: boolean;
  /** Each of its fields has a resolver that we cannot see, and the app has made a `resolver()` for the association. */
  mayHaveOurResolver?: boolean;
  /** For one association of a polymorphic field: the parents that it applies to. */
  choice?: Choice;
}

/** A model whose rows are being planned, and the association that leads to it. */
export interface ModelContext {
  readonly request: PlanRequest;
  readonly model: AnyModel;
  readonly via: Relation | undefined;
}

/** The sum of what some fields need from one model. */
export interface ColumnsAndRelations extends ModelContext {
  readonly attributes: Set<string>;
  /** Keys that are read even where the scope hides them, though then under another name. */
  readonly keys: Set<string>;
  /** By name, one field for each of its distinct arguments. */
  readonly computed: Map<string, PlannedField[]>;
  readonly copies: Map<string, string>;
  /** Properties that start with the same value on every row, such as null until an association fills them. */
  readonly constants: Map<string, unknown>;
  readonly relations: Map<string, RelationWithArgs>;
  /** The fields that ask for the same, whatever their arguments. */
  readonly groups: Map<string, (PlannedField | undefined)[]>;
  /** For each field that one of our resolvers loads by itself, that resolver. */
  readonly leftToResolvers: Binding[];
  readonly junction: Requirements;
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

/**
 * Adds the field to the aliases that ask for `what`, such as one relation, and gives it an index. Aliases with equal arguments get
 * the same index, and share one result. So the plan depends on which arguments are equal, and not on what they are.
 */
export function argumentsIndex({ request, groups }: ColumnsAndRelations, what: string, field?: PlannedField): number {
  const group = remember(groups, what, (): (PlannedField | undefined)[] => []);
  if (group.push(field) === 1) return 0;
  const groupKey = identityKey(group);
  const first = group[0];
  return dependOn(request, `index ${groupKey}${field?.key}`, (each) => {
    const seen = oncePerCompile(each, groupKey, () => new Map([[fieldArguments(each, first).key, 0]]));
    return remember(seen, fieldArguments(each, field).key, () => seen.size);
  });
}

/** `owner` keeps the rows of a polymorphic field apart from those of other fields. */
export function relationWithArgs(
  needed: ColumnsAndRelations,
  relation: Relation,
  shape: Shape,
  argumentsFrom?: PlannedField,
  owner = '',
): RelationWithArgs {
  const what = `${relation.name} ${shape} ${owner}`;
  return remember(needed.relations, `${what} ${argumentsIndex(needed, what, argumentsFrom)}`, () => ({
    relation,
    shape,
    argumentsFrom,
    selections: [],
    needs: [],
    requiredProperties: new Set(),
    preferredProperties: new Set(),
    answers: [],
    returned: [],
  }));
}
