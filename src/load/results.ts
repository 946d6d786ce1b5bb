import { spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import type { Row } from '../orm/types.js';
import type { FieldPlan, Page, Result } from '../plan/fieldPlan.js';
import type { Load } from './run.js';
import { sizeOf, type RowGroup, type RowGroups } from './rowGroups.js';

/** A page under each of the names that connections and wrappers use. Cursors are made only if they are read. */
function toPage(page: Page, fieldPlan: FieldPlan, found: Row[], size: number, totalCount: number): Row {
  page.check?.(found);
  const more = page.probes && found.length > size;
  const kept = more ? found.slice(0, size) : found;
  const nodes = page.backward ? kept.toReversed() : kept;
  const junction = fieldPlan.relation?.junction?.model.name;
  const cursorOf = (row: Row | undefined): string | null => (row ? page.cursorOf(row) : null);
  const toEdge = (node: Row): Row => ({
    node,
    through: junction && node[junction],
    get cursor() {
      return cursorOf(node);
    },
  });
  let edges: Row[] | undefined;
  return {
    nodes,
    items: nodes,
    rows: nodes,
    totalCount,
    total: totalCount,
    count: totalCount,
    get edges() {
      return (edges ??= nodes.map(toEdge));
    },
    set edges(value) {
      edges = value;
    },
    pageInfo: {
      hasNextPage: page.hasNext || (more && !page.backward),
      hasPreviousPage: page.hasPrevious || (more && page.backward),
      get startCursor() {
        return cursorOf(nodes[0]);
      },
      get endCursor() {
        return cursorOf(nodes.at(-1));
      },
    },
  };
}

export function countIn(rows: readonly Row[] | undefined): number {
  return Number(rows?.[0]?.count ?? 0);
}

/** The value of a field, from the rows that were read for it. `limit` is the one that its statement had. */
export function toValue(
  result: Result,
  fieldPlan: FieldPlan | undefined,
  rows: Row[],
  limit: number | null | undefined,
  total: number,
): unknown {
  if (result.kind === 'page')
    return fieldPlan && toPage(result, fieldPlan, rows, (limit ?? Infinity) - Number(result.probes), total);
  if (result.kind === 'aggregate') {
    if (result.grouped) return rows.map((row) => result.shape(row));
    return result.many ? [result.shape(rows[0])] : result.shape(rows[0]);
  }
  if (result.kind === 'count') return countIn(rows);
  return result.kind === 'one' ? (rows[0] ?? null) : rows;
}

/** Spends what a page or an aggregate adds to the answer. Rows are spent as they are read. */
export function spendResult(
  { operation, limits }: Load,
  result: Result,
  fieldPlan: FieldPlan | undefined,
  groups: RowGroups,
  summaries: ReadonlyMap<RowGroup, Row[]> | undefined,
  parents: number,
): void {
  if (result.kind === 'page') {
    spendCost(operation, limits, result.cost, parents);
    spendCost(operation, limits, result.edgeCost, sizeOf(groups));
    spendBytes(operation, limits, result.edgeCost, groups);
  }
  if (result.kind !== 'aggregate') return;
  for (const group of groups) {
    const rows = summaries?.get(group) ?? [];
    const count = group.occurrences * (rows.length || 1);
    spendObjects(operation, limits, count * (fieldPlan?.repeats ?? 1));
    spendCost(operation, limits, result.cost, count);
    spendBytes(operation, limits, result.cost, [{ ...group, rows }]);
  }
}
