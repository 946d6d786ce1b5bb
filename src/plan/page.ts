import type { OrderItem } from 'sequelize';
import { authorize } from '../access/authorize.js';
import { badInput } from '../common/errors.js';
import { ROW_FIELDS } from '../fields/pageFields.js';
import type { Query } from '../filter/arguments.js';
import { reverse } from '../filter/keyset.js';
import type { Reading } from '../filter/reading.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import { conditionLiteral } from '../orm/sql/literals.js';
import type { Literal, Selected } from '../orm/types.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import { planCursors } from './cursors.js';
import type { Page, PlanRequest } from './fieldPlan.js';
import { planOrder, toOrderItems } from './ordering.js';
import { pagePartsOf } from './pageNeeds.js';
import type { ReadField } from './query.js';
import { named, subfieldsOf } from './shapes.js';

export interface PagePlan {
  readonly result: Page;
  /** The fields that show the page's rows, and those that show their junction rows. */
  readonly rows: Selection[];
  readonly junction: Selection[];
  readonly rowNeeds: string[];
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

/** Plans a Relay connection, or a `{ total, items }` wrapper. */
export function planPage(request: PlanRequest, { reading, query, selections, needs, shape }: ReadField): PagePlan {
  const { model } = reading;
  const fields = subfieldsOf(request, selections);
  const edgeFields = subfieldsOf(request, named(fields, 'edges'));
  for (const field of [...fields, ...edgeFields]) authorize(request, field.parentType.name, field.definition.name);
  const rows = [...named(fields, ...ROW_FIELDS), ...named(edgeFields, 'node')];
  const parts = pagePartsOf(request, model, fields, needs);
  const { rows: wantsRows, total: wantsTotal, cursors: showsCursors, rowNeeds } = parts;
  const isWrapper = shape === 'wrapper';
  const junction = named(edgeFields, 'through');
  const cost = costOf(request, [...selections, ...named(fields, 'pageInfo')]);
  const edgeCost = costOf(request, named(fields, 'edges'));
  const common = { kind: 'page', isWrapper, cost, edgeCost, wantsRows, wantsTotal } as const;
  const skipped = Boolean(query.offset);
  if (isWrapper) {
    const result: Page = {
      ...common,
      // The options of a wrapper may go to `findAndCountAll`, so they must not ask for a row beyond the page.
      wantsTotal: wantsTotal || parts.hasNextPage,
      backward: false,
      probes: false,
      hasPrevious: skipped,
      hasNext: false,
    };
    const order = planOrder(model, query.order);
    return {
      result,
      rows,
      junction,
      rowNeeds,
      linkInCursor: false,
      attributes: [],
      order,
      limit: query.limit,
      keyset: undefined,
    };
  }

  const { terms, attributes, keyset, cursorOf, check } = planCursors(reading, query, showsCursors);
  const { size, backward } = pageSize(reading, query);
  const probes = backward ? parts.hasPreviousPage : parts.hasNextPage;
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
      cursorOf: showsCursors ? cursorOf : undefined,
      check,
    },
    rows,
    junction,
    rowNeeds,
    linkInCursor: showsCursors && terms.some((term) => term.operand.label.startsWith('through.')),
    attributes,
    order: toOrderItems(model, backward ? terms.map((term) => reverse(model, term)) : terms),
    limit: size + Number(probes),
    keyset: keyset && conditionLiteral(model, keyset),
  };
}
