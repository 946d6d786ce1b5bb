import chunk from 'lodash/chunk.js';
import { spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import { modelOf } from '../orm/carrier.js';
import { attach, declareIncluded, rememberValues } from '../orm/instances.js';
import type { Layout } from '../orm/layout.js';
import { includesOf, splitOptions } from '../orm/options.js';
import { runAfterFind } from '../orm/prepare.js';
import { toRelation, type Relation } from '../orm/relations.js';
import { compileStatement, type Read, type Statement } from '../orm/statement.js';
import { PARENT } from '../orm/template.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { countAttributes } from '../plan/aggregate.js';
import { noteOf, type Result } from '../plan/note.js';
import { createReader, plannedAs } from './hydrate.js';
import { groupParents, type Families } from './parents.js';
import { decorate } from './planned.js';
import { countIn, spendResult, toValue } from './results.js';
import { runStatement, type Load } from './run.js';
import { joinedLevel, rowsIn, sizeOf, type Family, type Weighted } from './weighted.js';

/** More keys than this could exceed MariaDB's default packet of 16 MB. */
const KEYS_PER_STATEMENT = 100_000;

/** The rows of a findOptions: those of a model, or those related to some parents. */
export interface Source {
  readonly model: AnyModel;
  readonly find: Find;
  readonly relation?: Relation;
  readonly standIns?: readonly Row[];
  /** The rows will be saved, so whatever an `afterFind` hook makes of their values is taken back. */
  readonly asStored?: boolean;
}

/** The statement that counts what `find` matches, whatever its page. */
export function totalOf(find: Find): Find {
  const through = find.through && { ...find.through, attributes: [], include: undefined };
  const include = Array.isArray(find.include)
    ? find.include.filter((entry) => !entry.separate && (entry.required ?? !noteOf(entry)))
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

function rootFamily(): Families {
  const family: Family = { weight: 1, rows: [] };
  return {
    all: [family],
    keys: [],
    ofParent: () => family,
    ofKey: () => family,
    shareAcrossSpellings: () => undefined,
  };
}

/** Runs the statement, in parts if there are very many parents, and hands each result to `take`. */
async function fetch(
  load: Load,
  read: Read,
  families: Families,
  take: (raws: Row[], statement: Statement) => unknown,
): Promise<void> {
  const { keys } = families;
  const parts =
    !read.relation || (keys.length > 0 && keys.length <= KEYS_PER_STATEMENT) ? [keys] : chunk(keys, KEYS_PER_STATEMENT);
  for (const part of parts) {
    const compiled = compileStatement({ ...read, keys: part });
    const statement = compiled instanceof Promise ? await compiled : compiled;
    const taken = take(await runStatement(load, statement, noteOf(read.find)?.place), statement);
    if (taken instanceof Promise) await taken;
  }
}

/** The raw rows of a count or an aggregate, by family. */
async function fetchSummary(load: Load, source: Source, families: Families): Promise<Map<Family, Row[]>> {
  const groups = new Map<Family, Row[]>(families.all.map((family) => [family, []]));
  await fetch(load, { ...source, shared: load.shared, summary: true }, families, (raws) => {
    for (const raw of raws) groups.get(families.ofKey(raw[PARENT]))?.push(raw);
  });
  return groups;
}

/** Lets an `afterFind` hook see the rows, and take some out. */
async function applyAfterFind({ layout, hooked }: Statement, families: Families, single: boolean): Promise<void> {
  const rows = [...new Set(families.all.flatMap((family) => family.rows))];
  const before = [...rows];
  await runAfterFind(layout.model, single ? (rows[0] ?? null) : rows, hooked ?? {});
  if (rows.length === before.length && rows.every((row, index) => row === before[index])) return;
  const position = new Map(rows.map((row, index) => [row, index]));
  for (const family of families.all) {
    const kept = family.rows.filter((row) => position.has(row));
    family.rows =
      families.all.length === 1 ? rows : kept.sort((a, b) => (position.get(a) ?? 0) - (position.get(b) ?? 0));
  }
}

/** Reads the families' rows, and everything that is included below them. */
async function fetchRows(load: Load, source: Source, families: Families, single: boolean): Promise<void> {
  const { find, relation, model } = source;
  let last: Statement | undefined;
  let { instances } = load;
  await fetch(load, { ...source, shared: load.shared }, families, (raws, statement) => {
    const { layout } = (last = statement);
    const reader = createReader(layout, find, load.instances, !relation?.junction);
    ({ instances } = reader);
    for (const raw of raws) {
      const row = reader.read(raw);
      if (row) families.ofKey(raw[PARENT]).rows.push(row);
    }
  });
  if (!last) return;
  const { layout, slice, hooked } = last;
  for (const family of layout.repeats ? families.all : [])
    family.rows = [...new Set(family.rows)].slice(...(slice ?? [0, Infinity]));
  families.shareAcrossSpellings();
  const restore = hooked && source.asStored ? rememberValues(rowsIn(families.all)) : undefined;
  if (hooked) await applyAfterFind(last, families, single);
  restore?.();

  await complete({ ...load, instances }, families.all, model, find, layout);
}

/** Loads a findOptions, for the root or for all `parents` at once, and returns the means to get each one's value. */
export async function loadValues(
  load: Load,
  source: Source,
  parents?: Weighted,
  as?: Result,
): Promise<(parent: Row) => unknown> {
  const { find, relation } = source;
  const note = noteOf(find);
  const result = as ?? note?.result ?? { kind: relation?.many === false ? 'one' : 'list' };
  const families = relation && parents ? groupParents(relation, parents) : rootFamily();
  const wantsRows = result.kind === 'page' ? result.wantsRows : !isSummary(result);
  const wantsSummary = result.kind === 'page' ? result.wantsTotal : isSummary(result);
  const summarySource = result.kind === 'page' ? { ...source, find: totalOf(find) } : source;
  const [summaries] = await Promise.all([
    wantsSummary ? fetchSummary(load, summarySource, families) : undefined,
    wantsRows ? fetchRows(load, source, families, !relation && result.kind === 'one') : undefined,
  ]);
  spendResult(load, result, note, families.all, summaries, parents ? sizeOf(parents) : 1);
  return (parent) => {
    const family = families.ofParent(parent);
    const summary = family && summaries?.get(family);
    return toValue(result, note, (isSummary(result) ? summary : family?.rows) ?? [], find.limit, countIn(summary));
  };
}

/** Loads a `separate` include for all its parents, and puts each one's value on it. */
export async function loadInclude(load: Load, parents: Weighted, include: Find): Promise<void> {
  const note = noteOf(include);
  const relation = note?.relation ?? (include.association && toRelation(include.association));
  if (!relation) throw new Error('An include has no association.');
  const { own, shared } = splitOptions(include);
  const model = modelOf(include);
  const valueFor = await loadValues(
    { ...load, shared: { ...load.shared, ...shared } },
    { model, find: own, relation },
    parents,
  );
  const { slot, properties } = note?.placement ?? { slot: relation.name, properties: [] };
  const rows = rowsIn(parents);
  for (const parent of rows) {
    const value = valueFor(parent);
    attach(parent, slot, value);
    for (const property of properties) attach(parent, property, value);
  }
  const kind = note?.result.kind ?? (relation.many ? 'list' : 'one');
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
  level: Weighted,
  model: AnyModel,
  find: Find,
  layout?: Layout,
): Promise<void> {
  const size = sizeOf(level);
  if (size === 0) return;
  const note = noteOf(find);
  const includes = includesOf(model, find).filter((include) => !noteOf(include)?.isRoot);
  spendObjects(load.operation, load.limits, size * (note?.repeats ?? 1));
  if (note) {
    spendCost(load.operation, load.limits, note.cost, size);
    decorate(level, note, includes, load.operation);
    for (const { rows, weight } of level) spendBytes(load.operation, load.limits, note.cost, rows, weight);
  }
  load.onRows?.(model, rowsIn(level));

  const below = (property: string, child: AnyModel, planned: Find = {}, childLayout?: Layout): Promise<void> => {
    const instances = load.instances || noteOf(planned)?.instances !== undefined;
    return complete({ ...load, instances }, joinedLevel(level, property), child, planned, childLayout);
  };
  if (!layout) {
    await Promise.all(
      includes.flatMap((include) => (include.separate ? [] : below(include.as ?? '', modelOf(include), include))),
    );
    return;
  }
  if (load.instances)
    for (const child of layout.joined) declareIncluded(rowsIn(level), child.property, child.model, child.many);
  const fromScope = layout.separate.filter((extra) => !includes.some((include) => include.as === extra.as));
  await Promise.all([
    ...layout.joined.map((child) =>
      below(child.property, child.model, plannedAs({ ...find, include: includes }, child), child),
    ),
    ...[...includes.filter((include) => include.separate), ...fromScope].map((include) =>
      loadInclude(load, level, include),
    ),
  ]);
}
