import type { WhereOptions } from 'sequelize';
import { NO_COST } from '../access/budgets.js';
import { planPolicy } from '../access/policy.js';
import { markVolatile } from '../access/request.js';
import { conditionsOf, pinningOf } from '../filter/translate.js';
import type { Relation } from '../orm/model/relations.js';
import { allOf, besideScope, scopeOf } from '../orm/model/scopes.js';
import { mainTable, type Table } from '../orm/sql/expressions.js';
import { sqlLiteral } from '../orm/sql/literals.js';
import { firstOnlySql, needsFirstOnly } from '../orm/sql/related.js';
import type { SqlContext } from '../orm/sql/sql.js';
import { FIELD_PLAN, type Find } from '../orm/types.js';
import { countAttributes, planAggregate } from './aggregate.js';
import { isWide, planAttributes, sizedColumnsOf, watchedRowsOf } from './attributes.js';
import { costOf } from './cost.js';
import { collectDemand } from './demand.js';
import { makeFieldPlan, type FieldPlan, type Result, type RowFacts } from './fieldPlan.js';
import { beginJoins, joinSuppliesKey, tryJoin, type JoinState } from './joins.js';
import { planOrder } from './ordering.js';
import { planPage } from './page.js';
import { assignProperties } from './placement.js';
import { reusePlan } from './planCache.js';
import { planSubqueries, policyParameter } from './policies.js';
import { readField, type ReadField } from './query.js';
import { relationWorkOf } from './relationWork.js';
import { countStatement, type Planned, type Planning, type TableContext } from './tableContext.js';
import type { Demand, Wants } from './wants.js';

const NO_FACTS: RowFacts = {
  copies: [],
  cost: NO_COST,
  relationWork: 0,
  contested: [],
  hasRelations: false,
  watched: 0,
  unloaded: new Map(),
  reasons: [],
};

function planIncludes(
  current: TableContext,
  demand: Demand,
  reasons: string[],
): { include: Find[]; contested: RowFacts['contested'] } {
  const { planning, statement, sqlContext, joined } = current;
  const { request } = planning;
  const variants = [...demand.variants.values()];
  const owners = assignProperties(variants);
  const joinedNames = new Set<string>();
  const include = variants.map((variant, index): Find => {
    const { relation, answers, choice, isSpeculative } = variant;
    const { name, target, association } = relation;
    const field = readField(request, { ...variant, model: target, via: relation });
    const alias = joined ? `${sqlContext.table.alias}->${name}` : name;
    const nameTaken = joinedNames.has(name) || owners.isTakenFrom(variant, name);
    const outcome = tryJoin({
      request,
      statement,
      parent: sqlContext.table.model,
      alias,
      variant,
      query: field.query,
      nameTaken,
    });
    const properties = owners.propertiesOf(variant);
    const [slot, forNeeds] = [properties[0] ?? Symbol(name), owners.forNeedsOf(variant)];
    const placement = { relation, slot, properties, answers, choice, isSpeculative, forNeeds };
    const extra = { placement, ownsName: properties.includes(name) };
    if (outcome === true) {
      joinedNames.add(name);
      const { find, fieldPlan } = planField(planning, field, extra, { statement, alias });
      if (!joinSuppliesKey(variant, find)) demand.keys.add(relation.sourceKey);
      // Sequelize turns an include with a `where` into an inner join, which would drop the parent.
      return { association, model: target, as: name, required: false, ...find, [FIELD_PLAN]: fieldPlan };
    }
    demand.keys.add(relation.sourceKey);
    if (outcome) reasons.push(`${field.reading.place} is not joined, because ${outcome}`);

    const isFirst = variants.findIndex((other) => other.relation === relation) === index;
    const { find, fieldPlan } = planField(planning, field, extra);
    return {
      association,
      model: target,
      as: isFirst ? name : `${name}#${index}`,
      separate: true,
      ...find,
      [FIELD_PLAN]: fieldPlan,
    };
  });
  return { include, contested: owners.contested };
}

