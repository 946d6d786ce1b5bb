/** The tables of one statement, and the SQL that is written once for them. */
import { inspect } from 'node:util';
import escapeRegExp from 'lodash/escapeRegExp.js';
import { toList } from '../common/records.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { refuseOption } from '../orm/model/findOptions.js';
import { prepare } from '../orm/model/prepare.js';
import { toRelation, type Junction } from '../orm/model/relations.js';
import {
  allOf,
  andTermsOf,
  besideScope,
  scopeNeedsStatement,
  scopeOf,
  withoutScopeFilter,
} from '../orm/model/scopes.js';
import { cacheKeyOf } from '../orm/sql/cacheKey.js';
import { whereSql } from '../orm/sql/condition.js';
import { conditionLiteral, mapLiterals, sqlLiteral } from '../orm/sql/literals.js';
import { nestedColumnsIn } from '../orm/sql/parentPage.js';
import { checkNestedColumns } from '../orm/sql/rules.js';
import { scopeSql } from '../orm/sql/subqueries.js';
import { templateOf, type StatementShape, type Template } from '../orm/sql/template.js';
import type { AnyModel, Find, Literal } from '../orm/types.js';
import { templateFromCache } from '../plan/cache.js';
import { emptyQuery, isSummary, keyPartsOf, type QueryNode } from './queryNode.js';
import { toFindOptions } from './toFindOptions.js';

/** The junction of a many-to-many, as a join of the statement on its target. */
function junctionJoin({ through, rules }: QueryNode, junction: Junction): QueryNode {
  return {
    ...emptyQuery(junction.model, toRelation(junction.association)),
    as: junction.alias,
    separate: false,
    attributes: through?.attributes ?? [],
    where: besideScope(junction.model, [through?.where, junction.scope]),
    include: joinsOf(through),
    options: { required: true, paranoid: through?.options?.paranoid ?? true },
    rules: { policy: rules?.junctionPolicy },
  };
}

function joinsOf(query: QueryNode | undefined): QueryNode[] {
  return query?.include.filter(({ separate }) => !separate).map((join) => ({ ...join, include: joinsOf(join) })) ?? [];
}

/** The node with the tables of its statement as its includes: its joins and its junction, but no `separate` include. */
export function statementTablesOf(given: QueryNode): QueryNode {
  const query = withScopeAsCondition(given);
  const { model, relation, where, rules } = query;
  const include = [...joinsOf(query), ...(relation?.junction ? [junctionJoin(query, relation.junction)] : [])];
  const tables = { ...query, include, through: undefined, shared: undefined };
  if (rules && nestedColumnsIn(where).length > 0) checkNestedColumns(model, toFindOptions(tables));
  return tables;
}

function groupsByKey(model: AnyModel): boolean {
  const group = inspect(scopeOf(model).group);
  return keyColumnsOf(model).every(({ field }) => new RegExp(`\\b${escapeRegExp(field)}\\b`).test(group));
}

/** A join in the scope would multiply the rows that a summary counts, so the scope becomes a condition. */
function withScopeAsCondition(query: QueryNode): QueryNode {
  const { model, relation, options } = query;
  const scope = scopeOf(model);
  if (scope.group && (isSummary(query) || relation) && !groupsByKey(model))
    throw refuseOption(
      'group',
      `the scope of "${model.name}"`,
      'in a count or a relation, unless it names the primary key',
    );
  if (!isSummary(query) || !scopeNeedsStatement(scope)) return query;
  const inScope = conditionLiteral(model, ({ table, depth }) =>
    scopeSql({ table: { ...table, model }, depth }, options?.paranoid as boolean | undefined),
  );
  return { ...query, model: withoutScopeFilter(model), where: allOf([query.where, inScope]) };
}

/** Writes the SQL for options that Sequelize has prepared from the tables. */
export function writeTemplate(tables: QueryNode, prepared: Find, shape: StatementShape): Template {
  const { attributes, group, order } = tables;
  // The scope's attributes, order and lock are not for a count or an aggregate.
  const summary = { attributes, originalAttributes: attributes, group, order, lock: undefined, summary: true };
  // A connection's columns are added only now that Sequelize has made a list of any `attributes`.
  const withCursors = (listed: unknown): unknown[] => [...toList(listed), ...toList(prepared.cursorColumns)];
  const columns = {
    attributes: withCursors(prepared.attributes),
    originalAttributes: withCursors(prepared.originalAttributes),
  };
  return templateOf({ ...prepared, ...columns, ...(isSummary(tables) && summary) } as Find, shape);
}

