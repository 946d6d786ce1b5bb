/** A connection's page. The options show its order as the client sees it, and all else is worked out once they are edited. */
import { inspect } from 'node:util';
import { requestValuesOf } from '../access/policy.js';
import { badInput, SetupError } from '../common/errors.js';
import { toList } from '../common/records.js';
import type { ParsedArguments } from '../filter/arguments.js';
import { bySortedPart } from '../filter/keyset.js';
import type { OrderTerm } from '../filter/order.js';
import { hasBeforeFind } from '../orm/model/scopes.js';
import { fillLiterals } from '../orm/sql/requestValues.js';
import { isSameWhere } from '../orm/sql/rules.js';
import { attributeTermOf, toOrderItems, withTieBreak } from '../plan/ordering.js';
import type { PlanNode } from '../plan/planNode.js';
import { readingOf } from '../plan/readField.js';
import type { PlanRequest } from '../plan/request.js';
import { checkPrimaryKey, connectionTerms, pagingBy, plannedOrder, type Paging } from './cursors.js';
import type { Connection, QueryNode } from './queryNode.js';

/** Undefined for a field that is no connection. */
export function connectionOf(plan: PlanNode, parsed: ParsedArguments, request: PlanRequest): Connection | undefined {
  const { source, result } = plan;
  if (result.kind !== 'page' || source.shape !== 'connection') return undefined;
  const { first, last, limit, before, after } = parsed;
  const reading = readingOf(request, source);
  const usesCursors = result.cursors || (after ?? before) !== undefined;
  checkPrimaryKey(reading, usesCursors);
  if ([first, last, limit].filter((size) => size !== undefined).length > 1)
    throw badInput(`"${source.place}" was given more than one of "first", "last" and "limit". Give one.`);
  const backward = last !== undefined || ((first ?? limit ?? after) === undefined && before !== undefined);
  const size = first ?? last ?? limit ?? Math.min(request.limits.defaultPageSize, request.limits.pageSize);
  const readsExtraRow = backward ? result.hasPreviousPage : result.hasNextPage;
  const terms = connectionTerms(reading, parsed.order);
  const entries = terms.map((term) => toOrderItems(source.model, [term]));
  const page = { backward, readsExtraRow, terms, entries, order: entries.flat(), limit: size + Number(readsExtraRow) };
  return { reading, parsed, usesCursors, ...page };
}

/** The `limit` of the node's statement. One that an edit has set is the size of the page, and so lacks the extra row. */
export function limitWithExtraRow({ field, result }: QueryNode, limit: number): number {
  const connection = result.kind === 'page' ? field?.connection : undefined;
  return limit + Number(connection?.readsExtraRow === true && limit !== connection.limit);
}

/** The term that an entry of `order` stands for: one of ours, or one of the server's on an attribute. */
function termOf({ terms, entries, reading }: Connection, entry: unknown): OrderTerm | undefined {
  const planned = terms.find((_, index) => entries[index]?.some((each) => isSameWhere(each, entry)));
  if (planned) return planned;
  const added = attributeTermOf(reading.model, entry);
  return added && bySortedPart(reading.model, added);
}

function editedTerms(connection: Connection, order: readonly unknown[]): OrderTerm[] {
  const { reading } = connection;
  const terms: OrderTerm[] = [];
  for (const entry of order) {
    // Nothing after the primary key can change the order.
    if (reading.model.primaryKeyAttributes.every((key) => terms.some(({ operand }) => operand.label === key))) break;
    const term = termOf(connection, entry);
    if (!term)
      throw new SetupError(
        `The connection "${reading.place}" cannot page by the order ${inspect(entry, { depth: 1, breakLength: Infinity })}. Sort it by attributes of its model, or give the field "args" that set "orderBy".`,
      );
    terms.push(term);
  }
  return withTieBreak(reading.model, terms);
}

/** Undefined for a node that does not page by cursors. It throws for a cursor that does not belong to the node's order. */
export function pagingOf({ field, order, result }: QueryNode): Paging | undefined {
  if (!field?.connection) return undefined;
  const { connection, request } = field;
  // A page by offset can follow any order.
  if (!connection.usesCursors && !connection.backward) return undefined;
  const isPlanned = isSameWhere(toList(order), connection.order);
  const sorted = isPlanned ? plannedOrder(connection) : editedTerms(connection, toList(order));
  return fillLiterals(pagingBy(connection, sorted, result.kind === 'page' && result.cursors), requestValuesOf(request));
}

/** Refuses a bad cursor before any statement runs, unless a hook may yet change the order that it must belong to. */
export function checkCursors(query: QueryNode): void {
  const parsed = query.field?.connection?.parsed;
  if ((parsed?.after ?? parsed?.before) !== undefined && !hasBeforeFind(query.model)) pagingOf(query);
  for (const each of query.include) checkCursors(each);
}
