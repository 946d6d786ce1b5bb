import { NO_COST } from '../access/budgets.js';
import { limitExceeded } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { needsFirstOnly } from '../orm/sql/related.js';
import { countAttributes, planAggregate } from './aggregate.js';
import { isWide, planAttributes, sizedColumnsOf, watchedRowsOf } from './attributes.js';
import { dependOnModel } from './cache.js';
import { collectFields } from './collectFields.js';
import { costOf } from './cost.js';
import { fieldSourceOf, type FieldSource } from './fieldSource.js';
import { beginJoins, joinSuppliesKey, tryJoin, type JoinState } from './joins.js';
import { planOrder } from './ordering.js';
import { planPage } from './page.js';
import { claimantsOf, contestedAmong, placementOf } from './placement.js';
import type { PlanNode, TablePlan } from './planNode.js';
import { argumentsHave } from './readField.js';
import { relationWorkOf } from './relationWork.js';
import type { PlanRequest } from './request.js';
import { WHOLE_ROW, type ColumnsAndRelations, type Requirements, type ModelContext } from './requirements.js';

/** The state of planning one root field. */
interface PlanContext extends PlanRequest {
  /** How many the plan needs so far. */
  statements: number;
}

/** A table in a statement. */
interface TableContext extends ModelContext {
  readonly request: PlanContext;
  readonly joins: JoinState;
  /** Undefined for the statement's own table. */
  readonly joinAlias: string | undefined;
}

/** A field with what is asked of its rows, and where it stands in the plan. */
interface FieldToPlan extends Requirements, Pick<PlanNode, 'source' | 'as' | 'placement' | 'single'> {
  readonly join?: { readonly joins: JoinState; readonly alias: string };
}

/** A count or an aggregate reads no rows of the model. */
const NO_ROWS: Omit<TablePlan, 'attributes' | 'repeats'> = {
  computed: [],
  include: [],
  copies: [],
  cost: NO_COST,
  contested: [],
  hasRelations: false,
  watchedRowCount: 0,
  unloaded: new Map(),
  reasons: [],
};

function countStatement(request: PlanContext): void {
  const { limits, info } = request;
  if (++request.statements <= limits.statements) return;
  throw limitExceeded(`"${placeOf(info)}" needs more than ${limits.statements} statements. Select fewer lists.`);
}

/** Decides for each relation whether it is joined, and plans it. It adds the keys that this takes to `needed`. */
function planIncludes({ request, joins, joinAlias }: TableContext, needed: ColumnsAndRelations): PlanNode[] {
  const relations = [...needed.relations.values()];
  const joinedNames = new Set<string>();
  return relations.map((related, index) => {
    const { relation } = related;
    const { name } = relation;
    const source = fieldSourceOf(request, { ...related, model: relation.target, via: relation });
    const alias = joinAlias === undefined ? name : `${joinAlias}->${name}`;
    const nameTaken = joinedNames.has(name) || claimantsOf(relations, name).some((other) => other !== related);
    const candidate = { ...related, request, joins, parent: needed.model, alias, source, nameTaken };
    const { isJoined, obstacle } = tryJoin(candidate);
    if (isJoined) joinedNames.add(name);
    if (obstacle) needed.reasons.push(`${source.place} is not joined, because ${obstacle}`);
    const isFirst = relations.findIndex((other) => other.relation === relation) === index;
    const as = isJoined || isFirst ? name : `${name}#${index}`;
    const join = isJoined ? { joins, alias } : undefined;
    const node = planField(request, { ...related, source, as, join, placement: placementOf(relations, related) });
    if (!isJoined || !joinSuppliesKey(candidate, node)) needed.keys.add(relation.sourceKey);
    return node;
  });
}

