import type { OrderItem } from 'sequelize';
import type { Cost } from '../access/budgets.js';
import type { Relation } from '../orm/model/relations.js';
import type { Template } from '../orm/sql/template.js';
import type { Row, Selected } from '../orm/types.js';
import type { FieldSource, PlannedField } from './fieldSource.js';
import type { PlanRequest } from './request.js';

/** The parts of a page. One is read if the client selects it, or the app's own code needs it. */
type PagePart = 'total' | 'rows' | 'cursors' | 'hasNextPage' | 'hasPreviousPage';

/** A connection, or a `{ total, items }` wrapper. */
export interface PageResult extends Readonly<Record<PagePart, boolean>> {
  readonly kind: 'page';
  /** What the page itself, and each of its edges, adds to the answer. */
  readonly cost: Cost;
  readonly edgeCost: Cost;
  /** How many fields of an edge show its cursor. */
  readonly cursorFields: number;
}

/** One value of an aggregate, such as `sum { price }`. */
export interface AggregateValue {
  readonly section: string;
  readonly name: string;
  /** The label of its operand. */
  readonly label: string;
  /** The column that it is selected as. */
  readonly alias: string;
  readonly convert: (value: unknown) => unknown;
}

export interface AggregateResult {
  readonly kind: 'aggregate';
  /** The field is a list, with an item for each group. */
  readonly many: boolean;
  readonly values: readonly AggregateValue[];
  readonly cost: Cost;
}

/** How a statement's rows become a field's value. */
export type Result = { readonly kind: 'one' | 'list' | 'count' } | PageResult | AggregateResult;

/** A property to add to each row, for a field whose value is loaded under another name. */
export interface Copy {
  readonly property: string;
  readonly read: (row: Row, request: PlanRequest) => unknown;
}

/** What to read from one table, and what to do with its rows. */
export interface TablePlan {
  readonly attributes: readonly Selected[];
  readonly computed: readonly ComputedColumn[];
  readonly include: readonly PlanNode[];
  /** Why the rows must be instances even in `findRows`, if they must. */
  readonly instancesReason?: string | undefined;
  readonly copies: readonly Copy[];
  readonly cost: Cost;
  /** How many times the response shows each row, through aliases. */
  readonly repeats: number;
  /** Properties that are claimed by aliases with different arguments. */
  readonly contested: readonly (readonly [property: string, relation: Relation])[];
  /** Whether any of the rows' fields is a relation. */
  readonly hasRelations: boolean;
  /** How many of the rows report reads of what was left out. */
  readonly watchedRowCount: number;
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
}

/** Where a relation's value goes on its parent. */
export interface Placement {
  readonly relation: Relation;
  /** Where the value is kept when it has a statement of its own. A joined one is under its include's alias. */
  readonly slot: string | symbol;
  /** The properties that get the value. */
  readonly properties: readonly string[];
  /** The association's own name gets the value too, but only for `needs` to read, since the field of that name shows other rows. */
  readonly isForNeeds?: boolean | undefined;
  readonly choice?: Choice | undefined;
  /** The rows may go unused, so they count against a budget of their own. */
  readonly isSpeculative?: boolean | undefined;
  /** The fields of the document that the value answers. */
  readonly answers: readonly PlannedField[];
}

/** A selected field that has the option `sql`. Each request's arguments make a column of it. */
export interface ComputedColumn {
  readonly field: PlannedField;
  readonly alias: string;
}

/**
 * All that a selection decides: one node for the root, and one for each include. It holds no value of any request's, and
 * is frozen but for `templates`. `query/bind.ts` adds what the arguments and the policy decide.
 */
export interface PlanNode extends TablePlan {
  /** The model, the association that leads to it, and the fields of the document that ask for it. */
  readonly source: FieldSource;
  readonly result: Result;
  /** The name of its include. Undefined for the root. */
  readonly as?: string | undefined;
  readonly placement?: Placement | undefined;
  /** The alias of its table in its parent's statement. Undefined if it has a statement of its own. */
  readonly joinAlias?: string | undefined;
  /** What is selected of the junction rows of a many-to-many, if anything is. */
  readonly through?: PlanNode | undefined;
  /** At most one row can match, or can for each parent, so the rows need no order and no limit. */
  readonly single?: boolean | undefined;
  /** The order of the rows, unless the arguments give one. */
  readonly order?: readonly OrderItem[] | undefined;
  /** It joins a to-one that may match several rows, of which only the first counts. */
  readonly joinsFirstOnly?: boolean | undefined;
  /** A list is joined to its statement, so one row of the model may take several result rows. */
  readonly joinsLists?: boolean;
  /** The templates of runs that no argument and no edit changed, by their `StatementShape` and which joins had a policy. */
  readonly templates?: Map<string, Template>;
}
