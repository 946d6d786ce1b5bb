import type { Order } from 'sequelize';
import { isAuthorized } from '../access/authorize.js';
import { badInput, clientError, SetupError } from '../common/errors.js';
import { memberOf } from '../fields/members.js';
import { badCursor, decodeCursor, encodeCursor, orderingOf, type Position } from '../filter/cursor.js';
import { isFilterable } from '../filter/findMember.js';
import { afterSql, atSql, bySortedPart, reverse, seekSql, type SortValue } from '../filter/keyset.js';
import type { OrderTerm } from '../filter/order.js';
import type { Reading } from '../filter/reading.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnOf } from '../orm/model/columns.js';
import { writingOf } from '../orm/model/definitions.js';
import { valueOf } from '../orm/model/instances.js';
import { isVisible } from '../orm/model/scopes.js';
import { conditionLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { policySql } from '../orm/sql/requestValues.js';
import { selectSql } from '../orm/sql/select.js';
import { andSql, combine, orSql, sql, tableRef, type Expression, type Sql, type SqlContext } from '../orm/sql/sql.js';
import { CURSOR_ROW } from '../orm/sql/tables.js';
import type { AnyModel, Literal, Row, Selected } from '../orm/types.js';
import { scopeTermsOf, toOrderItems, withTieBreak } from '../plan/ordering.js';
import type { Connection } from './queryNode.js';

/** The parts of a connection's statement that follow from its order. */
export interface Paging {
  /** Reversed for a page that is read from the end. */
  readonly order: Order;
  /** What to select for `cursorOf` and `checkCursorRow`. */
  readonly attributes: readonly Selected[];
  /** The condition that the client's cursors add. It is kept apart from `where`, which also serves the total. */
  readonly keyset?: Literal | undefined;
  readonly cursorOf: (row: Row) => string;
}

/** The name of the type's field that shows the attribute, which may differ from the attribute's own. */
function fieldShowing({ request, model, type }: Reading, attribute: string): string | undefined {
  const field = Object.values(type?.getFields() ?? {}).find((definition) => {
    const member = memberOf(request.config, model, definition.name, definition);
    return member.kind === 'column' && member.column.attribute === attribute;
  });
  return field?.name;
}

const hasFieldNamed = ({ type }: Reading, name: string): boolean => name in (type?.getFields() ?? {});

/** Whether the client may read the attribute. */
function isReadable(reading: Reading, attribute: string): boolean {
  const { request, model, type } = reading;
  if (!isVisible(model, columnOf(model, attribute))) return false;
  return (
    !request.config.authorize ||
    isAuthorized(request, type?.name ?? model.name, fieldShowing(reading, attribute) ?? attribute)
  );
}

/** Whether a cursor may hold the attribute's stored value. A generated key says nothing about its row. */
function mayStoreInCursor(reading: Reading, attribute: string): boolean {
  const { model } = reading;
  const column = columnOf(model, attribute);
  if (model.primaryKeyAttributes.includes(attribute) && writingOf(model, column).generated) return true;
  return isFilterable(reading, fieldShowing(reading, attribute) ?? attribute);
}

export function checkPrimaryKey(reading: Reading, usesCursors: boolean): void {
  const { model, place } = reading;
  const keys = model.primaryKeyAttributes;
  if (keys.length === 0)
    throw new SetupError(`"${place}" is a connection, which needs a primary key on "${model.name}".`);
  if (usesCursors && !keys.every((key) => isReadable(reading, key) && mayStoreInCursor(reading, key)))
    throw clientError(
      'FORBIDDEN',
      `The cursors of "${place}" would show a key that you may not see. Page with "offset".`,
    );
}

function positionAttributes(model: AnyModel, terms: readonly OrderTerm[]): Selected[] {
  const dialect = dialectOf(model);
  return terms.map(({ operand }, index) => [
    sqlLiteral(model, (context) => combine([operand.sql(context)], (text) => dialect.exact(operand.type, text))),
    `_cursor${index}`,
  ]);
}

/** The value of each term at a cursor. Those of `stored` come from the cursor, and the others from its row, which may be gone. */
function lookUpPosition(
  model: AnyModel,
  terms: readonly OrderTerm[],
  stored: readonly OrderTerm[],
  position: Position,
): { values: readonly SortValue[]; isLost: Sql } {
  if (stored.length === terms.length) return { values: position, isLost: [] };
  const valueAt = ({ operand }: OrderTerm): Position[number] =>
    position[stored.findIndex((term) => term.operand.label === operand.label)] ?? null;
  const keys = withTieBreak(model, []);
  const anchor: SqlContext = { table: { model, alias: CURSOR_ROW }, depth: 0 };
  const where = [atSql(anchor, keys, keys.map(valueAt)), policySql(anchor)];
  const ofAnchor = (column: Sql): Sql =>
    sql`(${selectSql({ columns: [column], from: tableRef(anchor.table), where })})`;
  const values = terms.map((term) => (stored.includes(term) ? valueAt(term) : ofAnchor(seekSql(anchor, term))));
  return { values, isLost: sql`NOT EXISTS ${ofAnchor(['1'])}` };
}

/**
 * Only the values of terms that were planned, or that the client is shown, go into a cursor. Those of other terms are looked up by
 * its key. So a cursor does not show what the client may not read or filter by, and a forged one cannot be used to search for that.
 *
 * It also accepts a cursor that stores every value, as those of `releasedOrders` do.
 */
export function pagingBy(connection: Connection, terms: readonly OrderTerm[], selectsCursors: boolean): Paging {
  const { reading, parsed: given, backward } = connection;
  const { model, place } = reading;
  const reversed = (): OrderTerm[] => terms.map((term) => reverse(model, term));
  const ordering = orderingOf(model, terms);
  const isPlanned = (label: string): boolean => connection.terms.some(({ operand }) => operand.label === label);
  const stored = terms.filter(({ operand: { label } }) => isPlanned(label) || isShownToClient(reading, label));
  const bounds = (['after', 'before'] as const).flatMap((side) => {
    if (given[side] === undefined) return [];
    const values = decodeCursor(given[side], ordering);
    const position =
      values?.length === terms.length ? values.filter((_, at) => stored.includes(terms[at] as OrderTerm)) : values;
    if (position?.length !== stored.length) throw badCursor(place);
    // The rows before a cursor are those after it in the opposite order.
    const order = side === 'after' ? terms : reversed();
    return { order, ...lookUpPosition(model, terms, stored, position) };
  });
  const isLost = orSql(bounds.map((bound) => bound.isLost));
  const keyset: Expression = (context) =>
    orSql([isLost, andSql(bounds.map(({ order, values }) => afterSql(context, order, values)))]);
  const attributes = selectsCursors ? positionAttributes(model, stored) : [];
  if (isLost.length > 0) attributes.push([sqlLiteral(model, () => sql`CASE WHEN ${isLost} THEN 1 END`), '_lost']);
  return {
    order: toOrderItems(model, backward ? reversed() : terms),
    attributes,
    keyset: bounds.length > 0 ? conditionLiteral(model, keyset) : undefined,
    cursorOf: (row) => encodeCursor(ordering, stored.map((_, index) => valueOf(row, `_cursor${index}`)) as Position),
  };
}

/** If the row of a looked-up cursor is gone, the keyset lets every row through with `_lost` set, so that we can say so. */
export function checkCursorRow(place: string, found: Row | undefined): void {
  if (found && valueOf(found, '_lost'))
    throw badInput(`The row at the cursor given to "${place}" is gone. Start again without it.`);
}

/** Whether cursors may hold the attribute's value, because the client can read it and filter by it through some field. */
function isShownToClient(reading: Reading, attribute: string): boolean {
  // Cursors hold the primary key anyway, so for that a field of the same name will do, whatever it shows.
  const isKey = reading.model.primaryKeyAttributes.includes(attribute);
  const hasField = fieldShowing(reading, attribute) !== undefined || (isKey && hasFieldNamed(reading, attribute));
  return hasField && isReadable(reading, attribute) && mayStoreInCursor(reading, attribute);
}

/** The terms as the database sorts by them, ending with the primary key. */
function totalOrder(model: AnyModel, terms: readonly OrderTerm[]): OrderTerm[] {
  const sorted = terms.map((term) => bySortedPart(model, term));
  return withTieBreak(model, sorted);
}

/** The client's order, then the scope's as far as cursors may hold it, then the primary key. */
export function connectionTerms(reading: Reading, asked: readonly OrderTerm[]): OrderTerm[] {
  const scoped = (scopeTermsOf(reading.model) ?? []).filter(({ operand }) => isShownToClient(reading, operand.label));
  return totalOrder(reading.model, [...asked, ...scoped]);
}

/**
 * The orders for which earlier releases issued cursors. They followed the scope for each attribute that had a field of its
 * own name. Version 0.2.0 left out the unfilterable ones, and 0.1.0 did not.
 */
function releasedOrders(reading: Reading, asked: readonly OrderTerm[]): OrderTerm[][] {
  const { model } = reading;
  const named = (scopeTermsOf(model) ?? []).filter(
    ({ operand: { label } }) => hasFieldNamed(reading, label) && isReadable(reading, label),
  );
  const filterable = named.filter(({ operand }) => mayStoreInCursor(reading, operand.label));
  return [totalOrder(model, [...asked, ...filterable]), withTieBreak(model, [...asked, ...named])];
}

/** The order of `connectionTerms`, or the earlier one that the given cursor was issued for, so that no row is lost or repeated. */
export function plannedOrder({ reading, parsed, terms }: Connection): readonly OrderTerm[] {
  const cursor = parsed.after ?? parsed.before;
  const fits = (order: readonly OrderTerm[]): boolean =>
    decodeCursor(cursor, orderingOf(reading.model, order)) !== undefined;
  if (cursor === undefined || fits(terms)) return terms;
  return releasedOrders(reading, parsed.order).find(fits) ?? terms;
}
