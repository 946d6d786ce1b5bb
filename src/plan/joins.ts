import findKey from 'lodash/findKey.js';
import { literal } from 'sequelize';
import { readPolicyOf } from '../access/policy.js';
import { dependOn } from '../access/request.js';
import { toList } from '../common/records.js';
import { generatedFor } from '../fields/members.js';
import { isJunctionName } from '../fields/mismatches.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnsOf, keyColumnsOf, storedColumnsOf } from '../orm/model/columns.js';
import { isPortable } from '../orm/model/findOptions.js';
import { overridesTargetScope } from '../orm/model/relations.js';
import {
  findHookOf,
  hasBeforeFind,
  namesTableByOptions,
  scopeExpressionsOf,
  scopeIncludes,
  scopeOf,
  softDeleteColumnOf,
} from '../orm/model/scopes.js';
import { TRUE } from '../orm/sql/condition.js';
import { sqlOf } from '../orm/sql/expressions.js';
import { contentsOf, sourceOf } from '../orm/sql/literals.js';
import { hasSimpleScopeOrder } from '../orm/sql/order.js';
import { referencesIn } from '../orm/sql/rawSql.js';
import { hasUnlikeKeys } from '../orm/sql/related.js';
import { mainContext } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';
import type { FieldSource } from './fieldSource.js';
import type { PlanNode } from './planNode.js';
import { argumentsHave } from './readField.js';
import type { PlanRequest } from './request.js';
import type { RelationWithArgs } from './requirements.js';
import { subfieldsOf } from './shapes.js';

/** What the tables of one statement share. */
export interface JoinState {
  /** How many more lists may be joined. */
  lists: number;
  /** Lower-case names that a join at the top may not take. */
  readonly reserved: readonly string[];
  /** The names that the model's raw SQL gives without a table. A joined column of such a name would make one ambiguous. */
  readonly bareNames: readonly string[];
  /** Its scope groups rows, or a hook may add SQL of its own. */
  readonly takesNoJoins: boolean;
  tables: number;
  columns: number;
  hasLists: boolean;
  /** A column that may be large is read. */
  isWide: boolean;
}

/** Below what MariaDB allows in tables and PostgreSQL in columns, with room for scopes. */
const MAX_TABLES = 50;
const MAX_COLUMNS = 1200;

/** Sequelize tells joined rows apart by their keys as text, side by side, which confuses composite keys, dates and bytes. */
function hasSimpleKey(model: AnyModel): boolean {
  const [key, ...rest] = keyColumnsOf(model);
  return key !== undefined && rest.length === 0 && key.type.kind !== 'datetime' && key.type.kind !== 'binary';
}

/** The names that raw SQL in these options gives without a table. */
export function bareNamesIn(model: AnyModel, options: unknown): string[] {
  const { literals, implicit } = contentsOf(options, mainContext(model));
  const texts = [
    ...literals.filter((literal) => !sourceOf(literal)).map(sqlOf),
    ...implicit.flatMap((part) => (typeof part !== 'string' && part.kind === 'raw' ? part.text : [])),
  ];
  const references = texts.flatMap((text) => referencesIn(model, text));
  // Numbers are left out, since each would need a plan of its own.
  return references.flatMap(({ name, qualifier }) => (qualifier === undefined && !/^\d+$/.test(name) ? name : []));
}

/** The raw SQL that the model and the association bring to each of their statements. */
function rawSqlOf({ model, via }: FieldSource): unknown[] {
  const { where, order, having, group } = scopeOf(model);
  const grouping = toList<unknown>(group).map((entry) => (typeof entry === 'string' ? literal(entry) : entry));
  const expressions = [...columnsOf(model).values()].map((column) => column.expressions);
  return [where, order, having, grouping, scopeExpressionsOf(model), expressions, via?.scope];
}

/** Whether the statement keeps only some rows of each parent, which it could not count with a list joined to them. */
function cutsPerParent(request: PlanRequest, source: FieldSource): boolean {
  const { via, shape } = source;
  if (via === undefined || !(via.many || via.mayRepeat)) return false;
  return shape !== 'list' || argumentsHave(request, source, 'hasRange');
}

/** `single` says that the statement has one parent row. */
export function beginJoins(request: PlanRequest, source: FieldSource, single: boolean): JoinState {
  const { model, via } = source;
  // With one parent, the first list adds no rows by being joined, and saves a round trip.
  const wanted = request.config.strategy === 'join' ? Infinity : Number(single);
  const lists = wanted > 0 && hasSimpleKey(model) && !findHookOf(model) && !cutsPerParent(request, source) ? wanted : 0;
  const reserved = [model.name, model.tableName, via?.junction?.alias ?? ''].map((name) => name.toLowerCase());
  const takesNoJoins = scopeOf(model).group !== undefined || hasBeforeFind(model);
  return {
    lists,
    reserved,
    bareNames: [...bareNamesIn(model, rawSqlOf(source)), ...toList(source.isRoot ? request.input.bareNames : [])],
    takesNoJoins,
    tables: 2,
    columns: columnsOf(model).size,
    hasLists: false,
    isWide: false,
  };
}

const JOINABLE_OPTIONS = ['where', 'attributes', 'order', 'paranoid'];

/** Whether the model's scope means in a join what it means in a statement of its own. */
function hasJoinableScope(model: AnyModel): boolean {
  const scope = scopeOf(model);
  if (Object.keys(scope).some((key) => scope[key] !== undefined && !JOINABLE_OPTIONS.includes(key))) return false;
  if (scopeExpressionsOf(model).length > 0) return false;
  if ([...columnsOf(model).values()].some(({ expressions }) => expressions.length > 0)) return false;
  return !namesTableByOptions(model) && isPortable(scope.where) && hasSimpleScopeOrder(model);
}

