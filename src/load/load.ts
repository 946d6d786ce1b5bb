import { GraphQLError } from 'graphql';
import partition from 'lodash/partition.js';
import { checkReadBudgets, spendBytes, spendCost, spendObjects } from '../access/budgets.js';
import { speculativeOf } from '../access/operation.js';
import { emptyResultError, withScopeDefaults } from '../orm/model/findOptions.js';
import { attach, declareIncluded, rememberValues } from '../orm/model/instances.js';
import type { Relation } from '../orm/model/relations.js';
import { scopeOf } from '../orm/model/scopes.js';
import type { Layout } from '../orm/sql/layout.js';
import type { AnyModel, SharedOptions } from '../orm/types.js';
import { fromInclude } from '../query/applyEdits.js';
import { checkCursors } from '../query/connection.js';
import { checkCursorRow } from '../query/cursors.js';
import { matchesOneRow, statementNodesOf, type QueryNode } from '../query/queryNode.js';
import type { Statement } from '../query/statement.js';
import { beginLoad, type LoadContext } from './context.js';
import { applyAfterFind, fetchSummary, runInParts } from './fetch.js';
import { createReader, joinedNode, needsInstances } from './hydrate.js';
import { pageMaker } from './pages.js';
import { groupParents, rootGroups, type ParentGroups } from './parents.js';
import { decorate, isChosen, onlyForNeeds, unreadable } from './planned.js';
import { countIn, spendResult, toValue } from './results.js';
import { joinedGroups, rowsIn, sizeOf, type RowGroups } from './rowGroups.js';
import { watchUnloaded } from './unloaded.js';

/** Reads the groups' rows, and everything that is included below them. Returns the statement, if there were parents to run one for. */
async function fetchRows(load: LoadContext, query: QueryNode, groups: ParentGroups): Promise<Statement | undefined> {
  const { model, relation, result, options } = query;
  const last = await runInParts(load, query, groups, (raws, { layout }, first) => {
    const read = createReader(load, layout, query, !relation?.junction);
    for (const raw of raws) {
      const row = read(raw);
      if (row) groups.ofRow(raw, first).rows.push(row);
    }
  });
  if (!last) return undefined;
  const { layout, limit, offset, range, hooked } = last;
  for (const group of layout.repeats ? groups.all : [])
    group.rows = [...new Set(group.rows)].slice(...(range === 'loader' ? [offset, offset + limit] : []));

  const restore = hooked && load.asStored ? rememberValues(rowsIn(groups.all)) : undefined;
  if (hooked) await applyAfterFind(last, groups.all, !relation && result.kind === 'one');
  restore?.();
  const rejectOnEmpty = hooked?.rejectOnEmpty ?? options?.rejectOnEmpty ?? scopeOf(model).rejectOnEmpty;
  if (rejectOnEmpty && groups.all.some(({ rows }) => rows.length === 0)) throw emptyResultError(rejectOnEmpty);

  await complete({ ...load, instances: load.instances || needsInstances(layout, query) }, groups.all, query, layout);
  return last;
}

/** Loads a node, for the root or for all `parents` at once, and returns each one's value, in their order. */
export async function loadValues(load: LoadContext, query: QueryNode, parents?: RowGroups): Promise<unknown[]> {
  const { relation, result } = query;
  const groups = relation && parents ? groupParents(relation, parents) : rootGroups();
  const nodes = statementNodesOf(query);
  const [, statement] = await Promise.all([
    nodes.summary && fetchSummary(load, nodes.summary, groups),
    nodes.rows && fetchRows(load, nodes.rows, groups),
  ]);
  spendResult(load, query, statement, groups.all, parents ? sizeOf(parents) : 1);
  const toPage = result.kind === 'page' ? pageMaker(result, query, statement) : undefined;
  return groups.ofParents.map((group) => (toPage ? toPage(group?.rows ?? [], countIn(group)) : toValue(query, group)));
}

/** The options that reach a relation's statement. Its own scope's replace only those that came from its parent's scope. */
function sharedBelow(shared: SharedOptions, parent: AnyModel, query: QueryNode): SharedOptions {
  const below: Record<string, unknown> = { ...shared };
  for (const [key, value] of Object.entries(withScopeDefaults(query.model)))
    if (below[key] === scopeOf(parent)[key] || below[key] === undefined) below[key] = value;
  return { ...below, ...query.shared };
}

