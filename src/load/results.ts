import { spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import type { Row } from '../orm/types.js';
import type { FieldPlan, Page, Result } from '../plan/fieldPlan.js';
import type { Load } from './run.js';
import { sizeOf, type RowGroup, type RowGroups } from './rowGroups.js';

export function countIn(rows: readonly Row[] | undefined): number {
  return Number(rows?.[0]?.count ?? 0);
}

/** The value of a field that is no page, from the rows that were read for it. */
export function toValue(result: Exclude<Result, Page>, rows: Row[]): unknown {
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
