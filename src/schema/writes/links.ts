import isEmpty from 'lodash/isEmpty.js';
import isEqual from 'lodash/isEqual.js';
import type { WhereOptions } from 'sequelize';
import type { Action, Args } from '../../common/config.js';
import { foldText } from '../../common/names.js';
import { isRecord, remember } from '../../common/records.js';
import { authorize } from '../../filter/request.js';
import { columnOf, keyColumnsOf } from '../../orm/columns.js';
import { setValues } from '../../orm/definitions.js';
import { valueOf } from '../../orm/instances.js';
import { identityOf, whereEquals, whereIn, whereRows } from '../../orm/keys.js';
import type { Junction } from '../../orm/relations.js';
import { hasAppHook, softDeleteColumnOf } from '../../orm/scopes.js';
import { readsSnapshot } from '../../orm/transactions.js';
import type { AnyModel, Row } from '../../orm/types.js';
import type { RelationField } from '../entities.js';
import { checkAllowed } from './judge.js';
import { findInstances, findLinked } from './rows.js';
import { fillRow, readValues } from './save.js';
import { addStep, keyOf, scopeTies, tieTo, type Tie, type Ties } from './steps.js';
import { memoized, type InputPath, type Instance, type Write } from './write.js';

/** A row that a nested write names or creates. */
export interface Item {
  readonly row: Instance;
  readonly input: Args;
  readonly path: InputPath;
}

/** The row whose relation is written. */
export interface Holder {
  readonly field: RelationField;
  readonly row: Instance;
  readonly tie: Tie;
  readonly tree: Instance;
  readonly path: InputPath;
}

/** The ties between one row and the rows of one of its relations. */
export interface Links {
  /** What a row must be created with. */
  readonly tiesForNew: Ties;
  add(item: Item): void;
  /** Unties those of the related rows that the request can see and `which` chooses. */
  remove(which: (row: Instance) => boolean): void;
}

/** Finds a row by a key that may be spelt as the database's collation allows. */
function byKey(rows: readonly Instance[], attribute: string): (key: unknown) => Instance | undefined {
  const text = (key: unknown): string => (typeof key === 'object' ? JSON.stringify(key) : String(key));
  const index = (spell: (key: string) => string): Map<string, Instance> =>
    new Map(rows.map((row) => [spell(text(valueOf(row, attribute))), row]));
  const [exact, folded] = [index(String), index(foldText)];
  return (key) => exact.get(text(key)) ?? folded.get(foldText(text(key)));
}

/**
 * The rows of `model` that point at each row that the mutation is about. Only those can have any, since nested rows are
 * new, and they all have the same input, so one statement serves them all.
 */
async function pointingAtTargets(
  write: Write,
  { field: { relation } }: Holder,
  model: AnyModel,
  attribute: string,
  find: (pointing: WhereOptions) => Promise<Instance[]>,
): Promise<Map<Instance | undefined, Instance[]>> {
  const keys = write.targets.map((row) => [valueOf(row, relation.sourceKey)]);
  const holderOf = byKey(write.targets, relation.sourceKey);
  const groups = new Map<Instance | undefined, Instance[]>();
  for (const row of await find(whereIn(model, [columnOf(model, attribute)], keys)))
    remember(groups, holderOf(valueOf(row, attribute)), (): Instance[] => []).push(row);
  return groups;
}

function authorizeKey({ build, request }: Write, model: AnyModel, attribute: string, action: Action): void {
  const entity = build.entities.get(model.name);
  if (entity)
    authorize(
      request,
      entity.name,
      entity.columns.find(({ source }) => source === attribute)?.name ?? attribute,
      action,
    );
}

/** For a hasOne or hasMany, whose rows hold the holder's key. `named` is undefined where any of them may be untied. */
export async function keyLinks(write: Write, holder: Holder, named: readonly Instance[] | undefined): Promise<Links> {
  const { field, tie, tree } = holder;
  const { target: model, targetKey, scope } = field.relation;
  const tiesForNew = { ...scopeTies(scope), [targetKey]: tie };
  const find = (pointing: WhereOptions): Promise<Instance[]> =>
    findLinked(write, model, [pointing, scope, named && whereRows(model, named)]);
  const related =
    holder.row.isNewRecord || named?.length === 0
      ? undefined
      : await memoized(write, `related ${field.name}`, () => pointingAtTargets(write, holder, model, targetKey, find));
  const relink = (row: Instance, ties: Ties, path: InputPath): void => {
    for (const [attribute, to] of Object.entries(ties))
      if (keyOf(to) === null || !isEqual(keyOf(to), valueOf(row, attribute)))
        authorizeKey(write, model, attribute, 'update');
    addStep(write, { model, kind: 'update', row, ties, path, tree });
  };
  const added = new Set<Instance>();
  return {
    tiesForNew,
    add({ row, path }) {
      if (added.size < added.add(row).size) relink(row, tiesForNew, path);
    },
    remove(which) {
      for (const row of related?.get(holder.row)?.filter(which) ?? [])
        relink(row, { [targetKey]: { value: null } }, holder.path);
    },
  };
}

