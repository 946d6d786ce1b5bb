import { literal, type OrderItem } from 'sequelize';
import { authorize } from '../access/authorize.js';
import { badInput } from '../common/errors.js';
import type { Query } from '../filter/arguments.js';
import { reverse } from '../filter/keyset.js';
import type { SqlContext } from '../filter/operands.js';
import type { Reading } from '../filter/reading.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import type { Literal, Selected } from '../orm/types.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import { planCursors } from './cursors.js';
import type { Page, PlanRequest } from './fieldPlan.js';
import { planOrder, toOrderItems } from './ordering.js';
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
  sqlContext: SqlContext,
  reading: Reading,
  query: Query,
  selections: readonly Selection[],
  isConnection: boolean,
): PagePlan {
  const { model } = reading;
  const fields = subfieldsOf(request, selections);
  const edgeFields = subfieldsOf(request, named(fields, 'edges'));
  const infoFields = subfieldsOf(request, named(fields, 'pageInfo'));
  for (const field of [...fields, ...edgeFields]) authorize(request, field.parentType.name, field.definition.name);
  const rows = [...named(fields, ...ROW_FIELDS), ...named(edgeFields, 'node')];
  const wantsTotal = named(fields, ...TOTAL_FIELDS).length > 0;
  const wantsRows = fields.length > named(fields, ...TOTAL_FIELDS).length;
  const junction = named(edgeFields, 'through');
  const cost = costOf(request, [...selections, ...named(fields, 'pageInfo')]);
  const edgeCost = costOf(request, named(fields, 'edges'));
  const common = { kind: 'page', cost, edgeCost, wantsRows, wantsTotal, hasPrevious: Boolean(query.offset) } as const;
  if (!isConnection) {
    const result: Page = { ...common, backward: false, probes: false, hasNext: false, cursorOf: () => '' };
    const order = planOrder(sqlContext, query.order);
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
  const { terms, attributes, keyset, cursorOf, check } = planCursors(sqlContext, reading, query, showsCursors);
  const { size, backward } = pageSize(reading, query);
  const probes = named(infoFields, backward ? 'hasPreviousPage' : 'hasNextPage').length > 0;

  const skipped = Boolean(query.offset);
  return {
    result: {
      ...common,
      edgeCost: {
        ...edgeCost,
        columns: attributes.map((entry) => [nameOfSelected(entry), named(edgeFields, 'cursor').length]),
      },
      backward,
      probes,
      hasPrevious: query.after !== undefined || (skipped && !backward),
      hasNext: query.before !== undefined || (skipped && backward),
      cursorOf,
      check,
    },
    rows,
    junction,
    linkInCursor: showsCursors && terms.some((term) => term.operand.label.startsWith('through.')),
    attributes,
    order: toOrderItems(sqlContext, backward ? terms.map((term) => reverse(model, term)) : terms),
    limit: size + Number(probes),
    keyset: keyset ? literal(`(${keyset})`) : undefined,
  };
}
