import chunk from 'lodash/chunk.js';
import { requestValuesOf } from '../access/policy.js';
import { runAfterFind } from '../orm/bridge/prepare.js';
import type { Relation } from '../orm/model/relations.js';
import type { Read } from '../orm/sql/read.js';
import { compileStatement, type Statement } from '../orm/sql/statement.js';
import { PARENT } from '../orm/sql/template.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { countAttributes } from '../plan/aggregate.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import type { ParentGroups } from './parents.js';
import type { RowGroup } from './rowGroups.js';
import { runStatement, type Load } from './run.js';

/** More keys than this could exceed MariaDB's default packet of 16 MB. */
const KEYS_PER_STATEMENT = 100_000;

/** The rows of a findOptions: those of a model, or those related to some parents. */
export interface Source {
  readonly model: AnyModel;
  readonly find: Find;
  readonly relation?: Relation;
  readonly inlineRows?: readonly Row[];
  /** The rows will be saved, so whatever an `afterFind` hook makes of their values is taken back. */
  readonly asStored?: boolean;
}

/** The statement that counts what `find` matches, whatever its page. */
export function totalOf(find: Find): Find {
  const through = find.through && { ...find.through, attributes: [], include: undefined };
  const include = Array.isArray(find.include)
    ? find.include.filter((entry) => !entry.separate && (entry.required ?? !fieldPlanOf(entry)))
    : find.include;
  return {
    ...find,
    attributes: countAttributes(),
    order: undefined,
    limit: undefined,
    offset: undefined,
    lock: undefined,
    include,
    through,
  };
}

export function rootGroups(): ParentGroups {
  const group: RowGroup = { occurrences: 1, rows: [] };
  return {
    all: [group],
    keys: [],
    keyValues: [],
    ofParent: () => group,
    ofKey: () => group,
    numbersKeys: false,
  };
}

/** Runs the statement, in parts if there are very many parents, and hands each result to `take`. */
export async function runInParts(
  load: Load,
  read: Read,
  groups: ParentGroups,
  take: (raws: Row[], statement: Statement, first: number) => unknown,
): Promise<void> {
  const { keys } = groups;
  const values = load.request && requestValuesOf(load.request);
  const parts =
    !read.relation || (keys.length > 0 && keys.length <= KEYS_PER_STATEMENT) ? [keys] : chunk(keys, KEYS_PER_STATEMENT);
  for (const [index, part] of parts.entries()) {
    const first = index * KEYS_PER_STATEMENT;
    const keyValues = parts.length === 1 ? groups.keyValues : groups.keyValues.slice(first, first + part.length);
    const compiled = compileStatement({ ...read, values, keys: part, keyValues, numbersKeys: groups.numbersKeys });
    const statement = compiled instanceof Promise ? await compiled : compiled;
    const taken = take(await runStatement(load, statement, fieldPlanOf(read.find)?.place), statement, first);
    if (taken instanceof Promise) await taken;
  }
}

/** The raw rows of a count or an aggregate, by group. */
export async function fetchSummary(load: Load, source: Source, groups: ParentGroups): Promise<Map<RowGroup, Row[]>> {
  const byGroup = new Map<RowGroup, Row[]>(groups.all.map((group) => [group, []]));
  await runInParts(load, { ...source, shared: load.shared, summary: true }, groups, (raws, _, first) => {
    for (const raw of raws) byGroup.get(groups.ofKey(raw[PARENT], first))?.push(raw);
  });
  return byGroup;
}

/** Lets an `afterFind` hook see the rows, and take some out. */
export async function applyAfterFind(
  { layout, hooked }: Statement,
  groups: ParentGroups,
  single: boolean,
): Promise<void> {
  const rows = [...new Set(groups.all.flatMap((group) => group.rows))];
  const before = [...rows];
  await runAfterFind(layout.model, single ? (rows[0] ?? null) : rows, hooked ?? {});
  if (rows.length === before.length && rows.every((row, index) => row === before[index])) return;
  const position = new Map(rows.map((row, index) => [row, index]));
  for (const group of groups.all) {
    const kept = group.rows.filter((row) => position.has(row));
    group.rows = groups.all.length === 1 ? rows : kept.sort((a, b) => (position.get(a) ?? 0) - (position.get(b) ?? 0));
  }
}
