import { toList } from '../common/records.js';
import { generatedFor } from '../fields/members.js';
import { isJunctionName } from '../fields/mismatches.js';
import type { Query } from '../filter/arguments.js';
import { ALWAYS, readsJunction } from '../filter/filter.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnsOf, keyColumnsOf, storedColumnsOf } from '../orm/model/columns.js';
import {
  findHookOf,
  isPortable,
  namesTableByOptions,
  scopeExpressionsOf,
  scopeIncludes,
  scopeOf,
  softDeleteColumnOf,
} from '../orm/model/scopes.js';
import { sqlOf } from '../orm/sql/expressions.js';
import { overridesTargetScope } from '../orm/sql/getterWhere.js';
import { hasBeforeFind } from '../orm/sql/hookedScopes.js';
import { contentsOf, sourceOf } from '../orm/sql/literals.js';
import { simpleScopeOrderOf } from '../orm/sql/order.js';
import { referencesIn } from '../orm/sql/rawSql.js';
import { hasUnlikeKeys } from '../orm/sql/related.js';
import { mainContext } from '../orm/sql/sql.js';
import type { AnyModel, Find } from '../orm/types.js';
import type { PlanRequest } from './fieldPlan.js';
import { subfieldsOf } from './shapes.js';
import type { Variant } from './wants.js';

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

/** Looks at the raw SQL that the model brings to each of its statements, and at that in `conditions`. */
function bareNamesOf(model: AnyModel, conditions: readonly unknown[]): string[] {
  const { where, order, having, group } = scopeOf(model);
  const expressions = [...columnsOf(model).values()].map((column) => column.expressions);
  const options = [where, order, having, group, scopeExpressionsOf(model), expressions, conditions];
  const { literals, implicit } = contentsOf(options, mainContext(model));
  const texts = [
    ...literals.filter((literal) => !sourceOf(literal)).map(sqlOf),
    ...implicit.flatMap((part) => (typeof part !== 'string' && part.kind === 'raw' ? part.text : [])),
    ...toList<unknown>(group).filter((entry) => typeof entry === 'string'),
  ];
  const references = texts.flatMap((text) => referencesIn(model, text));
  // Numbers are left out, since each would need a plan of its own.
  return references.flatMap(({ name, qualifier }) => (qualifier === undefined && !/^\d+$/.test(name) ? name : []));
}

export function beginJoins(
  request: PlanRequest,
  model: AnyModel,
  junction: string | undefined,
  cutsPerParent: boolean,
  single: boolean | undefined,
  conditions: readonly unknown[],
): JoinState {
  // With one parent, the first list adds no rows by being joined, and saves a round trip.
  const wanted = request.config.strategy === 'join' ? Infinity : Number(single === true);
  const lists = !cutsPerParent && hasSimpleKey(model) && !findHookOf(model) ? wanted : 0;
  const reserved = [model.name, model.tableName, junction ?? ''].map((name) => name.toLowerCase());
  const takesNoJoins = scopeOf(model).group !== undefined || hasBeforeFind(model);
  return {
    lists,
    reserved,
    bareNames: bareNamesOf(model, conditions),
    takesNoJoins,
    tables: 2,
    columns: columnsOf(model).size,
    hasLists: false,
    isWide: false,
  };
}

/** Whether the model's scope means in a join what it means in a statement of its own. */
function hasJoinableScope(model: AnyModel): boolean {
  const scope = scopeOf(model);
  const hasMore = Object.keys(scope).some(
    (key) => scope[key] !== undefined && !['where', 'attributes', 'order', 'paranoid'].includes(key),
  );
  const hasExpressions =
    scopeExpressionsOf(model).length > 0 ||
    [...columnsOf(model).values()].some(({ expressions }) => expressions.length > 0);
  return (
    !hasMore &&
    !hasExpressions &&
    !namesTableByOptions(model) &&
    isPortable(scope.where) &&
    simpleScopeOrderOf(model) !== undefined
  );
}

function namesFit(model: AnyModel, alias: string): boolean {
  const room = dialectOf(model).maxAliasBytes - Buffer.byteLength(`${alias}._key_`);
  for (const name of columnsOf(model).keys()) if (name.includes('.') || Buffer.byteLength(name) > room) return false;
  return true;
}

interface Candidate {
  readonly request: PlanRequest;
  readonly statement: JoinState;
  readonly parent: AnyModel;
  readonly alias: string;
  readonly variant: Variant;
  readonly query: Query | undefined;
  /** Another variant has, or needs, the association's own name. */
  readonly nameTaken: boolean;
}

