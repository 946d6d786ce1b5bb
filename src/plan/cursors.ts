import { literal } from 'sequelize';
import { isAuthorized } from '../access/authorize.js';
import { policySql } from '../access/policy.js';
import { badInput, clientError, SetupError } from '../common/errors.js';
import { isFilterable, memberOf } from '../fields/members.js';
import type { Query } from '../filter/arguments.js';
import { badCursor, decodeCursor, encodeCursor, orderingOf, type Position } from '../filter/cursor.js';
import { afterSql, atSql, bySortedPart, reverse, seekSql } from '../filter/keyset.js';
import type { SqlContext } from '../filter/operands.js';
import type { OrderTerm } from '../filter/order.js';
import type { Reading } from '../filter/reading.js';
import { valueOf } from '../orm/bridge/instances.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnOf } from '../orm/model/columns.js';
import { writingOf } from '../orm/model/definitions.js';
import { isVisible } from '../orm/model/scopes.js';
import { andSql, tableSql } from '../orm/sql/expressions.js';
import type { Row, Selected } from '../orm/types.js';
import { scopeTermsOf, withTieBreak } from './ordering.js';

/** How a connection is sorted, where its page starts and ends, and what its cursors hold. */
export interface Cursors {
  readonly terms: readonly OrderTerm[];
  /** What to select for `cursorOf` and `check`. */
  readonly attributes: Selected[];
  readonly keyset: string;
  cursorOf(row: Row): string;
  /** Throws if the rows show that the given cursor can no longer be placed. */
  check?(rows: readonly Row[]): void;
}

function fieldNameOf({ request, model, type }: Reading, attribute: string): string {
  const field = Object.values(type?.getFields() ?? {}).find((definition) => {
    const member = memberOf(request.config, model, definition.name, definition);
    return member.kind === 'column' && member.column.attribute === attribute;
  });
  return field?.name ?? attribute;
}

/** Whether the client may see the attribute, which a cursor would show it. */
function mayShow(reading: Reading, attribute: string): boolean {
  const { request, model, type } = reading;
  if (!isVisible(model, columnOf(model, attribute))) return false;
  return !request.config.authorize || isAuthorized(request, type?.name ?? model.name, fieldNameOf(reading, attribute));
}

/** Whether a cursor may hold the attribute's stored value. A generated key says nothing about its row. */
function mayHold(reading: Reading, attribute: string): boolean {
  const { request, model, type } = reading;
  const column = columnOf(model, attribute);
  if (model.primaryKeyAttributes.includes(attribute) && writingOf(model, column).generated) return true;
  return isFilterable(request.config, model, fieldNameOf(reading, attribute), type);
}

function checkKey(reading: Reading, usesCursors: boolean): void {
  const { model, place } = reading;
  const keys = model.primaryKeyAttributes;
  if (keys.length === 0)
    throw new SetupError(`"${place}" is a connection, which needs a primary key on "${model.name}".`);
  if (usesCursors && !keys.every((key) => mayShow(reading, key) && mayHold(reading, key)))
    throw clientError(
      'FORBIDDEN',
      `The cursors of "${place}" would show a key that you may not see. Page with "offset".`,
    );
}

function positionAttributes(sqlContext: SqlContext, terms: readonly OrderTerm[]): Selected[] {
  const dialect = dialectOf(sqlContext.table.model);
  return terms.map(({ operand }, index) => [
    literal(dialect.exact(operand.type, operand.sql(sqlContext))),
    `_cursor${index}`,
  ]);
}

function cursorWriter(ordering: string, terms: readonly OrderTerm[]): Cursors['cursorOf'] {
  return (row) =>
    encodeCursor(
      ordering,
      terms.map((_, index) => valueOf(row, `_cursor${index}`) as Position[number]),
    );
}

/**
 * Clients may hold cursors that are ordered by an unfilterable column of the scope's order, and have its value in them.
 * Such a walk goes on in its order, so that no row is lost or repeated. But the value is looked up by the cursor's key:
 * the following cursors then need not show it, and a forged one cannot be used to search for it.
 */
