import { authorize } from '../access/authorize.js';
import { fieldConfigOf, memberNames } from '../fields/members.js';
import { isPageNeed, PAGE_FIELDS, ROW_FIELDS, TOTAL_FIELDS } from '../fields/pageFields.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import type { PageResult } from './planNode.js';
import type { ModelContext, Requirements } from './requirements.js';
import { named, subfieldsOf, type Shape } from './shapes.js';

const PAGE_INFO_FIELDS: readonly string[] = ['hasNextPage', 'hasPreviousPage', 'startCursor', 'endCursor'];
const EDGE_FIELDS: readonly string[] = ['node', 'cursor', 'through'];

/** The paths that one selected field reads, starting at the page. `prefix` leads to its parent. */
function pathsOf({ request, model }: ModelContext, { definition }: Selection, prefix: string): string[] {
  const { name } = definition;
  const { needs } = fieldConfigOf(request.config, model, name, definition);
  const isOurs = (prefix === '' ? PAGE_FIELDS : PAGE_INFO_FIELDS).includes(name);
  // A field of the app's own, such as `pageCount`, that declares no needs may read the total or any row.
  const declared = needs ?? (isOurs ? [] : ['total', 'nodes']);
  const paths = declared.map((path) => (isPageNeed(path) ? path : `nodes.${path}`));
  return isOurs && prefix !== '' ? [...paths, prefix + name] : paths;
}

/** The paths that a field of an edge reads, starting at the page. One of the app's own that declares no needs may read the row. */
function edgePathsOf({ request, model }: ModelContext, { definition }: Selection): string[] {
  const { name } = definition;
  if (EDGE_FIELDS.includes(name)) return name === 'cursor' ? ['edges.cursor'] : [];
  const { needs = ['node'] } = fieldConfigOf(request.config, model, name, definition);
  return needs.map((path) => (isPageNeed(path) ? path : `edges.${path}`));
}

/** The path within a row, for one that leads through the page's rows. `''` stands for the whole row. */
function withinRow(path: string): string[] {
  const [part = '', ...rest] = path.split('.');
  if (ROW_FIELDS.includes(part)) return [rest.join('.')];
  return part === 'edges' && rest[0] !== 'cursor' ? [rest.slice(Number(rest[0] === 'node')).join('.')] : [];
}

/**
 * The paths that are read, starting at the page. `fields` are selected on it. `ownNeeds` belong to the field that returns
 * it, and each names a column of the rows or a part of the page. The path `''` stands for the rows, the total and both flags.
 */
function pathsRead(table: ModelContext, fields: readonly Selection[], ownNeeds: readonly string[]): string[] {
  const { request, model } = table;
  const always = fieldConfigOf(request.config, model, '*').needs ?? [];
  const isMember = (path: string): boolean => memberNames(model).includes(path.replace(/\..*/, ''));
  const isOfPage = (path: string): boolean => isPageNeed(path) && (TOTAL_FIELDS.includes(path) || !isMember(path));
  return [
    ...fields.flatMap((field) => pathsOf(table, field, '')),
    ...subfieldsOf(request, named(fields, 'pageInfo')).flatMap((field) => pathsOf(table, field, 'pageInfo.')),
    ...subfieldsOf(request, named(fields, 'edges')).flatMap((field) => edgePathsOf(table, field)),
    ...[...ownNeeds, ...always].filter(isOfPage),
    ...(ownNeeds.includes('') ? ['total', 'nodes', 'pageInfo.hasNextPage', 'pageInfo.hasPreviousPage'] : []),
  ];
}

export interface PagePlan {
  readonly result: PageResult;
  /** What is asked of the page's rows. */
  readonly rows: Requirements;
  /** The fields that show their junction rows. */
  readonly junction: Selection[];
}

/** Plans a Relay connection, or a `{ total, items }` wrapper. */
export function planPage(table: ModelContext, shape: Shape, { selections, needs }: Requirements): PagePlan {
  const { request } = table;
  const fields = subfieldsOf(request, selections);
  const edgeFields = subfieldsOf(request, named(fields, 'edges'));
  for (const field of [...fields, ...edgeFields]) authorize(request, field.parentType.name, field.definition.name);
  const paths = pathsRead(table, fields, needs);
  const reads = (...wanted: readonly string[]): boolean => wanted.some((path) => paths.includes(path));
  const selects = (...names: readonly string[]): boolean => named(fields, ...names).length > 0;
  const hasNextPage = reads('pageInfo', 'pageInfo.hasNextPage');
  const isWrapper = shape === 'wrapper';
  const result: PageResult = {
    kind: 'page',
    // The options of a wrapper may go to `findAndCountAll`, so they must not ask for a row beyond the page.
    total: reads(...TOTAL_FIELDS) || selects(...TOTAL_FIELDS) || (isWrapper && hasNextPage),
    rows: paths.some((path) => !TOTAL_FIELDS.includes(path)) || selects(...ROW_FIELDS, 'edges', 'pageInfo'),
    cursors: !isWrapper && reads('edges', 'edges.cursor', 'pageInfo', 'pageInfo.startCursor', 'pageInfo.endCursor'),
    hasNextPage,
    hasPreviousPage: reads('pageInfo', 'pageInfo.hasPreviousPage'),
    cost: costOf(request, [...selections, ...named(fields, 'pageInfo')]),
    edgeCost: costOf(request, named(fields, 'edges')),
    cursorFields: named(edgeFields, 'cursor').length,
  };
  const rowNeeds = [...needs, ...paths.flatMap(withinRow)];
  const rows = { selections: [...named(fields, ...ROW_FIELDS), ...named(edgeFields, 'node')], needs: rowNeeds };
  return { result, rows, junction: named(edgeFields, 'through') };
}
