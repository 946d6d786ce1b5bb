import { authorize } from '../access/authorize.js';
import { ROW_FIELDS } from '../fields/pageFields.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import { pagePartsOf } from './pageNeeds.js';
import type { PageResult } from './planNode.js';
import type { FieldSource } from './readField.js';
import type { PlanRequest } from './request.js';
import { named, subfieldsOf } from './shapes.js';
import type { Requirements } from './requirements.js';

export interface PagePlan {
  readonly result: PageResult;
  /** What is asked of the page's rows. */
  readonly rows: Requirements;
  /** The fields that show their junction rows. */
  readonly junction: Selection[];
}

/** Plans a Relay connection, or a `{ total, items }` wrapper. */
export function planPage(
  request: PlanRequest,
  { model, shape }: FieldSource,
  { selections, needs }: Requirements,
): PagePlan {
  const fields = subfieldsOf(request, selections);
  const edgeFields = subfieldsOf(request, named(fields, 'edges'));
  for (const field of [...fields, ...edgeFields]) authorize(request, field.parentType.name, field.definition.name);
  const { rowNeeds, ...parts } = pagePartsOf(request, model, fields, needs);
  const result: PageResult = {
    ...parts,
    // The options of a wrapper may go to `findAndCountAll`, so they must not ask for a row beyond the page.
    ...(shape === 'wrapper' && { total: parts.total || parts.hasNextPage, cursors: false }),
    kind: 'page',
    cost: costOf(request, [...selections, ...named(fields, 'pageInfo')]),
    edgeCost: costOf(request, named(fields, 'edges')),
    cursorFields: named(edgeFields, 'cursor').length,
  };
  const rows = { selections: [...named(fields, ...ROW_FIELDS), ...named(edgeFields, 'node')], needs: rowNeeds };
  return { result, rows, junction: named(edgeFields, 'through') };
}