function namesFit(model: AnyModel, alias: string): boolean {
  const room = dialectOf(model).maxAliasBytes - Buffer.byteLength(`${alias}._key_`);
  for (const name of columnsOf(model).keys()) if (name.includes('.') || Buffer.byteLength(name) > room) return false;
  return true;
}

/** A relation that could be joined to `parent`. */
interface Candidate extends RelationWithArgs {
  readonly request: PlanRequest;
  readonly joins: JoinState;
  readonly parent: AnyModel;
  readonly alias: string;
  readonly source: FieldSource;
  /** The same association with other arguments has, or needs, its name. */
  readonly nameTaken: boolean;
}

function readsJunctionColumns({ request, source, relation, selections, needs }: Candidate): boolean {
  if (!relation.junction) return false;
  if (argumentsHave(request, source, 'filtersByJunction') || argumentsHave(request, source, 'sortsByJunction'))
    return true;
  const names = [
    ...subfieldsOf(request, selections).map((field) => field.definition.name),
    ...needs.map((need) => need.split('.')[0] ?? ''),
  ];
  return names.some((name) => isJunctionName(relation, name));
}

/** Each thing that would make a join wrong or impossible, under the words that `explain` gives for it. The first counts. */
const OBSTACLES: Readonly<Record<string, (candidate: Candidate) => unknown>> = {
  'its model has find hooks': ({ relation }) => findHookOf(relation.target),
  'a resolver that is wrapped may load other rows': ({ isSpeculative }) => isSpeculative,
  'it is selected with different arguments': ({ nameTaken }) => nameTaken,
  'it has a limit or an offset': ({ request, source }) => argumentsHave(request, source, 'hasRange'),
  'its key is not declared unique': ({ request, relation, source }) =>
    relation.mayRepeat &&
    (relation.many || argumentsHave(request, source, 'isFiltered') || argumentsHave(request, source, 'isSorted')),
  'a scope needs a statement of its own': ({ parent, relation }) =>
    !hasJoinableScope(relation.target) ||
    !isPortable(relation.scope) ||
    overridesTargetScope(relation) ||
    (relation.junction && !(hasJoinableScope(relation.junction.model) && isPortable(relation.junction.scope))) ||
    scopeIncludes(parent, relation.name, relation.target),
  'its rows have no simple key': ({ parent, relation }) =>
    keyColumnsOf(relation.target).length === 0 ||
    (relation.many && [parent, relation.target].some((model) => !hasSimpleKey(model))),
  'the scope or a find hook of its parent must have the statement to itself': ({ joins }) => joins.takesNoJoins,
  'raw SQL of its parent names one of its columns': ({ joins, relation }) =>
    [relation.target, relation.junction?.model ?? relation.target].some((model) =>
      storedColumnsOf(model).some(({ field }) => joins.bareNames.includes(field.toLowerCase())),
    ),
  'its keys are of different types': ({ relation }) => hasUnlikeKeys(relation),
  'it reads columns of the junction': readsJunctionColumns,
  'its alias would be too long or ambiguous': ({ joins, alias, relation }) =>
    joins.reserved.includes(alias.toLowerCase()) ||
    !namesFit(relation.target, alias) ||
    (relation.junction && !namesFit(relation.junction.model, `${alias}->${relation.junction.model.name}`)),
  'a large column would be repeated for each of its rows': ({ request, joins, relation }) =>
    relation.many && request.config.strategy !== 'join' && joins.isWide,
  'the statement is full': ({ joins }) => joins.tables > MAX_TABLES || joins.columns > MAX_COLUMNS,
};

/** Joins the relation if that is correct. There is an `obstacle` where a join was to be expected and is not made. */
export function tryJoin(candidate: Candidate): { isJoined: boolean; obstacle?: string } {
  const { joins, relation, shape } = candidate;
  if (relation.many ? shape !== 'list' || joins.lists === 0 : shape !== 'one') return { isJoined: false };
  const obstacle = findKey(OBSTACLES, (blocks) => blocks(candidate));
  if (obstacle) return { isJoined: false, obstacle };
  joins.tables += relation.junction ? 2 : 1;
  joins.columns += columnsOf(relation.target).size;
  joins.lists -= Number(relation.many);
  joins.hasLists ||= relation.many;
  return { isJoined: true };
}

/**
 * Whether a joined belongsTo makes its foreign key needless: the join hides no row, so its own key has the same value.
 * Only a generated field's key is spared, since a resolver of the user's may read it.
 */
export function joinSuppliesKey(candidate: Candidate, joined: PlanNode): boolean {
  const { request, relation, selections, needs, choice } = candidate;
  const { kind, target, targetKey, scope, mayRepeat } = relation;
  const isGenerated = needs.length === 0 && selections.every(({ definition }) => generatedFor(definition));
  if (choice || kind !== 'BelongsTo' || mayRepeat || !isGenerated || !joined.attributes.includes(targetKey))
    return false;
  const scopesHideRows = (scope ?? scopeOf(target).where ?? softDeleteColumnOf(target)) !== undefined;
  return !scopesHideRows && !argumentsHave(request, joined.source, 'isFiltered') && !policyHidesRows(request, target);
}

function policyHidesRows(request: PlanRequest, model: AnyModel): boolean {
  return dependOn(request, `policy ${model.name}`, (each) => readPolicyOf(each, model) !== TRUE);
}
