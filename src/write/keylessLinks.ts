/**
 * A junction without a primary key may hold twins: several links between the same two rows. A write must reach only its own,
 * so each link is pinned: its instance finds its row by its values, where another would use its key.
 */
import uniqBy from 'lodash/uniqBy.js';
import { literal, type FindOptions, type WhereOptions } from 'sequelize';
import { digestSql, pinningAttributes, pinToValues } from '../orm/bridge/keylessRows.js';
import { storedColumnsOf } from '../orm/model/columns.js';
import type { Junction } from '../orm/model/relations.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { mainTable } from '../orm/sql/expressions.js';
import { storedAttributes } from '../orm/sql/keys.js';
import type { AnyModel } from '../orm/types.js';
import { conflict } from './errors.js';
import { findLinked, type Conditions } from './lookups.js';
import { scopeTies } from './steps.js';
import { memoized, type Instance, type Write } from './write.js';

/** Locks those of a junction's rows that meet the conditions, soft-deleted ones too. */
export async function findKeylessLinks(write: Write, junction: Junction, conditions: Conditions): Promise<Instance[]> {
  const { model, sourceKey, targetKey, scope } = junction;
  const sharedByTwins = [sourceKey, targetKey, ...Object.keys(scopeTies(scope))];
  const attributes = [...storedAttributes(model), ...pinningAttributes(model, sharedByTwins)];
  const links = await findLinked(write, { model, where: conditions, paranoid: false, attributes });
  // Two instances of one row would not see each other's changes.
  return links.map((link) =>
    memoized(write, ['keyless', model.name, contentKey(link.dataValues)], () => {
      const pin = pinToValues(model, link, sharedByTwins);
      // If the junction has no other columns, twins are all alike, and a write is meant for all of them.
      if (storedColumnsOf(model).some(({ attribute }) => !sharedByTwins.includes(attribute))) write.pins.set(link, pin);
      return link;
    }),
  );
}

/**
 * Makes sure that a write of the link will reach that link, and no twin but its exact copies. Since it was read, a hook or a
 * trigger may have added a twin, or changed the values that tell the link from one.
 */
export async function checkPin(write: Write, link: Instance): Promise<void> {
  const pin = write.pins.get(link);
  if (!pin) return;
  const model = (link.constructor as AnyModel).unscoped();
  const options = {
    ...write.options,
    attributes: [[literal(digestSql(mainTable(model))), 'digest']],
    paranoid: false,
    hooks: false,
    raw: true,
    lock: true,
  } as FindOptions;
  const { length: count } = await model.findAll({ ...options, where: pin.whereWithTwins, limit: 2 });
  if (count > 1) pin.mayHaveTwins = true;
  if (count === 0 || !pin.mayHaveTwins) return;
  const reached = await model.findAll({ ...options, where: link.where() as WhereOptions });
  if (uniqBy(reached, 'digest').length !== 1)
    throw conflict(
      'A link has been removed or changed, or cannot be told from another between the same two rows. Nothing was changed.',
    );
}