/** Loads a `separate` include for all its parents, and puts each one's value on it. */
export async function loadInclude(load: LoadContext, given: RowGroups, query: QueryNode): Promise<void> {
  checkReadBudgets(load);
  const { model, field, result } = query;
  const relation = query.relation as Relation;
  const { slot = relation.name, properties = [], isForNeeds, choice, isSpeculative } = field?.plan.placement ?? {};
  const parents = choice
    ? given.map((group) => ({ ...group, rows: group.rows.filter((row) => isChosen(choice, row)) }))
    : given;
  const names = [...new Set([slot, ...properties, ...(choice ? [choice.property] : [])])];
  const operation = isSpeculative ? speculativeOf(load.operation) : load.operation;
  const rows = rowsIn(parents);
  const shared = sharedBelow(load.shared, relation.source, query);
  let values: unknown[];
  try {
    values = await loadValues({ ...load, operation, shared }, query, parents);
  } catch (error) {
    if (!isSpeculative || !(error instanceof GraphQLError) || error.extensions.code !== 'LIMIT_EXCEEDED') throw error;
    const refused = unreadable(relation, () => {
      throw error;
    });
    for (const parent of rows) for (const name of names) attach(parent, name, refused);
    return;
  }
  rows.forEach((parent, index) => {
    for (const name of names) attach(parent, name, values[index]);
    if (isForNeeds) attach(parent, relation.name, onlyForNeeds(relation.name, values[index]));
  });
  if (!load.instances || (result.kind !== 'list' && result.kind !== 'one')) return;
  for (const name of names) if (typeof name === 'string') declareIncluded(rows, name, model, result.kind === 'list');
}

/**
 * Finishes rows that were just read: counts them against the limit, names their values, and goes on to their includes.
 * Without a `layout`, Sequelize read the rows, and will itself ask for each `separate` include.
 */
export async function complete(load: LoadContext, groups: RowGroups, query: QueryNode, layout?: Layout): Promise<void> {
  const size = sizeOf(groups);
  if (size === 0) return;
  const { model, field, include } = query;
  spendObjects(load, size * (field?.plan.repeats ?? 1));
  if (field) {
    if (field.connection) checkCursorRow(field.plan.source.place, groups.find(({ rows }) => rows.length > 0)?.rows[0]);
    spendCost(load, field.plan.cost, size);
    decorate(groups, field, include);
    watchUnloaded(groups, model, field);
    spendBytes(load, field.plan.cost, groups);
  }
  load.onRows?.(model, rowsIn(groups));
  if (include.length === 0 && !layout?.joined.length && !layout?.separate.length) return;

  const completeJoin = (property: string, join: QueryNode, joinLayout?: Layout): Promise<void> => {
    const instances = load.instances || join.field?.plan.instancesReason !== undefined;
    return complete({ ...load, instances }, joinedGroups(groups, property), join, joinLayout);
  };
  const [separate, joins] = partition(include, 'separate');
  if (!layout) return void (await Promise.all(joins.map((join) => completeJoin(join.as ?? '', join))));
  if (load.instances)
    for (const child of layout.joined) declareIncluded(rowsIn(groups), child.property, child.model, child.many);
  const fromScope = layout.separate.filter((extra) => !include.some(({ as }) => as === extra.as)).map(fromInclude);
  await Promise.all([
    ...layout.joined.map((child) => completeJoin(child.property, joinedNode(query, child), child)),
    ...[...separate, ...fromScope].map((each) => loadInclude(load, groups, each)),
  ]);
}

/** Loads a root as its field's value: a row, a list, a count, an aggregate or a page. */
export async function loadRoot(query: QueryNode, settings: Partial<LoadContext> = {}): Promise<unknown> {
  const { result, field, where, limit } = query;
  checkCursors(query);
  const needsLimit = result.kind === 'one' && !field?.plan.single && !matchesOneRow(field, where);
  const load = { ...beginLoad(query, false), ...settings };
  const [value] = await loadValues(load, needsLimit ? { ...query, limit: Math.min(limit ?? 1, 1) } : query);
  return value;
}
