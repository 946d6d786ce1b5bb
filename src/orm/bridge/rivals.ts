import difference from 'lodash/difference.js';
import omit from 'lodash/omit.js';
import partition from 'lodash/partition.js';
import pick from 'lodash/pick.js';
import unionBy from 'lodash/unionBy.js';
import { literal, type Association } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { toRelation } from '../model/relations.js';
import { allOf, besideScope, scopeOf, visibleColumnsOf } from '../model/scopes.js';
import { nameOfSelected, quoteName, sqlOf } from '../sql/expressions.js';
import { mapLiterals, sourceOf, SqlLiteral, UNWRITTEN } from '../sql/literals.js';
import { replaceQualifiers } from '../sql/rawSql.js';
import { OPTIONS_WITH_SQL } from '../sql/requestValues.js';
import { FIELD_PLAN, rulesOf, type Find, type Literal, type Rules, type Selected } from '../types.js';
import { modelOf, reopen } from './options.js';

/**
 * What happens where the app includes an association that we include too. Sequelize would merge the two, and one's
 * `where` or `required` would change the other's meaning. So the app's stays as it is, and ours gets its own statement.
 */

/** A joined include as a statement of its own. Raw SQL that the app has put into it was written for the join's aliases. */
function asStatement(include: Find, alias: string): Find {
  const model = modelOf(include);
  const junction = toRelation(include.association as Association).junction;
  const aliasNow = (name: string): string | undefined => {
    if (name === alias) return model.name;
    if (junction && name === `${alias}->${junction.model.name}`) return junction.alias;
    return name.startsWith(`${alias}->`) ? name.slice(alias.length + 2) : undefined;
  };
  const quotedAliasNow = (name: string): string | undefined => {
    const now = aliasNow(name);
    return now && quoteName(model, now);
  };
  const move = (given: Literal): Literal => {
    const source = sourceOf(given);
    if (!source) return literal(replaceQualifiers(model, sqlOf(given), quotedAliasNow));
    return source.model ? new SqlLiteral({ ...source, text: UNWRITTEN }) : given;
  };
  const moveJoin = (join: Find): Find => {
    const rules = rulesOf(join);
    const copy: Find = { ...join, ...mapLiterals(pick(join, OPTIONS_WITH_SQL), move) };
    if (rules?.alias !== undefined) {
      const now = rules.alias === alias ? undefined : aliasNow(rules.alias);
      copy[FIELD_PLAN] = Object.assign(Object.create(Object.getPrototypeOf(rules)), rules, { alias: now });
    }
    if (isRecord(join.through)) copy.through = moveJoin(join.through);
    // An include with its own statement has its own aliases.
    copy.include &&= toList(join.include).map((each) => (isRecord(each) && !each.separate ? moveJoin(each) : each));
    return copy;
  };
  return { ...moveJoin(include), required: undefined, separate: true };
}

/** A to-one has one row for both, so ours takes on the app's condition, columns and includes. */
function withRival(ours: Find, rival: Find): Find {
  const model = modelOf(ours);
  const theirs = reopen(rival);
  const given = rival.originalAttributes ?? (rival.parent ? undefined : rival.attributes);
  const columns: Selected[] = Array.isArray(given)
    ? given
    : visibleColumnsOf(modelOf(rival)).map(({ attribute }) => attribute);
  const conditions = [ours.where, theirs.where, scopeOf(modelOf(rival)).where].flatMap((where) => allOf([where]) ?? []);
  return {
    ...pick(theirs, 'paranoid'),
    ...ours,
    where: besideScope(model, conditions),
    attributes: unionBy(ours.attributes, columns, nameOfSelected),
    include: [...(ours.include ?? []), ...toList(theirs.include)],
  };
}

/** The app's includes of the same association as ours. */
export function rivalsOf(parent: any, ours: Find, siblings: readonly Find[]): Find[] {
  const name = rulesOf(ours)?.placement?.relation.name;
  const nameOf = (other: any): unknown =>
    other.association?.as ?? other.as ?? parent.getAssociations(other.model)[0]?.as;
  return siblings.filter((other) => !rulesOf(other) && !other._pseudo && name !== undefined && nameOf(other) === name);
}

/** Whether an edit asks for what no join can give. */
function outgrewJoin(include: Find, rules: Rules): boolean {
  const scope = scopeOf(modelOf(include));
  const isPlainScope = scope === rules.scope || Object.keys(omit(scope, 'where', 'attributes')).length === 0;
  return !include.required && (!isPlainScope || (include.limit ?? include.offset ?? undefined) !== undefined);
}

/** Our include as it must run beside the app's. That is the same object where nothing has to change. */
export function settleInclude(ours: Find, rivals: readonly Find[]): Find {
  const rules = rulesOf(ours);
  const relation = rules?.placement?.relation;
  if (!rules || !relation) return ours;
  if (rules.alias === undefined && !ours.separate)
    throw new SetupError(
      `The include "${ours.as}" was planned as a statement of its own, and cannot be joined by an edit. Use strategy: 'join'.`,
    );
  const merged = relation.many ? ours : rivals.filter((rival) => !rival.on).reduce(withRival, ours);
  const mustLeave = rules.alias !== undefined && (rivals.length > 0 || ours.separate || outgrewJoin(ours, rules));
  return mustLeave ? asStatement(merged, rules.alias ?? '') : merged;
}

/** Whether the app's include only loads rows which ours would overwrite, or which would overwrite ours. */
export function isOverwritten(rival: Find, ours: Find): boolean {
  return Boolean(rival.separate ?? rival.limit) && rulesOf(ours)?.ownsName === true;
}

/** Turns every way of writing `include` (a name, a model, `{ all: true }`) into a list of objects with an association. */
export function includesOf(model: any, find: Find): Find[] {
  const given = toList(find.include);
  const [ours, others] = partition(given, (include) => include[FIELD_PLAN]);
  if (others.length === 0) return ours.map((include) => settleInclude(include, []));
  const copy: any = { include: others.map((entry) => (entry.constructor === Object ? { ...entry } : entry)) };
  model._conformIncludes(copy, model);
  model._expandIncludeAll(copy);
  model._uniqIncludes(copy);
  let theirs = (copy.include as Find[]).map((include): Find => {
    const association = include.association ?? model._getIncludedAssociation(include.model, include.as);
    return { ...include, association, as: include.as ?? association.as, separate: include.separate ?? !!include.limit };
  });
  const settled = ours.map((include) => {
    const rivals = rivalsOf(model, include, theirs);
    theirs = difference(
      theirs,
      rivals.filter((rival) => isOverwritten(rival, include)),
    );
    return settleInclude(include, rivals);
  });
  return [...settled, ...theirs];
}