/** The columns and includes of one table. */
function planRows(
  current: TableContext,
  via: Relation | undefined,
  wants: Wants,
  typename?: string,
): { find: Find; facts: RowFacts; junction: Wants } {
  const { request } = current.planning;
  const demand = collectDemand(request, current.sqlContext.table.model, via, wants, typename);
  const { reasons, all, instances, junction } = demand;
  const hasRelations = demand.variants.size > 0 || reasons.length > 0;
  current.statement.isWide ||= !current.statement.hasLists && isWide(current.sqlContext.table.model, demand);
  const { include, contested } = planIncludes(current, demand, reasons);
  const { attributes, copies } = planAttributes(current.sqlContext.table.model, demand);
  if (typename) copies.push({ property: '__typename', read: () => typename });
  if (all) reasons.push(`all columns are read, because of ${all}`);
  if (instances) reasons.push(`instances are built, because of ${instances}`);
  // A getter of the association would have brought the junction row too.
  if (all && via?.junction) junction.needs.push('');
  const find: Find = include.length > 0 ? { attributes, include } : { attributes };
  const cost = costOf(
    current.planning.request,
    wants.selections,
    sizedColumnsOf(current.sqlContext.table.model, demand),
  );
  return {
    find,
    facts: {
      watched: watchedRowsOf(request, demand, wants),
      unloaded: demand.unloaded,
      instances,
      copies,
      cost,
      relationWork: relationWorkOf(request, demand, include),
      contested,
      hasRelations,
      reasons,
    },
    junction,
  };
}

/** `planRows` for a root field, whose selection is often the same from one request to the next. */
function planRootRows(current: TableContext, wants: Wants): ReturnType<typeof planRows> {
  const { planning, statement, sqlContext } = current;
  const planned = reusePlan(
    planning.request,
    [sqlContext.table.model, wants.needs, statement.lists, statement.bareNames],
    (request) => {
      planPolicy(request, sqlContext.table.model);
      const rows = planRows({ ...current, planning: { ...planning, request } }, undefined, wants);
      return { ...rows, hasLists: statement.hasLists };
    },
  );
  statement.hasLists = planned.hasLists;
  return planned;
}

function withoutUndefined(find: Find): Find {
  for (const key in find) if (find[key] === undefined) delete find[key];
  return find;
}

interface Content {
  readonly find: Find;
  readonly result: Result;
  readonly facts?: RowFacts;
  readonly junction?: Wants;
  readonly repeats?: number;
  readonly keyset?: FieldPlan['keyset'];
}

/** What the field's shape makes of its statement: columns, order and range. */
function planContent(current: TableContext, field: ReadField): Content {
  const { shape, via, selections, needs, reading, query, declaredBy } = field;
  const { planning } = current;
  const { request } = planning;
  if (shape === 'count') return { find: { attributes: countAttributes() }, result: { kind: 'count' } };
  // Their results are closures over the request.
  if (shape !== 'one' && shape !== 'list') markVolatile(request);
  if (shape === 'aggregate') return planAggregate(request, reading, query, selections);
  if (shape === 'connection' || shape === 'wrapper') {
    const page = planPage(request, field);
    if (page.result.wantsTotal && page.result.wantsRows) countStatement(planning);
    const { find, facts, junction } = planRows(current, via, { selections: page.rows, needs: page.rowNeeds });
    find.attributes?.push(...page.attributes);
    junction.selections.push(...page.junction);
    if (page.linkInCursor && via?.junction) junction.needs.push(via.junction.sourceKey);
    const range = { order: page.order, limit: page.limit, offset: query.offset };
    return {
      find: { ...find, ...range },
      facts,
      junction,
      result: page.result,
      keyset: page.keyset,
      repeats: page.rows.length,
    };
  }
  const wants = { selections: [...selections], needs: [...needs], returned: field.returned };
  const { find, facts, junction } =
    !via && !declaredBy ? planRootRows(current, wants) : planRows(current, via, wants, field.choice?.typename);
  const isUnique = via ? !via.many && (current.joined || !via.mayRepeat) : field.single;
  const limit = shape === 'one' && via && !isUnique ? Math.min(query.limit ?? 1, 1) : query.limit;
  const range = { order: isUnique ? undefined : planOrder(field.model, query.order), limit, offset: query.offset };
  return { find: { ...find, ...range }, facts, junction, result: { kind: shape } };
}