/** The holders' junction rows, soft-deleted ones too, and the visible row that each leads to. */
async function findJunctionRows(
  write: Write,
  holder: Holder,
  { model, scope, sourceKey, targetKey }: Junction,
  named: readonly Instance[] | undefined,
): Promise<{ links: Map<Instance | undefined, Instance[]>; targetOf: (link: Instance) => Instance | undefined }> {
  const { relation } = holder.field;
  const toNamed =
    named &&
    whereIn(
      model,
      [columnOf(model, targetKey)],
      named.map((row) => [valueOf(row, relation.targetKey)]),
    );
  const links = await pointingAtTargets(write, holder, model, sourceKey, async (pointing) => {
    // Locking links that are not there would lock the gap, which other holders' inserts need.
    const lock = !named || keyColumnsOf(model).length === 0 || !readsSnapshot(model, write.shared.transaction);
    const found = await findLinked(write, model, [pointing, scope, toNamed], { paranoid: false, lock });
    return lock || found.length === 0
      ? found
      : findLinked(write, model, [whereRows(model, found)], { paranoid: false });
  });
  const keys = [...links.values()].flat().map((link) => [valueOf(link, targetKey)]);
  const linked = whereIn(relation.target, [columnOf(relation.target, relation.targetKey)], keys);
  const needsLookup = keys.length > 0 && (!named || relation.scope);
  const rows = needsLookup
    ? await findLinked(write, relation.target, [linked, relation.scope], { lock: false })
    : (named ?? []);
  const find = byKey(rows, relation.targetKey);
  return { links, targetOf: (link) => find(valueOf(link, targetKey)) };
}

/** A hook of either row may have made the link in the meantime. Then it is that one which gets the values. */
async function updateHooksLink(
  write: Write,
  { model, scope, sourceKey, targetKey }: Junction,
  planned: Instance,
  values: Row,
): Promise<boolean> {
  const ends = [sourceKey, targetKey].map((attribute) => whereEquals(model, attribute, valueOf(planned, attribute)));
  const [link] = await findInstances(write, model, [...ends, scope], { lock: false });
  if (!link) return false;
  if (!isEmpty(values)) {
    await checkAllowed(write, model, 'update', [link]);
    setValues(link, values);
    await link.save(write.options);
  }
  Object.assign(planned.dataValues as Row, link.dataValues);
  return true;
}

/** For a many-to-many. `named` is undefined where any of its rows may be untied. */
export async function junctionLinks(
  write: Write,
  holder: Holder,
  junction: Junction,
  named: readonly Instance[] | undefined,
): Promise<Links> {
  const { field, tree } = holder;
  const { relation, through } = field;
  const { model } = junction;
  const stored =
    holder.row.isNewRecord || named?.length === 0
      ? undefined
      : await memoized(write, `links ${field.name}`, () => findJunctionRows(write, holder, junction, named));
  const own = stored?.links.get(holder.row) ?? [];
  const storedLinkTo = byKey(own, junction.targetKey);
  /** The stored link to the row, unless its key is another row's in another spelling. */
  const linkTo = (row: Instance): Instance | undefined => {
    const link = row.isNewRecord ? undefined : storedLinkTo(valueOf(row, relation.targetKey));
    const linked = (link && stored?.targetOf(link)) ?? row;
    const isDestroyed = link && gone.has(link) && !softDeleteColumnOf(model);
    return isDestroyed || identityOf(relation.target, linked) !== identityOf(relation.target, row) ? undefined : link;
  };
  const planned = new Map<Instance, Instance>();
  const gone = new Set(softDeleteColumnOf(model) ? own.filter((link) => link.isSoftDeleted()) : []);
  const hooksMayLink = [relation.source, relation.target].some((end) =>
    hasAppHook(end, ['afterCreate', 'afterUpdate']),
  );
  return {
    tiesForNew: scopeTies(relation.scope),
    add({ row, input, path: itemPath }) {
      const other = tieTo(write, row, relation.targetKey, itemPath);
      const link = planned.get(row) ?? linkTo(row);
      const path = [...itemPath, 'through'];
      const values =
        through && isRecord(input.through)
          ? readValues(write, through, link ? 'update' : 'create', input.through, path)
          : {};
      const step = { model, row: link ?? (model.build() as Instance), given: Object.keys(values), path, tree };
      planned.set(row, step.row);
      if (link && gone.delete(link)) {
        authorizeKey(write, model, junction.targetKey, 'update');
        addStep(write, { ...step, kind: 'restore' });
      }
      const ties = link
        ? {}
        : { ...scopeTies(junction.scope), [junction.sourceKey]: holder.tie, [junction.targetKey]: other };
      fillRow(write, model, step.row, values, ties, path);
      if (link && !link.isNewRecord && !isEmpty(values)) addStep(write, { ...step, kind: 'update' });
      if (link) return;
      authorizeKey(write, model, junction.targetKey, 'create');
      const instead = hooksMayLink ? () => updateHooksLink(write, junction, step.row, values) : undefined;
      addStep(write, { ...step, kind: 'create', ties, instead });
    },
    remove(which) {
      for (const link of own) {
        const row = stored?.targetOf(link);
        if (!row || gone.has(link) || !which(row)) continue;
        authorizeKey(write, model, junction.targetKey, 'delete');
        addStep(write, { model, kind: 'delete', row: link, path: holder.path, tree });
        gone.add(link);
      }
    },
  };
}
