import { runAfterFind } from '../orm/model/prepare.js';
import type { Row } from '../orm/types.js';
import type { QueryNode } from '../query/queryNode.js';
import { compileStatement, type Statement } from '../query/statement.js';
import type { LoadContext } from './context.js';
import type { ParentGroups } from './parents.js';
import type { RowGroups } from './rowGroups.js';
import { runStatement } from './run.js';

/** More keys than this could exceed MariaDB's default packet of 16 MB. */
const KEYS_PER_STATEMENT = 100_000;

/** Runs the node's statement, in parts if there are very many parents, and hands each result to `take`. Returns the last part's. */
export async function runInParts(
  load: LoadContext,
  query: QueryNode,
  groups: ParentGroups,
  take: (raws: Row[], statement: Statement, first: number) => void,
): Promise<Statement | undefined> {
  const { keys, keyValues, matchesKeysByPosition } = groups;
  let statement: Statement | undefined;
  // A root has no keys, and one statement.
  for (let first = 0; first < (query.relation ? keys.length : 1); first += KEYS_PER_STATEMENT) {
    const end = first + KEYS_PER_STATEMENT;
    const parents = { keys: keys.slice(first, end), keyValues: keyValues.slice(first, end), matchesKeysByPosition };
    const compiled = compileStatement(query, parents, load.shared);
    statement = compiled instanceof Promise ? await compiled : compiled;
    take(await runStatement(load, statement, query.field?.plan.source.place), statement, first);
  }
  return statement;
}

/** Gives each group the raw rows of a count or an aggregate. */
export function fetchSummary(load: LoadContext, query: QueryNode, groups: ParentGroups): Promise<unknown> {
  return runInParts(load, query, groups, (raws, _, first) => {
    for (const raw of raws) (groups.ofRow(raw, first).summary ??= []).push(raw);
  });
}

/** Lets an `afterFind` hook see the rows, and take some out. */
export async function applyAfterFind({ layout, hooked }: Statement, groups: RowGroups, single: boolean): Promise<void> {
  const rows = [...new Set(groups.flatMap((group) => group.rows))];
  const before = [...rows];
  await runAfterFind(layout.model, single ? (rows[0] ?? null) : rows, hooked ?? {});
  if (rows.length === before.length && rows.every((row, index) => row === before[index])) return;
  const position = new Map(rows.map((row, index) => [row, index]));
  for (const group of groups) {
    const kept = group.rows.filter((row) => position.has(row));
    group.rows = groups.length === 1 ? rows : kept.sort((a, b) => (position.get(a) ?? 0) - (position.get(b) ?? 0));
  }
}