function continueWalk(
  sqlContext: SqlContext,
  reading: Reading,
  query: Query,
  terms: OrderTerm[],
  shown: OrderTerm[],
): Cursors {
  const { model, request, place } = reading;
  const isShown = ({ operand }: OrderTerm): boolean => shown.some((term) => term.operand.label === operand.label);
  const ordering = orderingOf(model, terms);
  const held = terms.filter(isShown);
  const anchor: SqlContext = { ...sqlContext, table: { model, alias: '_anchor' } };
  const keys = withTieBreak(model, []);
  const lost: string[] = [];
  const beyond = (cursor: unknown, direction: readonly OrderTerm[]): string | undefined => {
    if (cursor === undefined) return undefined;
    const whole = decodeCursor(cursor, ordering, terms.length);
    const position =
      whole?.filter((_, index) => isShown(terms[index] as OrderTerm)) ?? decodeCursor(cursor, ordering, held.length);
    if (!position) throw badCursor(place);
    const valueAt = ({ operand }: OrderTerm): Position[number] =>
      position[held.findIndex((term) => term.operand.label === operand.label)] ?? null;
    const from = `FROM ${tableSql(anchor.table)} WHERE ${andSql([atSql(anchor, keys, keys.map(valueAt)), policySql(request, anchor.table)])}`;
    lost.push(`NOT EXISTS (SELECT 1 ${from})`);
    return afterSql(
      sqlContext,
      direction,
      terms.map((term) => (isShown(term) ? valueAt(term) : { sql: `(SELECT ${seekSql(anchor, term)} ${from})` })),
    );
  };
  const range = andSql([
    beyond(query.after, terms),
    beyond(
      query.before,
      terms.map((term) => reverse(model, term)),
    ),
  ]);
  return {
    terms,
    attributes: [
      ...positionAttributes(sqlContext, held),
      [literal(`CASE WHEN ${lost.join(' OR ')} THEN 1 END`), '_lost'],
    ],
    keyset: [...lost, `(${range})`].join(' OR '),
    cursorOf: cursorWriter(ordering, held),
    check([row]) {
      if (row && valueOf(row, '_lost'))
        throw badInput(`The row at the cursor given to "${place}" is gone. Start again without it.`);
    },
  };
}

export function planCursors(sqlContext: SqlContext, reading: Reading, query: Query, showsCursors: boolean): Cursors {
  const { model, place, type } = reading;
  const given = query.after ?? query.before;
  checkKey(reading, showsCursors || given !== undefined);
  const scoped = (scopeTermsOf(model) ?? []).filter(
    ({ operand: { label } }) => label in (type?.getFields() ?? {}) && mayShow(reading, label),
  );
  const terms = withTieBreak(
    model,
    [...query.order, ...scoped.filter(({ operand }) => mayHold(reading, operand.label))].map((term) =>
      bySortedPart(model, term),
    ),
  );
  const ordering = orderingOf(model, terms);
  const wider = withTieBreak(model, [...query.order, ...scoped]);
  if (given !== undefined && wider.length > terms.length && !decodeCursor(given, ordering, terms.length))
    return continueWalk(sqlContext, reading, query, wider, terms);
  const beyond = (cursor: unknown, direction: readonly OrderTerm[]): string | undefined => {
    if (cursor === undefined) return undefined;
    const position = decodeCursor(cursor, ordering, terms.length);
    if (!position) throw badCursor(place);
    return afterSql(sqlContext, direction, position);
  };
  return {
    terms,
    attributes: positionAttributes(sqlContext, showsCursors ? terms : []),
    keyset: andSql([
      beyond(query.after, terms),
      beyond(
        query.before,
        terms.map((term) => reverse(model, term)),
      ),
    ]),
    cursorOf: cursorWriter(ordering, terms),
  };
}
