import { checkCursors } from '../query/connection.js';
import { matchesOneRow, type QueryNode } from '../query/queryNode.js';
import { beginLoad, type LoadContext } from './context.js';
import { loadValues } from './load.js';

/** Loads a root as its field's value: a row, a list, a count, an aggregate or a page. */
export async function loadRoot(query: QueryNode, settings: Partial<LoadContext> = {}): Promise<unknown> {
  const { result, field, where, limit } = query;
  checkCursors(query);
  const needsLimit = result.kind === 'one' && !field?.plan.single && !matchesOneRow(field, where);
  const load = { ...beginLoad(query, false), ...settings };
  const [value] = await loadValues(load, needsLimit ? { ...query, limit: Math.min(limit ?? 1, 1) } : query);
  return value;
}
