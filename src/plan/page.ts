import { literal, type OrderItem } from 'sequelize';
import { badInput, clientError, SetupError } from '../common/errors.js';
import type { Query } from '../filter/arguments.js';
import { decodeCursor, encodeCursor, orderingOf, type Position } from '../filter/cursor.js';
import { afterSql, reverse } from '../filter/keyset.js';
import { memberOf } from '../filter/members.js';
import type { Site } from '../filter/operands.js';
import type { OrderTerm } from '../filter/order.js';
import type { Reading } from '../filter/reading.js';
import { authorize, isAuthorized } from '../filter/request.js';
import { columnOf, keyColumnsOf } from '../orm/columns.js';
import { dialectOf } from '../orm/dialect.js';
import { valueOf } from '../orm/instances.js';
import { isVisible } from '../orm/scopes.js';
import { andSql } from '../orm/sql.js';
import type { Literal, Row, Selected } from '../orm/types.js';
import type { Selection } from '../selection/walk.js';
import type { Page, PlanRequest } from './note.js';
import { planOrder, scopeTermsOf, toOrderItems, withTieBreak } from './ordering.js';
import { named, ROW_FIELDS, subfieldsOf, TOTAL_FIELDS } from './shapes.js';

export interface PagePlan {
  readonly result: Page;
  /** The fields that show the page's rows, and those that show their junction rows. */
  readonly rows: Selection[];
  readonly junction: Selection[];
  /** Cursors hold junction columns, so a row differs from link to link. */
  readonly linkInCursor: boolean;
  readonly attributes: Selected[];
  readonly order: OrderItem[];
  readonly limit: number | undefined;
  readonly keyset: Literal | undefined;
}

/** Whether the client may see the attribute, which a cursor would show it. */
function mayShow({ request, model, type }: Reading, attribute: string): boolean {
  if (!isVisible(model, columnOf(model, attribute))) return false;
  if (!request.config.authorize) return true;
  const field = Object.values(type?.getFields() ?? {}).find((definition) => {
    const member = memberOf(request.config, model, definition.name, definition);
    return member.kind === 'column' && member.column.attribute === attribute;
  });
  return isAuthorized(request, type?.name ?? model.name, field?.name ?? attribute);
}

function keysetTerms(reading: Reading, query: Query, usesCursors: boolean): OrderTerm[] {
  const { model, place, type } = reading;
  const keys = keyColumnsOf(model);
  if (keys.length === 0)
    throw new SetupError(`"${place}" is a connection, which needs a primary key on "${model.name}".`);
  if (usesCursors && !keys.every((key) => mayShow(reading, key.attribute))) {
    throw clientError(
      'FORBIDDEN',
      `The cursors of "${place}" would show a key that you may not see. Page with "offset".`,
    );
  }
  const isExposed = (name: string): boolean => name in (type?.getFields() ?? {}) && mayShow(reading, name);
  const scoped = (scopeTermsOf(model) ?? []).filter((term) => isExposed(term.operand.label));
  return withTieBreak(model, [...query.order, ...scoped]);
}

function pageSize(
  { place, request }: Reading,
  { first, last, limit, before, after }: Query,
): { size: number; backward: boolean } {
  if ([first, last, limit].filter((size) => size !== undefined).length > 1) {
    throw badInput(`"${place}" was given more than one of "first", "last" and "limit". Give one.`);
  }
  const backward = last !== undefined || ((first ?? limit ?? after) === undefined && before !== undefined);
  return {
    size: first ?? last ?? limit ?? Math.min(request.limits.defaultPageSize, request.limits.pageSize),
    backward,
  };
}

/** Plans a Relay connection, or with `isConnection` false a `{ total, items }` wrapper. */
export function planPage(
  request: PlanRequest,
  site: Site,
  reading: Reading,
  query: Query,
  selections: readonly Selection[],
  isConnection: boolean,
): PagePlan {
  const { model, place } = reading;
  const fields = subfieldsOf(request, selections);
  const edgeFields = subfieldsOf(request, named(fields, 'edges'));
  const infoFields = subfieldsOf(request, named(fields, 'pageInfo'));
  for (const field of [...fields, ...edgeFields]) authorize(request, field.parentType.name, field.definition.name);
  const rows = [...named(fields, ...ROW_FIELDS), ...named(edgeFields, 'node')];
  const wantsTotal = named(fields, ...TOTAL_FIELDS).length > 0;
  const wantsRows = fields.length > named(fields, ...TOTAL_FIELDS).length;
  const junction = named(edgeFields, 'through');
  const common = { kind: 'page', wantsRows, wantsTotal, hasPrevious: Boolean(query.offset) } as const;
  if (!isConnection) {
    const result: Page = { ...common, backward: false, probes: false, hasNext: false, cursorOf: () => '' };
    const order = planOrder(site, query.order);
    return {
      result,
      rows,
      junction,
      linkInCursor: false,
      attributes: [],
      order,
      limit: query.limit,
      keyset: undefined,
    };
  }

  const showsCursors = named(edgeFields, 'cursor').length + named(infoFields, 'startCursor', 'endCursor').length > 0;
  const terms = keysetTerms(reading, query, showsCursors || (query.after ?? query.before) !== undefined);
  const reversed = terms.map((term) => reverse(model, term));
  const ordering = orderingOf(model, terms);
  const beyond = (cursor: unknown, direction: readonly OrderTerm[]): string | undefined =>
    cursor === undefined ? undefined : afterSql(site, direction, decodeCursor(cursor, ordering, terms.length, place));
  const keyset = andSql([beyond(query.after, terms), beyond(query.before, reversed)]);
  const { size, backward } = pageSize(reading, query);
  const probes = named(infoFields, backward ? 'hasPreviousPage' : 'hasNextPage').length > 0;
  const attributes = (showsCursors ? terms : []).map(({ operand }, index): Selected => [
    literal(dialectOf(model).exact(operand.type, operand.sql(site))),
    `_cursor${index}`,
  ]);
  const positionOf = (row: Row): Position =>
    terms.map((_, index) => valueOf(row, `_cursor${index}`) as Position[number]);
  const skipped = Boolean(query.offset);
  return {
    result: {
      ...common,
      backward,
      probes,
      hasPrevious: query.after !== undefined || (skipped && !backward),
      hasNext: query.before !== undefined || (skipped && backward),
      cursorOf: (row) => encodeCursor(ordering, positionOf(row)),
    },
    rows,
    junction,
    linkInCursor: showsCursors && terms.some((term) => term.operand.label.startsWith('through.')),
    attributes,
    order: toOrderItems(site, backward ? reversed : terms),
    limit: size + Number(probes),
    keyset: keyset ? literal(`(${keyset})`) : undefined,
  };
}