function readsJunctionColumns({ request, variant, query }: Candidate): boolean {
  const { relation, selections, needs } = variant;
  if (!relation.junction) return false;
  if (query && (readsJunction(query.filter) || query.order.some((term) => term.operand.label.startsWith('through.'))))
    return true;
  const names = [
    ...subfieldsOf(request, selections).map((field) => field.definition.name),
    ...needs.map((need) => need.split('.')[0] ?? ''),
  ];
  return names.some((name) => isJunctionName(relation, name));
}

/** Each thing that would make a join wrong or impossible, with the words that `explain` gives for it. */
const OBSTACLES: readonly (readonly [string, (candidate: Candidate) => unknown])[] = [
  ['its model has find hooks', ({ variant }) => findHookOf(variant.relation.target)],
  ['a resolver that is wrapped may load other rows', ({ variant }) => variant.isSpeculative],
  ['it is selected with different arguments', ({ nameTaken }) => nameTaken],
  ['it has a limit or an offset', ({ query }) => (query?.limit ?? query?.offset) !== undefined],
  [
    'its key is not declared unique',
    ({ variant: { relation }, query }) =>
      relation.mayRepeat && (relation.many || (query && (query.filter !== ALWAYS || query.order.length > 0))),
  ],
  [
    'a scope needs a statement of its own',
    ({ parent, variant: { relation } }) =>
      !hasJoinableScope(relation.target) ||
      !isPortable(relation.scope) ||
      overridesTargetScope(relation) ||
      (relation.junction && !(hasJoinableScope(relation.junction.model) && isPortable(relation.junction.scope))) ||
      scopeIncludes(parent, relation.name, relation.target),
  ],
  [
    'its rows have no simple key',
    ({ parent, variant: { relation } }) =>
      keyColumnsOf(relation.target).length === 0 ||
      (relation.many && [parent, relation.target].some((model) => !hasSimpleKey(model))),
  ],
  [
    'the scope or a find hook of its parent must have the statement to itself',
    ({ statement }) => statement.takesNoJoins,
  ],
  [
    'raw SQL of its parent names one of its columns',
    ({ statement, variant: { relation } }) =>
      [relation.target, relation.junction?.model ?? relation.target].some((model) =>
        storedColumnsOf(model).some(({ field }) => statement.bareNames.includes(field.toLowerCase())),
      ),
  ],
  ['its keys are of different types', ({ variant }) => hasUnlikeKeys(variant.relation)],
  ['it reads columns of the junction', readsJunctionColumns],
  [
    'its alias would be too long or ambiguous',
    ({ statement, alias, variant: { relation } }) =>
      statement.reserved.includes(alias.toLowerCase()) ||
      !namesFit(relation.target, alias) ||
      (relation.junction && !namesFit(relation.junction.model, `${alias}->${relation.junction.model.name}`)),
  ],
  [
    'a large column would be repeated for each of its rows',
    ({ request, statement, variant }) =>
      variant.relation.many && request.config.strategy !== 'join' && statement.isWide,
  ],
  ['the statement is full', ({ statement }) => statement.tables > MAX_TABLES || statement.columns > MAX_COLUMNS],
];

/** Joins the variant if that is correct. Otherwise gives the reason, which is empty where no join was expected. */
export function tryJoin(candidate: Candidate): true | string {
  const { statement, variant } = candidate;
  const { relation, shape } = variant;
  if (relation.many ? shape !== 'list' || statement.lists === 0 : shape !== 'one') return '';
  const obstacle = OBSTACLES.find(([, blocks]) => blocks(candidate));
  if (obstacle) return obstacle[0];
  statement.tables += relation.junction ? 2 : 1;
  statement.columns += columnsOf(relation.target).size;
  statement.lists -= Number(relation.many);
  statement.hasLists ||= relation.many;
  return true;
}

/**
 * Whether a joined belongsTo makes its foreign key needless: the join hides no row, so its own key has the same value.
 * Only a generated field's key is spared, since a resolver of the user's may read it.
 */
export function joinSuppliesKey({ relation, selections, needs, choice }: Variant, find: Find): boolean {
  if (choice) return false;
  const { kind, target, targetKey, scope } = relation;
  const hidesRows = (find.where ?? scope ?? scopeOf(target).where ?? softDeleteColumnOf(target)) !== undefined;
  const isGenerated = needs.length === 0 && selections.every(({ definition }) => generatedFor(definition));
  return kind === 'BelongsTo' && !hidesRows && isGenerated && find.attributes?.includes(targetKey) === true;
}
