import groupBy from 'lodash/groupBy.js';
import uniq from 'lodash/uniq.js';
import type { WhereOptions } from 'sequelize';
import type { Args } from '../common/config.js';
import { foldText } from '../common/names.js';
import { remember } from '../common/records.js';
import type { RelationField } from '../fields/entity.js';
import { mainContext } from '../filter/operands.js';
import { conditionsOf } from '../filter/translate.js';
import { valueOf } from '../orm/bridge/instances.js';
import { columnOf } from '../orm/model/columns.js';
import { whereIn } from '../orm/model/keys.js';
import type { Row } from '../orm/types.js';
import type { InputPath } from './errors.js';
import { findInstances, findLinked, locks, PLAIN_KEYS, sharedInstance } from './lookups.js';
import { readUniqueFilter } from './targets.js';
import { memoized, type Instance, type Write } from './write.js';

/** A `connectOrCreate` item's `where`, and the row that has it so far. */
interface Sought {
  readonly values: Row;
  readonly conditions: readonly (WhereOptions | undefined)[];
  row?: Instance | undefined;
}

function spell(attributes: readonly string[], row: Row): string {
  const texts = attributes
    .map((name) => valueOf(row, name))
    .map((value) => (typeof value === 'number' ? String(value) : value));
  return JSON.stringify([attributes, texts]);
}

/** Items that give the same key share one, so that a missing row is created once. */
export function soughtBy(write: Write, { target }: RelationField, item: Args, path: InputPath): Sought {
  const read = memoized(write, 'sought', () => new Map<Args, Sought>());
  return remember(read, item, () => {
    const { filter, values } = readUniqueFilter(write, target, item.where, path);
    return memoized(write, `sought ${target.name} ${spell(Object.keys(values).sort(), values)}`, () => ({
      values,
      conditions: conditionsOf(filter, mainContext(write.request, target.model)),
    }));
  });
}

/** Finds the rows for many items with few statements. */
export async function findSought(write: Write, field: RelationField, all: readonly Sought[]): Promise<void> {
  const { model } = field.target;
  const extra = { lock: locks(field) };
  for (const alike of Object.values(groupBy(uniq(all), ({ values }) => Object.keys(values).sort().join()))) {
    const attributes = Object.keys(alike[0]?.values ?? {}).sort();
    const sets = alike.map(({ values }) => attributes.map((name) => values[name]));
    const columns = attributes.map((name) => columnOf(model, name));
    const isPlain = columns.every(({ type }) => PLAIN_KEYS.includes(type.kind));
    const rows = isPlain ? await findLinked(write, model, [whereIn(model, columns, sets)], extra) : [];
    const exact = new Map(rows.map((row) => [spell(attributes, row), row]));
    const fold = (row: Row): string => attributes.map((name) => foldText(String(valueOf(row, name)))).join();
    const folded = new Set(rows.map(fold));
    for (const sought of alike) sought.row = exact.get(spell(attributes, sought.values));
    const isAllMatched = isPlain && new Set(alike.flatMap(({ row }) => (row ? [row] : []))).size === rows.length;
    // Only the database knows which other spellings its collation takes for equal.
    for (const sought of alike.filter(({ row, values }) => !row && (!isAllMatched || folded.has(fold(values)))))
      [sought.row] = await findInstances(write, model, sought.conditions, extra);
    for (const sought of alike) sought.row &&= sharedInstance(write, field, sought.row);
  }
}
