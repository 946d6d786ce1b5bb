import { spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import { toList } from '../common/records.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import type { Row } from '../orm/types.js';
import type { AggregateResult } from '../plan/planNode.js';
import type { QueryNode } from '../query/queryNode.js';
import type { Statement } from '../query/statement.js';
import type { LoadContext } from './context.js';
import { sizeOf, type RowGroup, type RowGroups } from './rowGroups.js';

export function countIn(group: RowGroup | undefined): number {
  return Number(group?.summary?.[0]?.count ?? 0);
}

/** Without a row, the aggregate of no rows. */
function toAggregate({ values }: AggregateResult, row: Row | undefined): Row {
  const sections: Record<string, Row> = { keys: {}, sum: {}, avg: {}, min: {}, max: {} };
  for (const { section, name, alias, convert } of values) {
    const value = row?.[alias] ?? null;
    (sections[section] ??= {})[name] = value === null ? null : convert(value);
  }
  return { ...sections, count: Number(row?.count ?? 0) };
}

/** The value of a field that is no page, from what was read for its parent. */
export function toValue({ result, group: groupBy }: QueryNode, group: RowGroup | undefined): unknown {
  if (result.kind === 'aggregate') {
    const rows = group?.summary ?? [];
    if (groupBy?.length) return rows.map((row) => toAggregate(result, row));
    return result.many ? [toAggregate(result, rows[0])] : toAggregate(result, rows[0]);
  }
  if (result.kind === 'count') return countIn(group);
  return result.kind === 'one' ? (group?.rows[0] ?? null) : (group?.rows ?? []);
}

/** Spends what a page or an aggregate adds to the answer. Rows are spent as they are read. */
export function spendResult(
  load: LoadContext,
  { result, field }: QueryNode,
  statement: Statement | undefined,
  groups: RowGroups,
  parents: number,
): void {
  if (result.kind === 'page') {
    const cursorColumns = toList(statement?.paging?.attributes).map(nameOfSelected);
    const columns = cursorColumns.map((name) => [name, result.cursorFields] as const);
    spendCost(load, result.cost, parents);
    spendCost(load, result.edgeCost, sizeOf(groups));
    spendBytes(load, { ...result.edgeCost, columns }, groups);
  }
  if (result.kind !== 'aggregate') return;
  for (const { occurrences, summary: rows = [] } of groups) {
    const count = occurrences * (rows.length || 1);
    spendObjects(load, count * (field?.plan.repeats ?? 1));
    spendCost(load, result.cost, count);
    spendBytes(load, result.cost, [{ occurrences, rows }]);
  }
}
