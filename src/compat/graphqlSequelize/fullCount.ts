import { literal, Utils } from 'sequelize';
import { forDialect, sequelizeOf } from '../../orm/dialects/dialectOf.js';
import type { Relation } from '../../orm/model/relations.js';
import { sqlOf } from '../../orm/sql/expressions.js';
import { partitionOf } from '../../orm/sql/perParent.js';
import type { AnyModel, Row, Selected } from '../../orm/types.js';
import { overridesCount, overridesFinder, overridesGetter } from './overrides.js';

/** The attribute in which a connection's rows say how many there are in all. */
export const FULL_COUNT = 'full_count';

/** Counts all rows of the statement, or with a `relation` those of each parent. */
export function fullCountOf(relation?: Relation): Selected {
  return [literal(`COUNT(*) OVER (${relation ? `PARTITION BY ${partitionOf(relation).sql}` : ''})`), FULL_COUNT];
}

/** Whether an entry of `attributes` is that count, as we or the app wrote it. */
export function isFullCount(entry: unknown): boolean {
  const [subject, alias] = Array.isArray(entry) ? (entry as unknown[]) : [];
  return alias === FULL_COUNT && subject instanceof Utils.Literal && /^count\([*1]\) over ?\(\)$/i.test(sqlOf(subject));
}

/** The dialects on which graphql-sequelize calls `count` for every connection. */
const CALLS_COUNT = { sqlite: false, postgres: false, mariadb: true, mysql: true };

/** Whether `count` must be called in place of selecting the count, because the app's own methods may make the two differ. */
export function needsCountCall(model: AnyModel, relation: Relation | undefined, parent: Row): boolean {
  return (
    forDialect(sequelizeOf(model), CALLS_COUNT) &&
    (overridesCount(model, relation) ||
      overridesFinder(model, relation, true) ||
      (relation !== undefined && overridesGetter(relation, parent)))
  );
}
