import {
  GraphQLList,
  type GraphQLEnumType,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLResolveInfo,
} from 'graphql';
import { connectionArgs, connectionDefinitions, type ConnectionConfig } from 'graphql-relay';
import attempt from 'lodash/attempt.js';
import pickBy from 'lodash/pickBy.js';
import uniq from 'lodash/uniq.js';
import { spendPlanning } from '../../access/budgets.js';
import { operationOf } from '../../access/operation.js';
import { fieldRequestOf } from '../../access/request.js';
import { limitsOf, type Args } from '../../common/config.js';
import { badInput, limitExceeded } from '../../common/errors.js';
import { placeOf } from '../../common/names.js';
import { toList } from '../../common/records.js';
import { badCursor } from '../../filter/cursor.js';
import { once } from '../../load/batch.js';
import { isInstance, valueOf } from '../../orm/model/instances.js';
import { isAssociation, toRelation } from '../../orm/model/relations.js';
import { identityKey } from '../../orm/sql/cacheKey.js';
import type { AnyModel, Find, Row, Untyped } from '../../orm/types.js';
import { withOperators } from './argsToFindOptions.js';
import { argumentOf, checkPassedOn, unsafeKeysIn } from './clientKeys.js';
import { FULL_COUNT, fullCountOf, needsCountCall } from './fullCount.js';
import {
  resolver,
  type FieldResolver,
  type ResolverInfo,
  type ResolverOptions,
  type TargetOrThunk,
} from './resolver.js';
import { simplifyAST } from './simplifyAST.js';
import { callSequelize } from './statements.js';

export interface ConnectionResolverOptions extends Pick<ResolverOptions, 'before' | 'after'> {
  target: TargetOrThunk;
  /** An enum, or its name, whose values are `[attribute or function, direction]`. The first is the default. */
  orderBy?: GraphQLEnumType | string;
  /** Turns an argument into a condition. */
  where?(key: string, value: Untyped, soFar: Untyped): object | undefined | void;
  ignoreArgs?: object;
}

export interface ConnectionResolver {
  resolveEdge: (
    node: object,
    index: number,
    after?: { index: number } | null,
    sourceArgs?: object,
    source?: unknown,
  ) => Untyped;
  resolveConnection: FieldResolver;
}

/** A cursor is the base64 of the JSON `[id, index]`, and only the index decides the page. Clients hold them. */
function cursorOf(node: object, index: number): string {
  const key = isInstance(node)
    ? node[(node.constructor as AnyModel).primaryKeyAttribute]
    : (Object.values(node)[0] as unknown);
  return Buffer.from(JSON.stringify([key, index]), 'latin1').toString('base64');
}

const resolveEdge: ConnectionResolver['resolveEdge'] = (node, index, after, sourceArgs = {}, source = undefined) => {
  return { cursor: cursorOf(node, index + (after ? Number(after.index) + 1 : 0)), node, source, sourceArgs };
};

/** How many rows come before the page. */
function offsetOf({ after, before }: Args, info: GraphQLResolveInfo): number {
  const cursor = after || before;
  if (!cursor) return 0;
  const parsed: unknown = attempt(JSON.parse, Buffer.from(cursor as string, 'base64').toString('latin1'));
  const index = Array.isArray(parsed) ? Number(parsed[1]) : NaN;
  if (!Number.isSafeInteger(index)) throw badCursor(placeOf(info));
  return Math.max(index + 1, 0);
}

function pageSizeOf({ first, last }: Args, info: GraphQLResolveInfo): number | undefined {
  const size = first || last ? Number(first || last) : undefined;
  const { pageSize } = limitsOf({ limits: resolver.limits });
  if (size !== undefined && !(Number.isInteger(size) && size > 0))
    throw badInput(`The page size of "${placeOf(info)}" must be a positive whole number.`);
  if (size !== undefined && size > pageSize)
    throw limitExceeded(`A page of "${placeOf(info)}" may have ${pageSize} rows at most. Ask for smaller pages.`);
  return size;
}

/** With `last`, the rows are read, and also shown, in the opposite order. */
function orderOf(
  model: AnyModel,
  given: ConnectionResolverOptions['orderBy'],
  args: Args,
  context: unknown,
  info: ResolverInfo,
): unknown[] {
  const choices = (typeof given === 'string' ? info.schema.getType(given) : given) as GraphQLEnumType | undefined;
  const asked: unknown = typeof args.orderBy === 'string' ? [choices?.getValue(args.orderBy)?.value] : args.orderBy;
  const first: unknown =
    Array.isArray(asked) && !Array.isArray(asked[0]) && asked.length === 2 ? asked : toList(asked)[0];
  const key = model.primaryKeyAttribute;
  const [subject, direction] = (first ?? choices?.getValues()[0]?.value ?? [key, 'ASC']) as [unknown, string];
  const by: unknown =
    typeof subject === 'function' ? subject.call(undefined, info.source, args, context, info) : subject;
  const turned = (word: string): string =>
    args.last ? word.replace(/ASC|DESC/, (found) => (found === 'ASC' ? 'DESC' : 'ASC')) : word;
  const term = [by, turned(direction)];
  return by === key ? [term] : [term, [key, turned('ASC')]];
}

