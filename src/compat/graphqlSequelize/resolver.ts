import {
  getNamedType,
  isLeafType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql';
import countBy from 'lodash/countBy.js';
import isEmpty from 'lodash/isEmpty.js';
import isEqual from 'lodash/isEqual.js';
import lazily from 'lodash/once.js';
import type { Association, Model, ModelStatic } from 'sequelize';
import { spendArguments, spendBytes, spendCost, spendObjects, spendPlanning, type Cost } from '../../access/budgets.js';
import { operationOf } from '../../access/operation.js';
import { fieldRequestOf, type FieldRequest } from '../../access/request.js';
import { checkOptions, type Args, type Limits } from '../../common/config.js';
import { SetupError } from '../../common/errors.js';
import { placeOf } from '../../common/names.js';
import { remember, toList } from '../../common/records.js';
import { beginReading } from '../../filter/reading.js';
import { columnOf, columnsOf } from '../../orm/model/columns.js';
import { isAssociation, toRelation, type Relation } from '../../orm/model/relations.js';
import { contentKey } from '../../orm/sql/cacheKey.js';
import type { AnyModel, Find, Row, Untyped } from '../../orm/types.js';
import { costOf, isSized } from '../../plan/cost.js';
import { named, shapeOf, subfieldsOf } from '../../plan/shapes.js';
import { isList } from '../../selection/types.js';
import { walkSelection } from '../../selection/walk.js';
import { argsToFindOptions } from './argsToFindOptions.js';
import { checkArguments } from './checkArguments.js';
import { batchOf, callGetter, findRoot, type FindCall, type Batch } from './find.js';
import { overridesGetter } from './overrides.js';
import { handleConnection, isConnection } from './relay.js';
import { rowTypeOf } from './rowType.js';

export type Target = ModelStatic<Model> | Association;
export type TargetOrThunk =
  | Target
  | ((source: Untyped, args: Untyped, context: Untyped, info: GraphQLResolveInfo) => Target | PromiseLike<Target>);

/** The resolver's `info`, with what that library adds. */
export type ResolverInfo = GraphQLResolveInfo & {
  readonly source: Untyped;
  readonly target: Target;
  readonly type: GraphQLOutputType;
};

export interface ResolverOptions {
  list?: boolean;
  /** `false` leaves the rows of an association as they are, though the field's type is a connection. */
  handleConnection?: boolean;
  /** Ignored: associations are batched wherever that gives what their getters give. */
  dataLoader?: boolean;
  contextToOptions?: Readonly<Record<string, string>>;
  limits?: Partial<Limits>;
  before?(options: Untyped, args: Untyped, context: Untyped, info: ResolverInfo): unknown;
  after?(result: Untyped, args: Untyped, context: Untyped, info: ResolverInfo): unknown;
}

export type FieldResolver = (
  source: Untyped,
  args: Untyped,
  context: Untyped,
  info: GraphQLResolveInfo,
) => Promise<Untyped>;

/** What is the same for all parents of one field of a document. */
interface Field {
  readonly request: FieldRequest;
  readonly cost: Cost;
  readonly model: AnyModel;
  readonly type: () => GraphQLObjectType | undefined;
  hasSpentArguments?: boolean;
  hasValidArguments?: boolean;
  /** What the last parent asked for. The next one nearly always asks for the same. */
  last?: { readonly relation: Relation; readonly asked: FindCall; readonly batch: Batch };
}

/** Nothing is planned ahead here, so every field that is no leaf is taken for a relation with a resolver of its own. */
const WORK_PER_RELATION = 2;

function describeField(request: FieldRequest, model: AnyModel, many: boolean): Field {
  const { info } = request;
  spendPlanning(request, info);
  const shape = shapeOf(info.returnType, model);
  const root = [walkSelection(info)];
  const selections =
    shape === 'connection' ? named(subfieldsOf(request, named(subfieldsOf(request, root), 'edges')), 'node') : root;
  const fields = subfieldsOf(request, selections);
  const names = fields.map(({ definition }) => definition.name);
  const sized = names.filter((name) => columnsOf(model).has(name) && isSized(columnOf(model, name).type.kind));
  const relations = fields.filter(({ definition }) => !isLeafType(getNamedType(definition.type)));
  const relationWork = WORK_PER_RELATION * relations.length;
  const cost = { ...costOf(request, selections, Object.entries(countBy(sized))), relationWork };
  return { request, model, cost, type: lazily(() => rowTypeOf(request, model, many)) };
}

function spendShown({ request, cost }: Field, found: unknown): void {
  const rows = toList<Row>(found as Row);
  spendObjects(request, rows.length);
  spendCost(request, cost, rows.length);
  spendBytes(request, cost, [{ rows, occurrences: 1 }]);
}

function findRelated(field: Field, asked: FindCall, relation: Relation, parent: Row): Promise<unknown> {
  // The app's getter may change the options, so they must not become those of a batch.
  if (overridesGetter(relation, parent)) return callGetter(asked, relation, parent);
  const [previous, current] = [field.last?.asked.options, asked.options];
  if (field.last?.relation !== relation || previous === current || !isEqual(previous, current))
    field.last = { relation, asked, batch: batchOf(asked, relation) };
  return field.last.batch(parent) ?? callGetter(asked, relation, parent);
}

function createResolver(given: TargetOrThunk, options: ResolverOptions = {}): FieldResolver {
  if (typeof given !== 'function' && !isAssociation(given))
    throw new SetupError('resolver needs a model, an association, or a function that gives one.');
  if ('include' in options && options.include !== undefined)
    throw new SetupError('resolver has no "include" option. Add includes in "before".');
  const contextToOptions = Object.entries({ ...resolver.contextToOptions, ...options.contextToOptions });
  const fromContext = contextToOptions.map(([, option]) => option);
  const handlesConnection = options.handleConnection === undefined || options.handleConnection;
  const config = { limits: { ...resolver.limits, ...options.limits } };
  checkOptions(config, ['limits'], 'resolver');
  const fields = new WeakMap<object, Map<object, Field>>();
  const fieldOf = (model: AnyModel, many: boolean, context: unknown, info: GraphQLResolveInfo): Field => {
    const operation = operationOf(info);
    const byNodes = remember(fields, operation.memo, () => new Map<object, Field>());
    let field = byNodes.get(info.fieldNodes);
    if (field?.model !== model)
      byNodes.set(info.fieldNodes, (field = describeField(fieldRequestOf({ config, context, info }), model, many)));
    return field;
  };

  const resolve = async (
    source: Row,
    args: Args,
    givenContext: Args | undefined,
    givenInfo: GraphQLResolveInfo,
  ): Promise<unknown> => {
    const target =
      typeof given === 'function' && !('getTableName' in given)
        ? await given(source, args, givenContext, givenInfo)
        : given;
    const relation = isAssociation(target) ? toRelation(target) : undefined;
    const model = relation?.target ?? (target as AnyModel);
    const context = givenContext ?? {};
    const info =
      options.before || options.after
        ? { ...givenInfo, type: givenInfo.returnType, source, target }
        : (givenInfo as ResolverInfo);
    const wantsList = Boolean(options.list) || isList(info.returnType);
    const many = relation?.many ?? wantsList;
    const field = fieldOf(model, many, context, givenInfo);
    const attributes = Object.keys(model.getAttributes());
    let find = {
      ...argsToFindOptions(args, attributes),
      attributes,
      ...(context.logging !== undefined && { logging: context.logging }),
      graphqlContext: context,
    } as Find;
    for (const [key, option] of contextToOptions) find[option] = context[key];
    const asked = { info, args, where: { ...find.where }, order: find.order };
    if (options.before) find = ((await options.before(find, args, context, info)) as Find | undefined) ?? find;
    const { request, type } = field;
    const [hasArguments, mayBeEdited] = [!isEmpty(args), Boolean(options.after)];
    // All parents of a field have the same arguments, but a hook may keep other ones for each.
    if (hasArguments && (options.before || !field.hasValidArguments)) {
      if (!field.hasSpentArguments) spendArguments(request, contentKey(args).length);
      field.hasSpentArguments = true;
      checkArguments(beginReading(request, placeOf(info), { model, type: type(), via: relation }), asked, find);
      field.hasValidArguments = true;
    }
    if (wantsList && !find.order && model.primaryKeyAttribute) find.order = [[model.primaryKeyAttribute, 'ASC']];
    // What the app itself included is the answer.
    let found = relation && source[relation.name];
    if (found === undefined) {
      const wanted = { request, model, options: find, fromContext, many, hasArguments, mayBeEdited };
      found = await (relation ? findRelated(field, wanted, relation, source) : findRoot(wanted));
    }
    spendShown(field, found);
    if (relation && handlesConnection && isConnection(info.returnType))
      found = handleConnection(found as unknown[], args);
    return options.after ? options.after(found, args, context, info) : found;
  };
  if (!isAssociation(given) || options.before || options.after) return resolve;

  // Without hooks and arguments, every parent asks what the first did.
  const { name } = toRelation(given);
  return (source: Row, args: Args, context: Args | undefined, info) => {
    const field = fields.get(operationOf(info).memo)?.get(info.fieldNodes);
    const asksTheSame = isEmpty(args) && contextToOptions.length === 0 && source[name] === undefined;
    if (!field?.last || field.last.asked.hasArguments || !asksTheSame || isConnection(info.returnType))
      return resolve(source, args, context, info);
    const batched = field.last.batch(source)?.then((found) => {
      spendShown(field, found);
      return found;
    });
    return batched ?? resolve(source, args, context, info);
  };
}

/**
 * Makes the resolver of a field that returns a model's or an association's whole rows. `resolver.contextToOptions` and
 * `resolver.limits` hold for every resolver that is made after they are set.
 *
 * @example
 * const tasks = { type: new GraphQLList(taskType), args: defaultListArgs(), resolve: resolver(User.Tasks) };
 */
export const resolver: typeof createResolver & { contextToOptions: Record<string, string>; limits: Partial<Limits> } =
  Object.assign(createResolver, { contextToOptions: {}, limits: {} });
