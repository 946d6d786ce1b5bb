/** Fills a plan with one request's arguments and policy. */
import type { WhereOptions } from 'sequelize';
import { readPolicyOf, requestValuesOf } from '../access/policy.js';
import { badInput } from '../common/errors.js';
import type { ParsedArguments } from '../filter/arguments.js';
import { computedOperand } from '../filter/operands.js';
import { conditionsOf, uniqueConditionsOf } from '../filter/translate.js';
import type { Junction } from '../orm/model/relations.js';
import { allOf, besideScope, scopeOf } from '../orm/model/scopes.js';
import { readableSql } from '../orm/sql/expressions.js';
import { literalSql, mapLiterals, sqlLiteral } from '../orm/sql/literals.js';
import { firstOnlySql, needsFirstOnly } from '../orm/sql/related.js';
import { bindLiterals, statementContext } from '../orm/sql/requestValues.js';
import { combine, parametersOf } from '../orm/sql/sql.js';
import { toLiteral } from '../orm/sql/subqueries.js';
import type { AnyModel, Literal, Rules, Selected } from '../orm/types.js';
import { fieldArguments, spendFurtherUse } from '../plan/fieldArguments.js';
import type { AggregateResult, PlanNode } from '../plan/planNode.js';
import { planRoot } from '../plan/planRoot.js';
import { argumentsFor, readField, type FieldSource } from '../plan/readField.js';
import { beginRequest, type PlanRequest, type RootInput } from '../plan/request.js';
import { connectionOf } from './connection.js';
import { planOrder } from './ordering.js';
import { emptyQuery, type QueryNode } from './queryNode.js';

type Clauses = Pick<QueryNode, 'order' | 'group' | 'limit' | 'offset'>;

// Sequelize turns an include with a `where` into an inner join, which would drop the parent.
const OUTER_JOIN = Object.freeze({ required: false });

function groupClausesOf({ place, model }: FieldSource, result: AggregateResult, { groupBy }: ParsedArguments): Clauses {
  if (!result.many && groupBy.length > 0) throw badInput(`"${place}" has a single value, so it cannot be grouped.`);
  for (const { section, name, label } of result.values)
    if (section === 'keys' && !groupBy.some((key) => key.label === label))
      throw badInput(`Cannot select the key "${name}" of "${place}", which is not grouped by it. Add it to "groupBy".`);
  const keys = groupBy.map((operand) => sqlLiteral(model, operand.sql));
  return keys.length > 0 ? { group: keys, order: keys.map((key) => [key, 'ASC']) } : {};
}

function clausesOf({ source, result, joinAlias, single }: PlanNode, parsed: ParsedArguments): Clauses {
  const { model, via, shape } = source;
  if (result.kind === 'count') return {};
  if (result.kind === 'aggregate') return groupClausesOf(source, result, parsed);
  const isUnique = result.kind !== 'page' && (via ? !via.many && (joinAlias !== undefined || !via.mayRepeat) : single);
  const limit = shape === 'one' && via && !isUnique ? Math.min(parsed.limit ?? 1, 1) : parsed.limit;
  return { order: isUnique ? undefined : planOrder(model, parsed.order), limit, offset: parsed.offset };
}

function whereOf(
  { source, joinAlias }: PlanNode,
  { filter }: ParsedArguments,
  request: PlanRequest,
): WhereOptions | undefined {
  const { model, via, isRoot } = source;
  const isJoinOfFirst = joinAlias !== undefined && via && needsFirstOnly(via);
  return besideScope(model, [
    ...conditionsOf(filter, model),
    isRoot ? allOf([request.serverWhere]) : undefined,
    isJoinOfFirst ? sqlLiteral(model, (context) => firstOnlySql(via, context)) : undefined,
  ]);
}

function attributesOf(
  { source: { model }, attributes, computed }: PlanNode,
  request: PlanRequest,
): readonly Selected[] {
  const columns = computed.map(({ field, alias }): Selected => {
    const given = fieldArguments(request, field);
    spendFurtherUse(request, given);
    const { type, sql } = computedOperand(field.definition.name, field.definition, given.values);
    return [sqlLiteral(model, (context) => combine([sql(context)], (text) => readableSql(model, type, text))), alias];
  });
  return [...attributes, ...columns];
}

/** Asks the policy of each model that a subquery reads, so that a refusal comes before any statement runs. */
function askSubqueryPolicies(request: PlanRequest, { model, via }: FieldSource, clauses: unknown): void {
  mapLiterals(clauses, (literal) => {
    for (const parameter of parametersOf(literalSql(literal, statementContext(model, via))))
      if (parameter.source === 'policy') readPolicyOf(request, parameter.context.table.model);
    return literal;
  });
}

function bindJunction({ through, joinAlias }: PlanNode, { model }: Junction, request: PlanRequest): QueryNode {
  const table: QueryNode = {
    ...emptyQuery(model),
    separate: false,
    attributes: through ? bindLiterals(attributesOf(through, request), requestValuesOf(request)) : [],
    include: through?.include.map((each) => bind(each, request)) ?? [],
  };
  // Sequelize applies the junction's own scope to a getter's statement, but not to a join.
  if (joinAlias !== undefined) return { ...table, where: allOf([scopeOf(model).where]) };
  return through ? { ...table, rules: {}, field: { plan: through, request, joinAlias: through.joinAlias } } : table;
}

export function bind(plan: PlanNode, request: PlanRequest): QueryNode {
  const { source, result, as, joinAlias } = plan;
  const { model, via, shape } = source;
  const parsed = readField(request, source);
  spendFurtherUse(request, argumentsFor(request, source));
  const connection =
    result.kind === 'page' && shape === 'connection' ? connectionOf(request, source, result, parsed) : undefined;
  const clauses = {
    attributes: attributesOf(plan, request),
    where: whereOf(plan, parsed, request),
    ...(connection
      ? { order: connection.order, limit: connection.limit, offset: parsed.offset }
      : clausesOf(plan, parsed)),
  };
  const policyOf = (each: AnyModel): Literal | undefined => toLiteral(each, readPolicyOf(request, each));
  const rules: Rules = {
    policy: policyOf(model),
    junctionPolicy: via?.junction && policyOf(via.junction.model),
    plannedScope: scopeOf(model),
    hasOwnOrder: parsed.order.length > 0 || connection !== undefined,
  };
  if (request.config.policy) askSubqueryPolicies(request, source, clauses);
  const uniqueConditions = shape === 'one' && !via ? uniqueConditionsOf(parsed.filter, model) : undefined;
  return {
    model,
    relation: via,
    as,
    separate: joinAlias === undefined,
    ...bindLiterals(clauses, requestValuesOf(request)),
    include: plan.include.map((each) => bind(each, request)),
    through: via?.junction && bindJunction(plan, via.junction, request),
    options: joinAlias === undefined ? undefined : OUTER_JOIN,
    result,
    rules,
    field: { plan, request, joinAlias, uniqueConditions, connection },
  };
}

/** Compiles the field that `info` describes. */
export function compile(input: RootInput): QueryNode {
  const request = beginRequest(input);
  return bind(planRoot(request), request);
}