/** The resolver of a Relay connection whose types the app declares itself. */
export function createConnectionResolver({
  target,
  before,
  after,
  where,
  orderBy,
  ignoreArgs,
}: ConnectionResolverOptions): ConnectionResolver {
  const config = { limits: { ...resolver.limits } };
  const whereOf = (args: Args, info: GraphQLResolveInfo): unknown => {
    const read = where ? Object.entries(args).filter(([key]) => !(ignoreArgs && key in ignoreArgs)) : [];
    const unsafeKeys = read.flatMap(([key, value]) => unsafeKeysIn(placeOf(info), value, argumentOf(info, key)?.type));
    const found = {};
    for (const [key, value] of read) Object.assign(found, where?.(key, value, found));
    const condition = withOperators(found);
    checkPassedOn(placeOf(info), unsafeKeys, condition);
    return condition;
  };
  /** The field's value, which has a `page` only if its rows were read. */
  const finish = (source: unknown, args: Args, context: unknown, info: GraphQLResolveInfo, page?: object): unknown => {
    const result = { source, args, where: whereOf(args, info), ...page };
    return after ? after(result, args, context, info as ResolverInfo) : result;
  };
  const resolvePage = resolver(target, {
    list: true,
    handleConnection: false,
    before(given: Find, args: Args, context, info) {
      const relation = isAssociation(info.target) ? toRelation(info.target) : undefined;
      const model = relation?.target ?? (info.target as AnyModel);
      const [limit, offset] = [pageSizeOf(args, info), offsetOf(args, info)];
      const total =
        (limit ?? given.limit) && !needsCountCall(model, relation, info.source as Row) ? [fullCountOf()] : [];
      const options = {
        ...given,
        ...pickBy({ limit, offset }),
        attributes: uniq([model.primaryKeyAttribute, ...toList(given.attributes), ...total]),
        order: orderOf(model, orderBy, args, context, info),
        where: whereOf(args, info),
      };
      return before ? before(options, args, context, info) : options;
    },
    async after(rows: Row[], args: Args, context, info) {
      const [size, offset] = [pageSizeOf(args, info), offsetOf(args, info)];
      const source: unknown = info.source;
      const edges = rows.map(
        (row, index) => resolveEdge(row, offset + index, null, args, source) as { cursor: string },
      );
      let fullCount = rows[0] ? valueOf(rows[0], FULL_COUNT) : 0;
      if (size && (fullCount ?? undefined) === undefined) {
        // The rows have no count if the app chose the attributes itself, included the rows, or has its own methods.
        const plain = { where: whereOf(args, info) };
        const options = (before ? await before(plain, args, context, info) : plain) as Find | undefined;
        const counter = info.target as unknown as { count(...all: unknown[]): Promise<number> };
        fullCount = await callSequelize(fieldRequestOf({ config, context, info }), options ?? {}, () =>
          counter.count(...(isAssociation(info.target) ? [source] : []), options),
        );
      }
      const [ahead, behind] = size ? [offset + size < Number(fullCount), offset >= size] : [false, false];
      const pageInfo = {
        startCursor: edges[0]?.cursor ?? null,
        endCursor: edges.at(-1)?.cursor ?? null,
        hasNextPage: args.last ? behind : ahead,
        hasPreviousPage: args.last ? ahead : behind,
      };
      const total = fullCount === undefined ? undefined : Number(fullCount);
      return finish(source, args, context, info, { edges, pageInfo, fullCount: total });
    },
  });
  const resolveConnection: FieldResolver = async (source: unknown, args: Args, context, info) => {
    spendPlanning(fieldRequestOf({ config: { limits: resolver.limits }, context, info }), info);
    const namesOf = (): string[] =>
      Object.entries(simplifyAST(info.fieldNodes, info).fields).map(([alias, { key = alias }]) => key);
    const selected = once(operationOf(info), `connection ${identityKey(info.fieldNodes)}`, namesOf);
    if (selected.includes('edges') || selected.includes('pageInfo'))
      return resolvePage(source, args, context, info) as unknown;
    return await finish(source, args, context, info);
  };
  return { resolveEdge, resolveConnection };
}

export type ConnectionOptions = Omit<ConnectionResolverOptions, 'orderBy' | 'ignoreArgs'> &
  ConnectionConfig & { orderBy?: GraphQLEnumType };

/** The types, arguments and resolver of a Relay connection. */
export function createConnection({
  name,
  nodeType,
  connectionFields,
  edgeFields,
  ...options
}: ConnectionOptions): ConnectionResolver &
  ReturnType<typeof connectionDefinitions> & {
    nodeType: ConnectionConfig['nodeType'];
    connectionArgs: GraphQLFieldConfigArgumentMap;
    resolve: FieldResolver;
  } {
  const args = { ...connectionArgs, ...(options.orderBy && { orderBy: { type: new GraphQLList(options.orderBy) } }) };
  const resolvers = createConnectionResolver({ ...options, ignoreArgs: args });
  const types = connectionDefinitions({ name, nodeType, connectionFields, edgeFields });
  return { ...types, ...resolvers, nodeType, connectionArgs: args, resolve: resolvers.resolveConnection };
}
