import chunk from 'lodash/chunk.js';
import { spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import { modelOf } from '../orm/bridge/privateIncludes.js';
import { attach, declareIncluded, rememberValues } from '../orm/bridge/instances.js';
import type { Layout } from '../orm/sql/layout.js';
import { includesOf, splitOptions } from '../orm/bridge/options.js';
import { runAfterFind } from '../orm/bridge/prepare.js';
import { toRelation, type Relation } from '../orm/model/relations.js';
import { compileStatement, type Read, type Statement } from '../orm/sql/statement.js';
import { PARENT } from '../orm/sql/template.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { countAttributes } from '../plan/aggregate.js';
import { fieldPlanOf, type Result } from '../plan/fieldPlan.js';
import { createReader, plannedAs } from './hydrate.js';
import { groupParents, type ParentGroups } from './parents.js';
import { decorate } from './planned.js';
import { countIn, spendResult, toValue } from './results.js';
import { runStatement, type Load } from './run.js';
import { joinedGroups, rowsIn, sizeOf, type RowGroup, type RowGroups } from './rowGroups.js';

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

function isSummary({ kind }: Result): boolean {
  return kind === 'count' || kind === 'aggregate';
}

function rootGroups(): ParentGroups {
  const group: RowGroup = { occurrences: 1, rows: [] };
  return {
    all: [group],
    keys: [],
    ofParent: () => group,
    ofKey: () => group,
    shareAcrossSpellings: () => undefined,
  };
}

/** Runs the statement, in parts if there are very many parents, and hands each result to `take`. */
async function fetch(
  load: Load,
  read: Read,
  groups: ParentGroups,
  take: (raws: Row[], statement: Statement) => unknown,
): Promise<void> {
  const { keys } = groups;
  const parts =
    !read.relation || (keys.length > 0 && keys.length <= KEYS_PER_STATEMENT) ? [keys] : chunk(keys, KEYS_PER_STATEMENT);
  for (const part of parts) {
    const compiled = compileStatement({ ...read, keys: part });
    const statement = compiled instanceof Promise ? await compiled : compiled;
    const taken = take(await runStatement(load, statement, fieldPlanOf(read.find)?.place), statement);
    if (taken instanceof Promise) await taken;
  }
}

/** The raw rows of a count or an aggregate, by group. */
async function fetchSummary(load: Load, source: Source, groups: ParentGroups): Promise<Map<RowGroup, Row[]>> {
  const byGroup = new Map<RowGroup, Row[]>(groups.all.map((group) => [group, []]));
  await fetch(load, { ...source, shared: load.shared, summary: true }, groups, (raws) => {
    for (const raw of raws) byGroup.get(groups.ofKey(raw[PARENT]))?.push(raw);
  });
  return byGroup;
}

/** Lets an `afterFind` hook see the rows, and take some out. */
async function applyAfterFind({ layout, hooked }: Statement, groups: ParentGroups, single: boolean): Promise<void> {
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

/** Reads the groups' rows, and everything that is included below them. */
async function fetchRows(load: Load, source: Source, groups: ParentGroups, single: boolean): Promise<void> {
  const { find, relation, model } = source;
  let last: Statement | undefined;
  let { instances } = load;
  await fetch(load, { ...source, shared: load.shared }, groups, (raws, statement) => {
    const { layout } = (last = statement);
    const reader = createReader(layout, find, load.instances, !relation?.junction);
    ({ instances } = reader);
    for (const raw of raws) {
      const row = reader.read(raw);
      if (row) groups.ofKey(raw[PARENT]).rows.push(row);
    }
  });
  if (!last) return;
  const { layout, slice, hooked } = last;
  for (const group of layout.repeats ? groups.all : [])
    group.rows = [...new Set(group.rows)].slice(...(slice ?? [0, Infinity]));
  groups.shareAcrossSpellings();
  const restore = hooked && source.asStored ? rememberValues(rowsIn(groups.all)) : undefined;
  if (hooked) await applyAfterFind(last, groups, single);
  restore?.();

  await complete({ ...load, instances }, groups.all, model, find, layout);
}

/** Loads a findOptions, for the root or for all `parents` at once, and returns the means to get each one's value. */
export async function loadValues(
  load: Load,
  source: Source,
  parents?: RowGroups,
  as?: Result,
): Promise<(parent: Row) => unknown> {
  const { find, relation } = source;
  const fieldPlan = fieldPlanOf(find);
  const result = as ?? fieldPlan?.result ?? { kind: relation?.many === false ? 'one' : 'list' };
  const groups = relation && parents ? groupParents(relation, parents) : rootGroups();
  const wantsRows = result.kind === 'page' ? result.wantsRows : !isSummary(result);
  const wantsSummary = result.kind === 'page' ? result.wantsTotal : isSummary(result);
  const summarySource = result.kind === 'page' ? { ...source, find: totalOf(find) } : source;
  const [summaries] = await Promise.all([
    wantsSummary ? fetchSummary(load, summarySource, groups) : undefined,
    wantsRows ? fetchRows(load, source, groups, !relation && result.kind === 'one') : undefined,
  ]);
  spendResult(load, result, fieldPlan, groups.all, summaries, parents ? sizeOf(parents) : 1);
  return (parent) => {
    const group = groups.ofParent(parent);
    const summary = group && summaries?.get(group);
    return toValue(result, fieldPlan, (isSummary(result) ? summary : group?.rows) ?? [], find.limit, countIn(summary));
  };
}

/** Loads a `separate` include for all its parents, and puts each one's value on it. */
export async function loadInclude(load: Load, parents: RowGroups, include: Find): Promise<void> {
  const fieldPlan = fieldPlanOf(include);
  const relation = fieldPlan?.relation ?? (include.association && toRelation(include.association));
  if (!relation) throw new Error('An include has no association.');
  const { own, shared } = splitOptions(include);
  const model = modelOf(include);
  const valueFor = await loadValues(
    { ...load, shared: { ...load.shared, ...shared } },
    { model, find: own, relation },
    parents,
  );
  const { slot, properties } = fieldPlan?.placement ?? { slot: relation.name, properties: [] };
  const rows = rowsIn(parents);
  for (const parent of rows) {
    const value = valueFor(parent);
    attach(parent, slot, value);
    for (const property of properties) attach(parent, property, value);
  }
  const kind = fieldPlan?.result.kind ?? (relation.many ? 'list' : 'one');
  if (load.instances && typeof slot === 'string' && (kind === 'list' || kind === 'one')) {
    declareIncluded(rows, slot, model, kind === 'list');
  }
}

/**
 * Finishes rows that were just read: counts them against the limit, names their values, and goes on to their includes.
 * Without a `layout`, Sequelize read the rows, and will itself ask for each `separate` include.
 */
export async function complete(
  load: Load,
  groups: RowGroups,
  model: AnyModel,
  find: Find,
  layout?: Layout,
): Promise<void> {
  const size = sizeOf(groups);
  if (size === 0) return;
  const fieldPlan = fieldPlanOf(find);
  const includes = includesOf(model, find).filter((include) => !fieldPlanOf(include)?.isRoot);
  spendObjects(load.operation, load.limits, size * (fieldPlan?.repeats ?? 1));
  if (fieldPlan) {
    spendCost(load.operation, load.limits, fieldPlan.cost, size);
    decorate(groups, fieldPlan, includes, load.operation);
    for (const { rows, occurrences } of groups)
      spendBytes(load.operation, load.limits, fieldPlan.cost, rows, occurrences);
  }
  load.onRows?.(model, rowsIn(groups));

  const below = (property: string, child: AnyModel, planned: Find = {}, childLayout?: Layout): Promise<void> => {
    const instances = load.instances || fieldPlanOf(planned)?.instances !== undefined;
    return complete({ ...load, instances }, joinedGroups(groups, property), child, planned, childLayout);
  };
  if (!layout) {
    await Promise.all(
      includes.flatMap((include) => (include.separate ? [] : below(include.as ?? '', modelOf(include), include))),
    );
    return;
  }
  if (load.instances)
    for (const child of layout.joined) declareIncluded(rowsIn(groups), child.property, child.model, child.many);
  const fromScope = layout.separate.filter((extra) => !includes.some((include) => include.as === extra.as));
  await Promise.all([
    ...layout.joined.map((child) =>
      below(child.property, child.model, plannedAs({ ...find, include: includes }, child), child),
    ),
    ...[...includes.filter((include) => include.separate), ...fromScope].map((include) =>
      loadInclude(load, groups, include),
    ),
  ]);
}
