import groupBy from 'lodash/groupBy.js';
import uniq from 'lodash/uniq.js';
import type { WhereOptions } from 'sequelize';
import { foldText } from '../common/names.js';
import type { RelationField } from '../fields/entity.js';
import { loadRoot } from '../load/load.js';
import { columnOf } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import { comparableSql, mainTable, quoteName } from '../orm/sql/expressions.js';
import { ORDINAL } from '../orm/sql/inlineRows.js';
import { whereIn } from '../orm/sql/keys.js';
import { constantLiteral } from '../orm/sql/literals.js';
import type { AnyModel, Row } from '../orm/types.js';
import { storedRowsQuery, type QueryNode } from '../query/queryNode.js';
import { conditionsOfFilter, findInstances, findLinked, locks, PLAIN_KEYS, sharedInstance } from './lookups.js';
import { plannedValueOf } from './steps.js';
import { readUniqueFilter } from './targets.js';
import { memoized, type InputPart, type Instance, type Write } from './write.js';

/** A `connectOrCreate` item's `where`, and the row that has it so far. */
interface Sought {
  readonly values: Row;
  readonly conditions: readonly (WhereOptions | undefined)[];
  /** Items whose keys the database takes for equal, such as "js" and "JS", share this object. */
  match: { row?: Instance | undefined };
}

function spell(attributes: readonly string[], row: Row): string {
  const values = attributes.map((name) => valueOf(row, name));
  return JSON.stringify([attributes, values.map((value) => (typeof value === 'number' ? String(value) : value))]);
}

/** Items that give the same key share one, so that a missing row is created once. */
export function soughtBy(write: Write, { target }: RelationField, { input, path }: InputPart): Sought {
  return memoized(write, ['sought by input', input], () => {
    const { filter, values } = readUniqueFilter(write, target, input.where, path);
    return memoized(write, ['sought', target.name, spell(Object.keys(values).sort(), values)], () => ({
      values,
      conditions: conditionsOfFilter(write, target.model, filter),
      match: {},
    }));
  });
}

/** Makes one row serve all missing keys that the database takes for equal, as it would if they were sent in turn. */
async function shareMissing(
  write: Write,
  model: AnyModel,
  attributes: readonly string[],
  found: readonly Sought[],
): Promise<void> {
  // Another relation of the same input may lead to the same model.
  const missing = memoized(write, ['missing', model.name, attributes.join()], (): Sought[] => []);
  for (const sought of found) if (!sought.match.row) missing.push(sought);
  if (missing.length < 2 || attributes.every((name) => columnOf(model, name).type.kind === 'integer')) return;
  const ordinal = quoteName(model, ORDINAL);
  const columns = attributes.map((name) => comparableSql(mainTable(model), columnOf(model, name)));
  // For each key, the index of the first that equals it. Where case is ignored, "js", "sql" and "JS" give 0, 1 and 0.
  const query: QueryNode = {
    ...storedRowsQuery(model, write.options),
    attributes: [[constantLiteral(`MIN(${ordinal}) OVER (PARTITION BY ${columns.join(', ')})`), 'earliest']],
    inlineRows: missing.map(({ values }) => values),
    order: [constantLiteral(ordinal)],
  };
  const rows = (await loadRoot(query, { cancellation: write.cancellation })) as Row[];
  for (const [index, sought] of missing.entries())
    sought.match = (missing[Number(rows[index]?.earliest)] ?? sought).match;
}

/** The new row that an earlier part of the input gives these values, once its setters have run. */
export function findPlanned(write: Write, model: AnyModel, values: Row): Instance | undefined {
  const attributes = Object.keys(values).sort();
  const index = memoized(write, ['planned', model.name, attributes.join()], () => ({
    stepsRead: 0,
    rows: new Map<string, Instance>(),
  }));
  for (const { kind, row, model: other } of write.steps.slice(index.stepsRead)) {
    if (kind !== 'create' || other.name !== model.name) continue;
    const planned = Object.fromEntries(attributes.map((name) => [name, plannedValueOf(write, row, name)]));
    index.rows.set(spell(attributes, planned), row);
  }
  index.stepsRead = write.steps.length;
  return index.rows.get(spell(attributes, values));
}

/** Finds the rows for many items with few statements. */
export async function findSought(write: Write, field: RelationField, items: readonly InputPart[]): Promise<void> {
  const all = uniq(items.map((item) => soughtBy(write, field, item)));
  const { model } = field.target;
  const lock = locks(field);
  for (const alike of Object.values(groupBy(all, ({ values }) => Object.keys(values).sort().join()))) {
    const attributes = Object.keys(alike[0]?.values ?? {}).sort();
    const sets = alike.map(({ values }) => attributes.map((name) => values[name]));
    const columns = attributes.map((name) => columnOf(model, name));
    const isPlain = columns.every(({ type }) => PLAIN_KEYS.includes(type.kind));
    const rows = isPlain ? await findLinked(write, { model, where: [whereIn(model, columns, sets)], lock }) : [];
    const exact = new Map(rows.map((row) => [spell(attributes, row), row]));
    const fold = (row: Row): string => attributes.map((name) => foldText(String(valueOf(row, name)))).join();
    const folded = new Set(rows.map(fold));
    for (const { match, values } of alike) match.row = exact.get(spell(attributes, values));
    const isAllMatched = isPlain && new Set(alike.flatMap(({ match }) => match.row ?? [])).size === rows.length;
    // Only the database knows which other spellings its collation takes for equal.
    for (const { match, values, conditions } of alike)
      if (!match.row && (!isAllMatched || folded.has(fold(values))))
        [match.row] = await findInstances(write, { model, where: conditions, lock });
    for (const { match } of alike) match.row &&= sharedInstance(write, field, match.row);
    await shareMissing(write, model, attributes, alike);
  }
}
