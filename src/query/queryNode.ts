import type { Order, OrderItem, WhereOptions } from 'sequelize';
import type { ParsedArguments } from '../filter/arguments.js';
import type { OrderTerm } from '../filter/order.js';
import type { Reading } from '../filter/reading.js';
import type { Relation } from '../orm/model/relations.js';
import { scopeOf, unscoped } from '../orm/model/scopes.js';
import { demands } from '../orm/sql/rules.js';
import type { AnyModel, Find, Row, Rules, Selected, SharedOptions } from '../orm/types.js';
import { countAttributes } from '../plan/aggregate.js';
import type { PlanNode, Result } from '../plan/planNode.js';
import type { PlanRequest } from '../plan/request.js';

/**
 * What to read for one request: a plan with its arguments and its policy, after any edits. It is the findOptions in typed
 * form, node for node and with the same names. Options that we did not plan take this form too.
 */
export interface QueryNode {
  readonly model: AnyModel;
  /** The association that leads to the rows from their parents. */
  readonly relation?: Relation | undefined;
  /** The name of its include. */
  readonly as?: string | undefined;
  /** It has a statement of its own, and is not joined to its parent's. */
  readonly separate: boolean;
  readonly attributes?: readonly Selected[] | undefined;
  /** Without the policy, which is among the `rules` so that no edit can drop it. */
  readonly where?: WhereOptions | undefined;
  readonly order?: Order | undefined;
  readonly group?: readonly unknown[] | undefined;
  /** Null overrides the scope's, while undefined does not. */
  readonly limit?: number | null | undefined;
  readonly offset?: number | null | undefined;
  readonly include: readonly QueryNode[];
  readonly through?: QueryNode | undefined;
  /** The further options of this table or statement, such as `paranoid` and `lock`. Most come from the app. */
  readonly options?: Readonly<Find> | undefined;
  readonly shared?: SharedOptions | undefined;
  readonly result: Result;
  /** Rows to read in place of the table's: ones that are deleted, or that no key could find again. */
  readonly inlineRows?: readonly Row[] | undefined;
  /** Gives `inlineRows` only these columns, since the database takes time to plan each. With none, they have all. */
  readonly inlineAttributes?: readonly string[];
  /** A shortcut to the plan's templates. Undefined once arguments or edits have changed the SQL. */
  readonly templates?: PlanNode['templates'];
  /** Both are undefined for the app's own options. */
  readonly rules?: Rules | undefined;
  readonly field?: BoundField | undefined;
}

/** The GraphQL field that a node answers. */
export interface BoundField {
  readonly plan: PlanNode;
  readonly request: PlanRequest;
  /** The alias that the app may have written raw SQL for. It is the plan's, until an edit gives a join a statement of its own. */
  readonly joinAlias: string | undefined;
  /** Conditions of `where` that together name a unique key. */
  readonly uniqueConditions?: readonly WhereOptions[] | undefined;
  readonly connection?: Connection | undefined;
}

/** What the client asked of a connection, and the `order` and `limit` that its options got for that. */
export interface Connection {
  readonly reading: Reading;
  readonly parsed: ParsedArguments;
  readonly usesCursors: boolean;
  /** The rows are read from the end, and must be turned round. */
  readonly backward: boolean;
  /** One row more than the page is read, to learn whether there is another page. */
  readonly readsExtraRow: boolean;
  readonly terms: readonly OrderTerm[];
  /** The entries of `order` for each term. */
  readonly entries: readonly (readonly OrderItem[])[];
  readonly order: OrderItem[];
  /** With the extra row. */
  readonly limit: number;
}

export const LIST: Result = { kind: 'list' };
export const ONE: Result = { kind: 'one' };

/** A node that asks for all rows of the model, or of each parent. */
export function emptyQuery(model: AnyModel, relation?: Relation): QueryNode {
  return { model, relation, separate: true, include: [], result: relation?.many === false ? ONE : LIST };
}

/** A node that asks for the rows as they are stored: with no scope and no hooks, and deleted ones too. */
export function storedRowsQuery(model: AnyModel, shared: SharedOptions, lock?: boolean): QueryNode {
  const options = { paranoid: false, lock: lock || undefined };
  return { ...emptyQuery(unscoped(model)), options, shared: { ...shared, hooks: false } };
}

/** Whether at most one row can match, whatever edits were made to `where`, so that the statement needs no limit. */
export function matchesOneRow(field: BoundField | undefined, where: WhereOptions | undefined): boolean {
  return field?.uniqueConditions?.every((condition) => demands(where, condition)) === true;
}

/** The node that counts what `query` matches, whatever its page. */
function totalOf(query: QueryNode): QueryNode {
  const { include, through, options } = query;
  return {
    ...query,
    attributes: countAttributes(),
    order: undefined,
    limit: undefined,
    offset: undefined,
    include: include.filter((each) => !each.separate && (each.options?.required ?? !each.field)),
    through: through && { ...through, attributes: [], include: [] },
    options: options && { ...options, lock: undefined },
    result: { kind: 'count' },
    templates: undefined,
  };
}

export function isSummary({ result: { kind } }: QueryNode): boolean {
  return kind === 'count' || kind === 'aggregate';
}

/** The nodes whose statements give a field's value: one that reads its rows, one that sums them up, or both. */
export function statementNodesOf(query: QueryNode): { rows?: QueryNode | undefined; summary?: QueryNode | undefined } {
  const { result } = query;
  if (result.kind !== 'page') return isSummary(query) ? { summary: query } : { rows: query };
  return { rows: result.rows ? query : undefined, summary: result.total ? totalOf(query) : undefined };
}

/** All of the node that decides its statement, for a key. It leaves out the nodes below. */
export function keyPartsOf(query: QueryNode): unknown[] {
  const { model, relation, as, attributes, where, order, group, limit, offset, options, rules } = query;
  const hasOtherScope = rules?.plannedScope !== undefined && rules.plannedScope !== scopeOf(model);
  const ruleParts = rules && [rules.policy, rules.junctionPolicy, rules.hasExplicitOrder, hasOtherScope];
  return [model, relation?.association, as, attributes, where, order, group, limit, offset, options, ruleParts];
}