/**
 * Makes one literal of each join's `where`, so that it becomes a parameter. Sequelize merges the scope's `where` into it key
 * by key, so that works only where the one key is `Op.and`, as it is in ours.
 */
function withJoinWheresAsLiterals(query: QueryNode): QueryNode {
  const include = query.include.map((join) => {
    const { model, where } = join;
    const whole = andTermsOf(where) && conditionLiteral(model, (context) => whereSql(context, where));
    return withJoinWheresAsLiterals(whole ? { ...join, where: allOf([whole]) } : join);
  });
  return { ...query, include };
}

function keyPartsOfAll(query: QueryNode): unknown[] {
  return [keyPartsOf(query), query.include.map(keyPartsOfAll), query.through && keyPartsOf(query.through)];
}

/** A copy for the cache, which holds nothing of a request's: each of `literals` has become a parameter. */
function withParameters(query: QueryNode, literals: readonly Literal[]): QueryNode {
  const toParameter = (literal: Literal): Literal =>
    literals.includes(literal) ? literalParameter(literals.indexOf(literal)) : literal;
  const { attributes, where, order, group, options, rules, include, through } = query;
  const policies = rules && { policy: rules.policy, junctionPolicy: rules.junctionPolicy };
  return {
    ...query,
    ...mapLiterals({ attributes, where, order, group, options }, toParameter),
    rules: rules && { ...rules, ...mapLiterals(policies, toParameter) },
    include: include.map((join) => withParameters(join, literals)),
    through: through && withParameters(through, literals),
    field: undefined,
    templates: undefined,
    inlineRows: undefined,
  };
}

function literalParameter(index: number): Literal {
  return sqlLiteral(undefined, (context) => [{ kind: 'parameter', source: 'literal', index, context }]);
}

/** Two entries for each join, which are undefined where it has no such policy. */
function policiesOfJoins({ include }: QueryNode): (Literal | undefined)[] {
  return include.flatMap((join) => [join.rules?.policy, join.rules?.junctionPolicy, ...policiesOfJoins(join)]);
}

/** The SQL for the tables, from the cache if it is there, and this request's literals for its parameters. */
export function cachedTemplate(given: QueryNode, shape: StatementShape): [Template, literals: Literal[]] {
  const { parents, hasLimit, hasOffset, matchesKeysByPosition, hasInlineRows, namedIncludes } = shape;
  const policies = policiesOfJoins(given);
  const flags = [hasLimit, hasOffset, matchesKeysByPosition, hasInlineRows, ...policies].map((flag) => (flag ? 1 : 0));
  const shapeKey = [parents, flags.join(''), ...namedIncludes].join();
  // A template that the plan points at may have no parameters but these, since the others are found only with the full key.
  const literals = policies.filter((policy) => policy !== undefined);
  const known = given.templates?.get(shapeKey);
  if (known) return [known, literals];
  // The statement's own condition and range are parameters of every template.
  const rules = given.rules && { hasExplicitOrder: given.rules.hasExplicitOrder };
  const unconditioned = { ...given, as: undefined, where: undefined, limit: undefined, offset: undefined, rules };
  const tables = withJoinWheresAsLiterals(unconditioned);
  const positionOf = (literal: Literal): number =>
    literals.includes(literal) ? literals.indexOf(literal) : literals.push(literal) - 1;
  const key = cacheKeyOf([keyPartsOfAll(tables), shapeKey, isSummary(tables)], (literal) => `?${positionOf(literal)}`);
  const template = templateFromCache(key, () => {
    const general = withParameters(tables, literals);
    return writeTemplate(general, prepare(general.model, toFindOptions(general)), shape);
  });
  if (key !== undefined && literals.every((each) => policies.includes(each))) given.templates?.set(shapeKey, template);
  return [template, literals];
}
