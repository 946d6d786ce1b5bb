import omit from 'lodash/omit.js';
import partition from 'lodash/partition.js';
import pick from 'lodash/pick.js';
import pull from 'lodash/pull.js';
import unionBy from 'lodash/unionBy.js';
import { literal, type Association } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { isRecord, toList } from '../common/records.js';
import { modelOf, unvalidated } from '../orm/model/findOptions.js';
import { normalizeIncludes } from '../orm/model/prepare.js';
import { associationsTo, toRelation } from '../orm/model/relations.js';
import { allOf, besideScope, scopeOf, visibleColumnsOf } from '../orm/model/scopes.js';
import { nameOfSelected, sqlOf } from '../orm/sql/expressions.js';
import { mapLiterals, sourceOf } from '../orm/sql/literals.js';
import { replaceQualifiers } from '../orm/sql/rawSql.js';
import { OPTIONS_WITH_SQL } from '../orm/sql/requestValues.js';
import { ORIGIN, rulesOf, type AnyModel, type Find, type Literal, type Selected } from '../orm/types.js';
import { originMark, originOf } from './toFindOptions.js';

/**
 * What happens where the app includes an association that we include too. Sequelize would merge the two, and one's
 * `where` or `required` would change the other's meaning. So ours gets its own statement. A to-one has one property
 * for both, so ours also takes on the app's condition and columns. A `separate` include of the app's whose rows ours would
 * overwrite is dropped.
 */

/** A joined include as a statement of its own. Raw SQL that the app has put into it was written for the join's aliases. */
function asStatement(include: Find, alias: string): Find {
  const model = modelOf(include);
  const junction = toRelation(include.association as Association).junction;
  const aliasNow = (name: string): string | undefined => {
    if (name === alias) return model.name;
    if (junction && name === `${alias}->${include.through?.as ?? junction.model.name}`) return junction.alias;
    return name.startsWith(`${alias}->`) ? name.slice(alias.length + 2) : undefined;
  };
  const renameAliases = (given: Literal): Literal =>
    sourceOf(given) ? given : literal(replaceQualifiers(model, sqlOf(given), aliasNow));
  const withNewAliases = (join: Find): Find => {
    const origin = originOf(join);
    const copy: Find = { ...join, ...mapLiterals(pick(join, OPTIONS_WITH_SQL), renameAliases) };
    if (origin?.field?.joinAlias !== undefined) {
      const joinAlias = origin.field.joinAlias === alias ? undefined : aliasNow(origin.field.joinAlias);
      copy[ORIGIN] = originMark({ ...origin, field: { ...origin.field, joinAlias } });
    }
    if (isRecord(join.through)) copy.through = withNewAliases(join.through);
    // An include with its own statement has its own aliases.
    copy.include &&= toList(join.include).map((each) =>
      isRecord(each) && !each.separate ? withNewAliases(each) : each,
    );
    return copy;
  };
  return { ...withNewAliases(include), required: undefined, separate: true };
}

/** A to-one has one row for both, so ours takes on the app's condition, columns and includes. */
function mergedWith(ours: Find, conflict: Find): Find {
  const model = modelOf(ours);
  const theirs = unvalidated(conflict);
  const given = conflict.originalAttributes ?? (conflict.parent ? undefined : conflict.attributes);
  const columns = Array.isArray(given)
    ? (given as Selected[])
    : visibleColumnsOf(modelOf(conflict)).map(({ attribute }) => attribute);
  const conditions = [ours.where, theirs.where, scopeOf(modelOf(conflict)).where].map((where) => allOf([where]));
  return {
    ...pick(theirs, 'paranoid'),
    ...ours,
    where: besideScope(model, conditions),
    attributes: unionBy(ours.attributes, columns, nameOfSelected),
    include: [...(ours.include ?? []), ...toList(theirs.include)],
  };
}

/** Whether an edit asks for what no join can give. */
function outgrewJoin(include: Find): boolean {
  const scope = scopeOf(modelOf(include));
  const isPlainScope =
    scope === rulesOf(include)?.plannedScope || Object.keys(omit(scope, 'where', 'attributes')).length === 0;
  return !include.required && (!isPlainScope || (include.limit ?? include.offset ?? undefined) !== undefined);
}

/**
 * Our include as it must run beside its `siblings`. That is the same object where nothing has to change. `drop` is given each
 * include of the app's that only loads rows which ours would overwrite, or which would overwrite ours.
 */
export function settleInclude(parent: AnyModel, ours: Find, siblings: Find[], drop: (conflict: Find) => void): Find {
  const { plan, joinAlias } = originOf(ours)?.field ?? {};
  if (!plan?.placement) return ours;
  const { relation, properties } = plan.placement;
  if (joinAlias === undefined && !ours.separate)
    throw new SetupError(
      `The include "${ours.as}" was planned as a statement of its own, and cannot be joined by an edit. Use strategy: 'join'.`,
    );
  const nameOf = (other: Find): unknown =>
    other.association?.as ?? other.as ?? associationsTo(parent, other.model)[0]?.as;
  const conflicts = siblings.filter((other) => !rulesOf(other) && !other._pseudo && nameOf(other) === relation.name);
  for (const conflict of conflicts)
    if ((conflict.separate ?? conflict.limit) && properties.includes(relation.name)) drop(conflict);
  const merged = relation.many ? ours : conflicts.filter((conflict) => !conflict.on).reduce(mergedWith, ours);
  const mustLeave = joinAlias !== undefined && (conflicts.length > 0 || ours.separate || outgrewJoin(ours));
  return mustLeave ? asStatement(merged, joinAlias) : merged;
}

/** Our includes and the app's as they must run together, each as an object with its association. */
export function settleIncludes(model: AnyModel, includes: readonly Find[]): Find[] {
  const [ours, others] = partition(includes, originOf);
  const theirs = others.length > 0 ? normalizeIncludes(model, others) : [];
  const settled = ours.map((include) => settleInclude(model, include, theirs, (conflict) => pull(theirs, conflict)));
  return [...settled, ...theirs];
}
