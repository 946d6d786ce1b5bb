import isEmpty from 'lodash/isEmpty.js';
import { isRecord } from '../common/records.js';
import { isSoftDeleted, setValues } from '../orm/bridge/saving.js';
import { readsSnapshot } from '../orm/bridge/transactions.js';
import { columnOf, keyColumnsOf } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import type { Junction } from '../orm/model/relations.js';
import { hasAppHook, softDeleteColumnOf } from '../orm/model/scopes.js';
import { identityOf, whereEquals, whereIn, whereRows } from '../orm/sql/keys.js';
import type { Row } from '../orm/types.js';
import { authorizeKeys } from './authorizeWrite.js';
import { checkAllowed } from './checks.js';
import { checkPin, findKeylessLinks } from './keylessLinks.js';
import { byKey, lookUpOnce, rowsPointingAt, type LinkHolder, type Links } from './links.js';
import { findInstances, findLinked } from './lookups.js';
import { fillRow, readValues } from './save.js';
import { readServerValues } from './serverValues.js';
import { addStep, scopeTies, tieTo } from './steps.js';
import { memoized, type Instance, type Write } from './write.js';

/** The holders' junction rows, soft-deleted ones too, and the visible row that each leads to. */
async function findJunctionRows(
  write: Write,
  holder: LinkHolder,
  junction: Junction,
): Promise<{ links: Map<Instance | undefined, Instance[]>; targetOf: (link: Instance) => Instance | undefined }> {
  const { model, scope, targetKey } = junction;
  const { field, named } = holder;
  const { relation } = field;
  const namedKeys = named?.map((row) => [valueOf(row, relation.targetKey)]);
  const toNamed = namedKeys && whereIn(model, [columnOf(model, targetKey)], namedKeys);
  const links = await rowsPointingAt(write, holder, async (pointing) => {
    const where = [pointing, scope, toNamed];
    if (keyColumnsOf(model).length === 0) return findKeylessLinks(write, junction, where);
    // Locking links that are not there would lock the gap, which other holders' inserts need.
    const lock = !named || !readsSnapshot(model, write.shared.transaction);
    const found = await findLinked(write, { model, where, paranoid: false, lock });
    if (lock || found.length === 0) return found;
    return findLinked(write, { model, where: [whereRows(model, found)], paranoid: false });
  });
  const keys = [...links.values()].flat().map((link) => [valueOf(link, targetKey)]);
  const linked = whereIn(relation.target, [columnOf(relation.target, relation.targetKey)], keys);
  const needsLookup = keys.length > 0 && (!named || relation.scope);
  const rows = needsLookup
    ? await findLinked(write, { model: relation.target, where: [linked, relation.scope], lock: false })
    : (named ?? []);
  const find = byKey(rows, relation.targetKey);
  return { links, targetOf: (link) => find(valueOf(link, targetKey)) };
}

/** A hook of either row may have made the link in the meantime. Then it is that one which gets the values. */
async function updateHooksLink(write: Write, junction: Junction, planned: Instance, values: Row): Promise<boolean> {
  const { model, scope, sourceKey, targetKey } = junction;
  const ends = [sourceKey, targetKey].map((attribute) => whereEquals(model, attribute, valueOf(planned, attribute)));
  const links =
    keyColumnsOf(model).length === 0
      ? await findKeylessLinks(write, junction, [...ends, scope])
      : await findInstances(write, { model, where: [...ends, scope], lock: false });
  const link = links.find((each) => !isSoftDeleted(each));
  if (!link) return false;
  if (!isEmpty(values)) {
    await checkAllowed(write, model, 'update', [link]);
    setValues(link, values);
    await checkPin(write, link);
    await link.save(write.options);
  }
  Object.assign(planned.dataValues as Row, link.dataValues);
  return true;
}

/** For a many-to-many. */
export async function junctionLinks(write: Write, holder: LinkHolder, junction: Junction): Promise<Links> {
  const { field, top, tie } = holder;
  const { relation, through } = field;
  const { model } = junction;
  const ends = [junction.targetKey, junction.sourceKey];
  const stored = await lookUpOnce(write, holder, () => findJunctionRows(write, holder, junction));
  const own = stored?.links.get(holder.row) ?? [];
  const storedLinkTo = byKey(own, junction.targetKey);
  /** The stored link to the row, unless its key is another row's in another spelling. */
  const linkTo = (row: Instance): Instance | undefined => {
    const link = row.isNewRecord ? undefined : storedLinkTo(valueOf(row, relation.targetKey));
    const linked = (link && stored?.targetOf(link)) ?? row;
    const isDestroyed = link && gone.has(link) && !softDeleteColumnOf(model);
    return isDestroyed || identityOf(relation.target, linked) !== identityOf(relation.target, row) ? undefined : link;
  };
  // Rows of a bulk update may share a nested row, which then gets the same input from each.
  const { planned, gone } = memoized(write, ['link changes', holder.path.join('.'), holder.row], () => ({
    planned: new Map<Instance, Instance>(),
    gone: new Set(own.filter(isSoftDeleted)),
  }));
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
          ? {
              ...readValues(write, through, link ? 'update' : 'create', { input: input.through, path }),
              ...readServerValues(write, through, link, { input: input.through, path }),
            }
          : {};
      const step = { model, row: link ?? (model.build() as Instance), given: Object.keys(values), path, top };
      planned.set(row, step.row);
      if (link && gone.delete(link)) {
        authorizeKeys(write, model, ends, 'update');
        addStep(write, { ...step, kind: 'restore' });
      }
      const ties = link ? {} : { ...scopeTies(junction.scope), [junction.sourceKey]: tie, [junction.targetKey]: other };
      fillRow(write, model, step.row, values, ties, path);
      if (link && !link.isNewRecord && !isEmpty(values)) addStep(write, { ...step, kind: 'update' });
      if (link) return;
      authorizeKeys(write, model, ends, 'create');
      const instead = hooksMayLink ? () => updateHooksLink(write, junction, step.row, values) : undefined;
      addStep(write, { ...step, kind: 'create', ties, instead });
    },
    remove(which) {
      for (const link of own) {
        const row = stored?.targetOf(link);
        if (!row || gone.has(link) || !which(row)) continue;
        authorizeKeys(write, model, ends, 'delete');
        addStep(write, { model, kind: 'delete', row: link, path: holder.path, top });
        gone.add(link);
      }
    },
  };
}
