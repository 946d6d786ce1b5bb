import { GraphQLError } from 'graphql';
import { checkReadBudgets, spendBytes, spendCost, spendObjects, spendRelationWork } from '../access/budgets.js';
import { speculativeOf } from '../access/operation.js';
import { attach, declareIncluded, rememberValues } from '../orm/bridge/instances.js';
import { emptyResultError, modelOf, sharedByScope, splitOptions } from '../orm/bridge/options.js';
import { includesOf } from '../orm/bridge/rivals.js';
import { toRelation } from '../orm/model/relations.js';
import { scopeOf } from '../orm/model/scopes.js';
import { isUnchanging } from '../orm/sql/fingerprint.js';
import type { Layout } from '../orm/sql/layout.js';
import type { Statement } from '../orm/sql/statement.js';
import { PARENT } from '../orm/sql/template.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { fieldPlanOf, type Result } from '../plan/fieldPlan.js';
import { applyAfterFind, fetchSummary, rootGroups, runInParts, totalOf, type Source } from './fetch.js';
import { createReader, plannedAs } from './hydrate.js';
import { pageMaker } from './pages.js';
import { groupParents, type ParentGroups } from './parents.js';
import { decorate, isChosen, onlyForNeeds, unreadable } from './planned.js';
import { countIn, spendResult, toValue } from './results.js';
import { joinedGroups, rowsIn, sizeOf, type RowGroups } from './rowGroups.js';
import type { Load } from './run.js';
import { watchUnloaded } from './unloaded.js';

function isSummary({ kind }: Result): boolean {
  return kind === 'count' || kind === 'aggregate';
}

/** Reads the groups' rows, and everything that is included below them. */
async function fetchRows(load: Load, source: Source, groups: ParentGroups, single: boolean): Promise<void> {
  const { find, relation, model } = source;
  let last: Statement | undefined;
  let { instances } = load;
  await runInParts(load, { ...source, shared: load.shared }, groups, (raws, statement, first) => {
    const { layout } = (last = statement);
    const reader = createReader(layout, find, load.instances, !relation?.junction, load.shared.schema);
    ({ instances } = reader);
    for (const raw of raws) {
      const row = reader.read(raw);
      if (row) groups.ofKey(raw[PARENT], first).rows.push(row);
    }
  });
  if (!last) return;
  const { layout, slice, hooked } = last;
  for (const group of layout.repeats ? groups.all : [])
    group.rows = [...new Set(group.rows)].slice(...(slice ?? [0, Infinity]));

  const restore = hooked && source.asStored ? rememberValues(rowsIn(groups.all)) : undefined;
  if (hooked) await applyAfterFind(last, groups, single);
  restore?.();
  const rejectOnEmpty = hooked?.rejectOnEmpty ?? find.rejectOnEmpty ?? scopeOf(model).rejectOnEmpty;
  if (rejectOnEmpty && groups.all.some(({ rows }) => rows.length === 0)) throw emptyResultError(rejectOnEmpty);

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
  const toPage = result.kind === 'page' && fieldPlan ? pageMaker(result, fieldPlan, source.model, find) : undefined;
  return (parent) => {
    const group = groups.ofParent(parent);
    const summary = group && summaries?.get(group);
    if (result.kind === 'page') return toPage?.(group?.rows ?? [], countIn(summary));
    return toValue(result, (isSummary(result) ? summary : group?.rows) ?? []);
  };
}

/** The options that reach a relation's statement. Its own scope's replace only those that came from its parent's scope. */
function sharedBelow(shared: Find, parent: AnyModel, model: AnyModel): Find {
  const below = { ...shared };
  for (const [key, value] of Object.entries(sharedByScope(model)))
    if (below[key] === scopeOf(parent)[key] || below[key] === undefined) below[key] = value;
  return below;
}

/** Loads a `separate` include for all its parents, and puts each one's value on it. */
export async function loadInclude(load: Load, given: RowGroups, include: Find): Promise<void> {
  checkReadBudgets(load.operation, load.limits);
  const fieldPlan = fieldPlanOf(include);
  const relation = fieldPlan?.relation ?? (include.association && toRelation(include.association));
  if (!relation) throw new Error('An include has no association.');
  const { own, shared } = isUnchanging(include) ? { own: include, shared: {} } : splitOptions(include);
  const model = modelOf(include);
  const { slot = relation.name, properties = [], forNeeds, choice, isSpeculative } = fieldPlan?.placement ?? {};
  const parents = choice
    ? given.map((group) => ({ ...group, rows: group.rows.filter((row) => isChosen(choice, row)) }))
    : given;
  const names = [...new Set([slot, ...properties, ...(choice ? [choice.property] : [])])];
  const operation = isSpeculative ? speculativeOf(load.operation) : load.operation;
  const rows = rowsIn(parents);
  let valueFor: (parent: Row) => unknown;
  try {
    valueFor = await loadValues(
      { ...load, operation, shared: { ...sharedBelow(load.shared, relation.source, model), ...shared } },
      { model, find: own, relation },
      parents,
    );
  } catch (error) {
    if (!isSpeculative || !(error instanceof GraphQLError) || error.extensions.code !== 'LIMIT_EXCEEDED') throw error;
    const refused = unreadable(relation, () => {
      throw error;
    });
    for (const parent of rows) for (const name of names) attach(parent, name, refused);
    return;
  }
  for (const parent of rows) {
    const value = valueFor(parent);
    for (const name of names) attach(parent, name, value);
    if (forNeeds) attach(parent, forNeeds, onlyForNeeds(forNeeds, value));
  }
  const kind = fieldPlan?.result.kind ?? (relation.many ? 'list' : 'one');
  if (!load.instances || (kind !== 'list' && kind !== 'one')) return;
  for (const name of names) if (typeof name === 'string') declareIncluded(rows, name, model, kind === 'list');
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
    spendRelationWork(load.operation, load.limits, fieldPlan.relationWork, size);
    const request = load.request ?? fieldPlan.request;
    decorate(groups, fieldPlan, includes, request);
    watchUnloaded(groups, model, fieldPlan, request);
    spendBytes(load.operation, load.limits, fieldPlan.cost, groups);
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
