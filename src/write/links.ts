import type { WhereOptions } from 'sequelize';
import { foldText } from '../common/names.js';
import { remember } from '../common/records.js';
import { columnOf } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import { whereIn, whereRows } from '../orm/sql/keys.js';
import { authorizeKeys, authorizeRow } from './authorizeWrite.js';
import type { InputPath } from './errors.js';
import { findLinked } from './lookups.js';
import type { Holder } from './nestedInputs.js';
import { addStep, changedKeysOf, scopeTies } from './steps.js';
import { memoized, type InputPart, type Instance, type Tie, type Ties, type Write } from './write.js';

/** A row that a nested write names or creates. */
export interface InputWithRow extends InputPart {
  readonly row: Instance;
}

/** A holder whose relation keeps its links in other rows: the related ones, or a junction's. */
export interface LinkHolder extends Holder {
  /** The holder's key, for those rows to point at. */
  readonly tie: Tie;
  /** The stored rows that the input names. Undefined where it may unlink any related row, as `set` does. */
  readonly named: readonly Instance[] | undefined;
}

/** Plans the steps that link a row to the rows of one of its relations, or unlink it from them. */
export interface Links {
  /** The keys and scope values that a new related row must be given. */
  readonly tiesForNew: Ties;
  add(item: InputWithRow): void;
  /** Unlinks, or else deletes, those of the related rows that the request can see and `which` chooses. */
  remove(which: (row: Instance) => boolean, deletes?: boolean): void;
  /** The holder's rows among those that were looked up. A many-to-many owns none. */
  readonly owned?: ReadonlySet<Instance>;
}

/** Finds a row by a key that may be spelt as the database's collation allows. */
export function byKey(rows: readonly Instance[], attribute: string): (key: unknown) => Instance | undefined {
  const text = (key: unknown): string => (typeof key === 'string' ? key : JSON.stringify(key));
  const index = (spell: (key: string) => string): Map<string, Instance> =>
    new Map(rows.map((row) => [spell(text(valueOf(row, attribute))), row]));
  const [exact, folded] = [index(String), index(foldText)];
  return (key) => exact.get(text(key)) ?? folded.get(foldText(text(key)));
}

/**
 * The rows that point at the holder: the junction's, or else the related ones. The rows at the top of a bulk update all have
 * the same input, so one statement serves them all.
 */
export async function rowsPointingAt(
  write: Write,
  { field: { relation }, row: holder, top }: Holder,
  find: (pointing: WhereOptions) => Promise<Instance[]>,
): Promise<Map<Instance | undefined, Instance[]>> {
  const { junction, target, targetKey } = relation;
  const [model, attribute] = junction ? [junction.model, junction.sourceKey] : [target, targetKey];
  const holders = holder === top ? [...write.targets] : [holder];
  const keys = holders.map((row) => [valueOf(row, relation.sourceKey)]);
  const holderOf = byKey(holders, relation.sourceKey);
  const groups = new Map<Instance | undefined, Instance[]>();
  for (const row of await find(whereIn(model, [columnOf(model, attribute)], keys)))
    remember(groups, holderOf(valueOf(row, attribute)), (): Instance[] => []).push(row);
  return groups;
}

/** Looks up the holder's links, unless it can have none. The mutation's own rows share one lookup, and each nested row has its own. */
export function lookUpOnce<T>(write: Write, holder: LinkHolder, lookUp: () => Promise<T>): Promise<T> | undefined {
  const { row, top, path, named } = holder;
  if (row.isNewRecord || named?.length === 0) return undefined;
  return memoized(write, ['links', path.join('.'), row === top ? write.targets : row], lookUp);
}

export function planDelete(write: Write, { field: { target }, top }: Holder, row: Instance, path: InputPath): void {
  authorizeRow(write, target, 'delete');
  addStep(write, { model: target.model, kind: 'delete', row, path, top });
}

/** For a hasOne or hasMany, whose rows hold the holder's key. */
export async function keyLinks(write: Write, holder: LinkHolder): Promise<Links> {
  const { field, top, tie, named } = holder;
  const { target: model, targetKey, scope } = field.relation;
  const tiesForNew = { ...scopeTies(scope), [targetKey]: tie };
  const find = (pointing: WhereOptions): Promise<Instance[]> =>
    findLinked(write, { model, where: [pointing, scope, named && whereRows(model, named)] });
  const related = await lookUpOnce(write, holder, () => rowsPointingAt(write, holder, find));
  const relink = (row: Instance, ties: Ties, path: InputPath): void => {
    const changed = changedKeysOf(write, row, ties);
    // A row that is linked already is not written, so the client needs no right to update it.
    if (changed.length === 0) return;
    authorizeKeys(write, model, changed, 'update');
    addStep(write, { model, kind: 'update', row, ties, path, top });
  };
  const added = new Set<Instance>();
  const owned = new Set(related?.get(holder.row));
  return {
    tiesForNew,
    add({ row, path }) {
      if (added.size < added.add(row).size) relink(row, tiesForNew, path);
    },
    remove(which, deletes) {
      for (const row of [...owned].filter(which))
        if (deletes) planDelete(write, holder, row, holder.path);
        else relink(row, { [targetKey]: { value: null } }, holder.path);
    },
    owned,
  };
}
