import type { WhereOptions } from 'sequelize';
import type { Args } from '../../common/config.js';
import { isRecord } from '../../common/records.js';
import { columnOf } from '../../orm/columns.js';
import { valueOf } from '../../orm/instances.js';
import { whereEquals, whereIn } from '../../orm/keys.js';
import { softDeleteColumnOf } from '../../orm/scopes.js';
import type { Row } from '../../orm/types.js';
import type { RelationField } from '../entities.js';
import { checkAllowed, findEvery, findInstances } from './rows.js';
import { attempt, destroy, readValues, relink, save } from './save.js';
import { invalid, type InputPath, type Instance, type Write } from './write.js';

/** The ties between one row and the rows of one of its relations. */
export interface Links {
  /** What a row must be created with. */
  readonly valuesForNew: Row;
  add(row: Instance, item: Args, path: InputPath): Promise<void>;
  /** Unties those of the related rows that the request can see and `which` chooses. */
  remove(which: (row: Instance) => boolean, path: InputPath): Promise<void>;
}

/** The values that an association's scope gives its rows, as for a polymorphic association. */
export function scopeValues(scope: WhereOptions | undefined): Row {
  return Object.fromEntries(
    Object.entries(isRecord(scope) ? scope : {}).filter(([, value]) => typeof value !== 'object' || value === null),
  );
}

/** The key by which other rows are to point at this one. A null would tie nothing, and say nothing of it. */
export function keyToPointAt(row: Instance, attribute: string, path: InputPath): unknown {
  const key: unknown = row.getDataValue(attribute) ?? null;
  if (key === null) throw invalid(path, 'the row has no key for others to point at. Give it one.');
  return key;
}

/** For a hasOne or hasMany, whose rows hold the owner's key. */
export function keyLinks(write: Write, { relation }: RelationField, key: unknown, pointsAtOwner: WhereOptions): Links {
  const { target, targetKey, scope } = relation;
  const valuesForNew = { ...scopeValues(scope), [targetKey]: key };
  return {
    valuesForNew,
    add: (row, _item, path) => relink(write, target, row, valuesForNew, path),
    async remove(which, path) {
      const rows = await findEvery(write, target, [pointsAtOwner, scope]);
      for (const row of rows.filter(which)) await relink(write, target, row, { [targetKey]: null }, path);
    },
  };
}

/** For a many-to-many. */
export function junctionLinks(
  write: Write,
  { relation, through }: RelationField,
  key: unknown,
  pointsAtOwner: WhereOptions,
): Links {
  const { target, targetKey, junction } = relation;
  if (!junction) throw new Error(`"${relation.name}" has no junction.`);
  const { model, scope } = junction;
  const otherKey = columnOf(model, junction.targetKey);
  return {
    valuesForNew: scopeValues(relation.scope),
    async add(row, item, path) {
      const other = keyToPointAt(row, targetKey, path);
      const [link] = await findInstances(
        write,
        model,
        [pointsAtOwner, whereEquals(model, junction.targetKey, other), scope],
        { paranoid: false, lock: false },
      );
      const at = [...path, 'through'];
      const values =
        through && isRecord(item.through)
          ? readValues(write, through, link ? 'update' : 'create', item.through, at)
          : {};
      const isDeleted = link && softDeleteColumnOf(model) !== undefined && link.isSoftDeleted();
      if (link && !isDeleted && Object.keys(values).length === 0) return;
      if (link) await checkAllowed(write, model, 'update', [link]);
      if (isDeleted) await attempt(write, model, at, () => link.restore(write.options));
      await save(
        write,
        model,
        link,
        values,
        link ? {} : { ...scopeValues(scope), [junction.sourceKey]: key, [junction.targetKey]: other },
        at,
      );
    },
    async remove(which, path) {
      const links = await findEvery(write, model, [pointsAtOwner, scope]);
      const linked = whereIn(
        target,
        [columnOf(target, targetKey)],
        links.map((link) => [valueOf(link, junction.targetKey)]),
      );
      const rows = (await findInstances(write, target, [linked, relation.scope], { lock: false })).filter(which);
      if (rows.length === 0) return;
      const doomed = await findEvery(write, model, [
        pointsAtOwner,
        scope,
        whereIn(
          model,
          [otherKey],
          rows.map((row) => [valueOf(row, targetKey)]),
        ),
      ]);
      await checkAllowed(write, model, 'delete', doomed);
      await destroy(write, model, doomed, false, path);
    },
  };
}