/** Plans a field as a statement of its own, or with `join` as a table in its parent's statement. */
export function planField(
  planning: Planning,
  field: ReadField,
  extra: Pick<FieldPlan, 'placement' | 'isRoot' | 'ownsName'> & { where?: WhereOptions },
  join?: { statement: JoinState; alias: string },
): Planned {
  const { request } = planning;
  const { model, via, shape, query, reading } = field;
  const link = via?.junction;
  const table = join ? { model, alias: join.alias } : mainTable(model);
  const junction = link && { model: link.model, alias: join ? `${join.alias}->${link.model.name}` : link.alias };
  const sqlContext: SqlContext = { table, junction, depth: 0 };
  const cutsPerParent =
    via !== undefined &&
    (shape !== 'list' || (query.limit ?? query.offset) !== undefined) &&
    (via.many || via.mayRepeat);
  const isOneRoot = shape === 'one' && !via;
  const statement =
    join?.statement ??
    beginJoins(request, model, link?.alias, cutsPerParent, field.single ?? isOneRoot, [via?.scope, extra.where]);
  const current: TableContext = { planning, statement, sqlContext, joined: join !== undefined };
  if (!join) countStatement(planning);

  const {
    find,
    result,
    facts = NO_FACTS,
    keyset,
    repeats = field.selections.length,
    ...content
  } = planContent(current, field);
  const { place } = reading;
  const wants = content.junction ?? { selections: [], needs: [] };
  const through =
    via && junction && planJunction(current, via, junction, wants, { place, repeats: wants.selections.length });
  const policy = policyParameter(request, model);
  const firstOnly = join && via && needsFirstOnly(via) ? sqlLiteral(model, (at) => firstOnlySql(via, at)) : undefined;
  const { where: serverWhere, ...position } = extra;
  const where = besideScope(model, [
    ...conditionsOf(query.filter, model),
    serverWhere && allOf([serverWhere]),
    firstOnly,
    policy,
  ]);
  planSubqueries(request, sqlContext, [
    where,
    find.order,
    find.group,
    keyset,
    shape === 'aggregate' && find.attributes,
  ]);
  const fieldPlan = makeFieldPlan({
    ...facts,
    ...position,
    request,
    place,
    result,
    relation: via,
    repeats,
    scope: scopeOf(model),
    alias: join?.alias,
    pinning: isOneRoot ? pinningOf(query.filter, model) : undefined,
    serverWhere,
    policy,
    junctionPolicy: junction && policyParameter(request, junction.model),
    keyset,
    single: field.single,
    ownOrder: query.order.length > 0 || shape === 'connection',
  });
  // `findAndCountAll` would count joined rows otherwise.
  const distinct = !via && statement.hasLists ? true : undefined;
  return { find: withoutUndefined({ attributes: find.attributes, where, ...find, through, distinct }), fieldPlan };
}

function planJunction(
  current: TableContext,
  relation: Relation,
  table: Table,
  wants: Wants,
  fieldPlan: Pick<FieldPlan, 'place' | 'repeats'>,
): Find {
  const { planning, sqlContext, joined } = current;
  const isWanted = wants.selections.length + wants.needs.length > 0;
  const junctionTable = { ...current, sqlContext: { ...sqlContext, table, junction: undefined }, joined: true };
  const rows = isWanted ? planRows(junctionTable, undefined, wants) : undefined;
  // Sequelize applies the junction's own scope to a getter's statement, but not to a join.
  const where = joined ? allOf([scopeOf(table.model).where]) : undefined;
  const find: Find = { attributes: [], ...rows?.find, ...(where && { where }) };
  if (!rows || joined) return find;
  return {
    ...find,
    [FIELD_PLAN]: makeFieldPlan({
      ...fieldPlan,
      ...rows.facts,
      request: planning.request,
      relation,
      result: { kind: 'one' },
    }),
  };
}