/** The columns and includes of one table, and what is asked of the junction that leads to it. */
function planTable(table: TableContext, requirements: Requirements): [TablePlan, junction: Requirements] {
  const { request, joins, via } = table;
  const { selections } = requirements;
  const needed = collectFields(table, requirements);
  const { reasons, all, instances, junction, unloaded } = needed;
  const hasRelations = needed.relations.size > 0 || reasons.length > 0;
  joins.isWide ||= !joins.hasLists && isWide(needed);
  const include = planIncludes(table, needed);
  const columns = planAttributes(needed);
  if (all) reasons.push(`all columns are read, because of ${all}`);
  if (instances) reasons.push(`instances are built, because of ${instances}`);
  // A getter of the association would have brought the junction row too.
  if (all && via?.junction) junction.needs.push(WHOLE_ROW);
  const relationWork = relationWorkOf(needed, include);
  const plan: TablePlan = {
    ...columns,
    include,
    contested: contestedAmong([...needed.relations.values()]),
    watchedRowCount: watchedRowsOf(needed, requirements),
    cost: { ...costOf(request, selections, sizedColumnsOf(needed)), relationWork },
    repeats: selections.length,
    unloaded,
    instancesReason: instances,
    hasRelations,
    reasons,
  };
  return [plan, junction];
}

/** What the field's shape makes of its table. */
function planContent(table: TableContext, field: FieldToPlan): TablePlan & Pick<PlanNode, 'result' | 'through'> {
  const { source, selections } = field;
  const { shape, via } = source;
  const { request } = table;
  const repeats = selections.length;
  if (shape === 'count') return { ...NO_ROWS, attributes: countAttributes(), result: { kind: 'count' }, repeats };
  if (shape === 'aggregate') return { ...NO_ROWS, ...planAggregate(request, source, selections), repeats };
  if (shape === 'one' || shape === 'list') {
    const [rows, junction] = planTable(table, field);
    return { ...rows, result: { kind: shape }, through: planJunction(table, source, junction) };
  }
  const { result, ...page } = planPage(table, shape, field);
  if (result.total && result.rows) countStatement(request);
  const [rows, junction] = planTable(table, page.rows);
  junction.selections.push(...page.junction);
  // Cursors then hold columns of the junction, so a row differs from one link to the next.
  if (via?.junction && result.cursors && argumentsHave(request, source, 'sortsByJunction'))
    junction.needs.push(via.junction.sourceKey);
  return { ...rows, result, through: planJunction(table, source, junction) };
}

function planJunction(table: TableContext, source: FieldSource, requirements: Requirements): PlanNode | undefined {
  const junction = source.via?.junction;
  if (!junction || requirements.selections.length + requirements.needs.length === 0) return undefined;
  const { model } = junction;
  const joinAlias = table.joinAlias === undefined ? junction.alias : `${table.joinAlias}->${model.name}`;
  const [rows] = planTable({ ...table, model, via: undefined, joinAlias }, requirements);
  return frozen({ ...rows, source: { ...source, model }, joinAlias, result: { kind: 'one' } });
}

function frozen(node: PlanNode): PlanNode {
  for (const part of Object.values(node)) Object.freeze(part);
  return Object.freeze(node);
}

/** Plans a field as a statement of its own, or with `join` as a table in its parent's statement. */
export function planField(request: PlanContext, field: FieldToPlan): PlanNode {
  const { source, as, placement, single, join } = field;
  const { model, via, shape } = source;
  for (const each of via?.junction ? [model, via.junction.model] : [model]) dependOnModel(request, each);
  const joins = join?.joins ?? beginJoins(request, source, single ?? (shape === 'one' && !via));
  if (!join) countStatement(request);
  const content = planContent({ request, joins, model, via, joinAlias: join?.alias }, field);
  const isSingle = via ? !via.many && (join !== undefined || !via.mayRepeat) : single;
  const isSorted = shape === 'wrapper' || ((shape === 'one' || shape === 'list') && !isSingle);
  return frozen({
    ...content,
    source,
    as,
    placement,
    joinAlias: join?.alias,
    joinsLists: joins.hasLists,
    single: isSingle,
    order: isSorted ? planOrder(model, []) : undefined,
    templates: new Map(),
    joinsFirstOnly: join && via && needsFirstOnly(via),
  });
}
