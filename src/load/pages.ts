import { report } from '../common/report.js';
import { ROW_FIELDS, TOTAL_FIELDS } from '../fields/pageFields.js';
import { watcherOf } from '../orm/bridge/watch.js';
import type { Row } from '../orm/types.js';
import type { PageResult } from '../plan/planNode.js';
import type { BoundField, QueryNode } from '../query/queryNode.js';
import { rangeOf, type Statement } from '../query/statement.js';

/** Makes one parent's page from the rows that were read for it, and its total if that was read. */
type PageMaker = (found: Row[], total: number) => Row;

/** Properties for the parts of a page that were not loaded. They have no value, and reading one is reported. */
function unloadedParts(query: QueryNode, prefix: string, names: readonly string[]): PropertyDescriptorMap {
  const { plan, request } = query.field as BoundField;
  const { place, model } = plan.source;
  const reportRead = (path: string): void =>
    report(
      request,
      `Your code read "${path}" of the page "${place}", which was not loaded because the client did not select it. Add "${path}" to "needs" of the page's field whose code reads it, or of "fields.${model.name}['*']".`,
    );
  return Object.fromEntries(names.map((name) => [name, watcherOf(name, () => reportRead(prefix + name))]));
}

/** A property whose value is made only if it is read. */
function lazyPart(make: () => unknown): PropertyDescriptor {
  let made: { value: unknown } | undefined;
  const get = (): unknown => (made ??= { value: make() }).value;
  return { get, set: (value: unknown) => void (made = { value }), enumerable: true, configurable: true };
}

/** The page has each part under every name that connections and wrappers use for it. */
export function pageMaker(page: PageResult, query: QueryNode, statement: Statement | undefined): PageMaker {
  const { rows: wantsRows, total: wantsTotal } = page;
  const connection = query.field?.connection;
  const { backward = false, readsExtraRow = false, parsed } = connection ?? {};
  const { limit, offset } = statement ?? rangeOf(query);
  const size = limit - Number(readsExtraRow);
  // Without a statement there are no rows to make a cursor of.
  const cursorOf = page.cursors ? (statement?.paging?.cursorOf ?? String) : undefined;
  const junction = query.relation?.junction?.model.name;
  // Whether more rows follow is known from one row beyond the page, or from the total.
  const knowsOfMore = readsExtraRow || (!connection && wantsTotal && wantsRows);
  // The flag in the direction of paging, and the other one.
  const [flagAhead, flagBehind] = backward
    ? (['hasPreviousPage', 'hasNextPage'] as const)
    : (['hasNextPage', 'hasPreviousPage'] as const);
  const [cursorAhead, cursorBehind] = backward ? [parsed?.after, parsed?.before] : [parsed?.before, parsed?.after];
  const lacking = {
    page: unloadedParts(query, '', [
      ...(wantsRows ? [] : [...ROW_FIELDS, 'edges']),
      ...(wantsTotal ? [] : TOTAL_FIELDS),
    ]),
    pageInfo: unloadedParts(query, 'pageInfo.', [
      ...(knowsOfMore ? [] : [flagAhead]),
      ...(cursorOf || !connection ? [] : ['startCursor', 'endCursor']),
    ]),
    edge: unloadedParts(query, 'edges.', cursorOf ? [] : ['cursor']),
  };

  function toEdge(node: Row): Row {
    const parts = cursorOf ? { cursor: lazyPart(() => cursorOf(node)) } : lacking.edge;
    return Object.defineProperties({ node, through: junction && node[junction] }, parts);
  }

  function toPageInfo(nodes: readonly Row[], hasMore: boolean): Row {
    const pageInfo: Row = { [flagBehind]: cursorBehind !== undefined || offset > 0 };
    if (knowsOfMore) pageInfo[flagAhead] = cursorAhead !== undefined || hasMore;
    if (cursorOf) {
      const cursorAt = (row: Row | undefined): PropertyDescriptor => lazyPart(() => (row ? cursorOf(row) : null));
      Object.defineProperties(pageInfo, { startCursor: cursorAt(nodes[0]), endCursor: cursorAt(nodes.at(-1)) });
    }
    return Object.defineProperties(pageInfo, lacking.pageInfo);
  }

  return (found, total) => {
    const kept = readsExtraRow ? found.slice(0, size) : found;
    const nodes = backward ? kept.toReversed() : kept;
    const hasMore = readsExtraRow ? found.length > size : offset + found.length < total;
    const value: Row = {};
    if (wantsTotal) for (const name of TOTAL_FIELDS) value[name] = total;
    if (wantsRows) for (const name of ROW_FIELDS) value[name] = nodes;
    const edges = wantsRows && { edges: lazyPart(() => nodes.map(toEdge)) };
    return Object.defineProperties(value, {
      ...edges,
      pageInfo: lazyPart(() => toPageInfo(nodes, hasMore)),
      ...lacking.page,
    });
  };
}
