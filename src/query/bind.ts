/** Fills a plan with one request's arguments and policy. */
import type { Order, WhereOptions } from 'sequelize';
import { readPolicyOf, requestValuesOf } from '../access/policy.js';
import { badInput } from '../common/errors.js';
import type { ParsedArguments } from '../filter/arguments.js';
import { computedOperand } from '../filter/operands.js';
import { conditionsOf, uniqueConditionsOf } from '../filter/translate.js';
import type { Junction } from '../orm/model/relations.js';
import { allOf, besideScope, scopeOf } from '../orm/model/scopes.js';
import { readableSql } from '../orm/sql/expressions.js';
import { literalSql, mapLiterals, sqlLiteral } from '../orm/sql/literals.js';
import { firstOnlySql } from '../orm/sql/related.js';
import { fillLiteral, fillLiterals } from '../orm/sql/requestValues.js';
import { combine, mainContext, partsOf } from '../orm/sql/sql.js';
import { toLiteral } from '../orm/sql/subqueries.js';
import type { AnyModel, Literal, Rules, Selected } from '../orm/types.js';
import { argumentsFor, fieldArguments, spendFurtherUse } from '../plan/fieldArguments.js';
import type { FieldSource } from '../plan/fieldSource.js';
import { planOrder } from '../plan/ordering.js';
import type { AggregateResult, PlanNode } from '../plan/planNode.js';
import { planRoot } from '../plan/planRoot.js';
import { readField } from '../plan/readField.js';
import { beginRequest, type PlanRequest, type RootInput } from '../plan/request.js';
import { connectionOf } from './connection.js';
import { emptyQuery, type Connection, type QueryNode } from './queryNode.js';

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

function clausesOf(plan: PlanNode, parsed: ParsedArguments, connection: Connection | undefined): Clauses {
  const { source, result, order, single } = plan;
  const { model, via, shape } = source;
  if (connection) return { order: connection.order, limit: connection.limit, offset: parsed.offset };
  if (result.kind === 'aggregate') return groupClausesOf(source, result, parsed);
  return {
    order: order && parsed.order.length > 0 ? planOrder(model, parsed.order) : (order as Order | undefined),
    limit: shape === 'one' && via && !single ? Math.min(parsed.limit ?? 1, 1) : parsed.limit,
    offset: parsed.offset,
  };
}

/** The conditions of the client's, and then the server's. */
function whereOf(plan: PlanNode, { filter }: ParsedArguments, request: PlanRequest): WhereOptions | undefined {
  const { source, joinsFirstOnly } = plan;
  const { model, via, isRoot } = source;
  const firstOnly = joinsFirstOnly && via ? [sqlLiteral(model, (context) => firstOnlySql(via, context))] : [];
  const conditions = withRequestValues(request, source, [...conditionsOf(filter, model), ...firstOnly]);
  return besideScope(model, isRoot ? [...conditions, allOf([request.input.where])] : conditions);
}

function attributesOf({ source, result, attributes, computed }: PlanNode, request: PlanRequest): readonly Selected[] {
  if (result.kind === 'aggregate') return withRequestValues(request, source, attributes);
  if (computed.length === 0) return attributes;
  const { model } = source;
  const columns = computed.map(({ field, alias }): Selected => {
    const given = fieldArguments(request, field);
    spendFurtherUse(request, given);
    const { type, sql } = computedOperand(field.definition.name, field.definition, given.values);
    return [sqlLiteral(model, (context) => combine([sql(context)], (text) => readableSql(model, type, text))), alias];
  });
  return [...attributes, ...fillLiterals(columns, requestValuesOf(request))];
}

/** Gives our literals the request's policies and context. Those policies are asked now, so that a refusal comes before any statement. */
function withRequestValues<T>(request: PlanRequest, { model, via }: FieldSource, clauses: T): T {
  return mapLiterals(clauses, (literal) => {
    const parameters = request.config.policy ? partsOf(literalSql(literal, mainContext(model, via)), 'parameter') : [];
    for (const each of parameters) if (each.source === 'policy') readPolicyOf(request, each.context.table.model);
    return fillLiteral(literal, requestValuesOf(request));
  });
}

function bindJunction({ through, joinAlias }: PlanNode, { model }: Junction, request: PlanRequest): QueryNode {
  const table: QueryNode = {
    ...emptyQuery(model),
    separate: false,
    attributes: through ? attributesOf(through, request) : [],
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
  const connection = connectionOf(plan, parsed, request);
  const clauses = clausesOf(plan, parsed, connection);
  const { order, group } =
    parsed.order.length + parsed.groupBy.length > 0 ? withRequestValues(request, source, clauses) : clauses;
  const policyOf = (each: AnyModel): Literal | undefined => toLiteral(each, readPolicyOf(request, each));
  const rules: Rules = {
    policy: policyOf(model),
    junctionPolicy: via?.junction && policyOf(via.junction.model),
    plannedScope: scopeOf(model),
    hasExplicitOrder: parsed.order.length > 0 || connection !== undefined,
  };
  const uniqueConditions = shape === 'one' && !via ? uniqueConditionsOf(parsed.filter, model) : undefined;
  const attributes = attributesOf(plan, request);
  const include = plan.include.map((each) => bind(each, request));
  // A join's `where` adds SQL to the statement, so the plan's templates fit only if no join has one.
  const addsNoSql = (join: QueryNode): boolean => join.separate || Boolean(join.templates && !join.where);
  const isAsPlanned = attributes === plan.attributes && order === plan.order && !plan.through;
  return {
    model,
    relation: via,
    as,
    separate: joinAlias === undefined,
    attributes,
    where: whereOf(plan, parsed, request),
    order,
    group,
    limit: clauses.limit,
    offset: clauses.offset,
    include,
    through: via?.junction && bindJunction(plan, via.junction, request),
    options: joinAlias === undefined ? undefined : OUTER_JOIN,
    result,
    templates: isAsPlanned && include.every(addsNoSql) ? plan.templates : undefined,
    rules,
    field: { plan, request, joinAlias, uniqueConditions, connection },
  };
}

/** Compiles the field that `info` describes. */
export function compile(input: RootInput): QueryNode {
  const request = beginRequest(input);
  return bind(planRoot(request), request);
}
