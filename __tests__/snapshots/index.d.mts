import { GraphQLEnumType, GraphQLError, GraphQLFieldConfigArgumentMap, GraphQLFieldConfigMap, GraphQLFieldResolver, GraphQLLeafType, GraphQLOutputType, GraphQLResolveInfo, GraphQLSchema, GraphQLType } from "graphql";
import { Association, Attributes, FindOptions, Model, ModelAttributeColumnOptions, ModelAttributes, ModelOptions as ModelOptions$1, ModelStatic, Sequelize, Transaction, Utils, WhereOptions } from "sequelize";

type Args = Record<string, unknown>;
type Action = 'read' | 'create' | 'update' | 'delete';
interface FieldConfig {
  from?: string;
  needs?: readonly string[];
  instances?: boolean;
  args?: false | ((args: Args) => Args);
  sql?: (column: (attribute: string) => string) => string;
  filterable?: boolean;
}
interface Condition<Context = unknown> {
  args?: Readonly<Record<string, string>>;
  where(args: Args, context: Context): WhereOptions;
}
interface Limits {
  depth: number;
  fields: number;
  filterNodes: number;
  filterDepth: number;
  listValues: number;
  statements: number;
  rows: number;
  pageSize: number;
  defaultPageSize: number;
}
interface Config<Context = unknown> {
  fields?: Readonly<Record<string, Readonly<Record<string, FieldConfig>>>>;
  conditions?: Readonly<Record<string, Readonly<Record<string, Condition<Context>>>>>;
  policy?: Readonly<Record<string, (context: Context, action: Action) => WhereOptions | boolean>>;
  authorize?: (context: Context, access: {
    type: string;
    field: string;
    action: Action;
  }) => boolean;
  limits?: Partial<Limits>;
  strategy?: 'separate' | 'join';
  filtersKey?: string;
}
type AnyModel = ModelStatic<Model>;
interface FindInput<M extends Model = Model, Context = unknown> extends Config<Context> {
  model: ModelStatic<M>;
  info: GraphQLResolveInfo;
  context?: Context;
  args?: Args;
  where?: WhereOptions<Attributes<M>>;
  path?: readonly string[];
}
type IncludeModels = Readonly<Record<string, ModelStatic<Model> | undefined>>;
declare function init(options: {
  includeModels: IncludeModels;
}): void;
declare function getFindOptions<M extends Model, Context = unknown>(input: FindInput<M, Context>): FindOptions<Attributes<M>>;
type ErrorCode = 'BAD_USER_INPUT' | 'FORBIDDEN' | 'NOT_FOUND' | 'CONFLICT' | 'LIMIT_EXCEEDED';
declare class SetupError extends Error {
  readonly name = "SetupError";
}
declare function toWhere(model: AnyModel, input: unknown): WhereOptions;
declare function parseScope(model: AnyModel, text: string): WhereOptions;
interface IntrospectOptions {
  schema?: string;
  include?: readonly (string | RegExp)[];
  exclude?: readonly (string | RegExp)[];
  onWarning?: (message: string) => void;
}
declare function introspect(sequelize: Sequelize, options?: IntrospectOptions): Promise<Record<string, ModelStatic<Model>>>;
interface PlanStep {
  field: string;
  model: string;
  load: 'root' | 'join' | 'separate';
  attributes: string[];
  statements: string[];
  reasons: string[];
  children: PlanStep[];
}
interface Explanation {
  plan: PlanStep;
  statements: string[];
  text: string;
}
declare function explain<M extends Model, Context = unknown>(input: FindInput<M, Context>): Explanation;
declare function findRows<M extends Model>(model: ModelStatic<M>, options?: FindOptions<Attributes<M>>): Promise<Attributes<M>[]>;
type HookInfo = GraphQLResolveInfo & {
  readonly source: unknown;
};
interface ResolverOptions<Context = unknown> extends Config<Context> {
  before?(options: FindOptions, args: Args, context: Context, info: HookInfo): FindOptions | void | Promise<FindOptions | void>;
  after?(result: unknown, args: Args, context: Context, info: HookInfo): unknown;
  list?: boolean;
  path?: readonly string[];
  contextToOptions?: Readonly<Record<string, string>>;
}
type Resolver<Context = unknown> = GraphQLFieldResolver<unknown, Context, Args>;
declare function resolver<Context = unknown>(target: ModelStatic<Model> | Association, options?: ResolverOptions<Context>): Resolver<Context>;
interface Lookahead<Context = unknown> {
  getFindOptions: <M extends Model>(input: FindInput<M, Context>) => FindOptions<Attributes<M>>;
  findRows: typeof findRows;
  resolver: (target: ModelStatic<Model> | Association, options?: ResolverOptions<Context>) => Resolver<Context>;
  explain: <M extends Model>(input: FindInput<M, Context>) => Explanation;
}
declare function createLookahead<Context = unknown>(config?: Config<Context>): Lookahead<Context>;
declare function withExplain<Args, Result>(execute: (args: Args) => Result): (args: Args) => Promise<Awaited<Result>>;
type PubSub = {
  publish(topic: string, payload: never): unknown;
} & ({
  subscribe(topic: string, listener: (payload: unknown) => void, options: object): Promise<number>;
  unsubscribe(id: number): unknown;
} | {
  subscribe(topic: string): AsyncIterable<unknown>;
});
declare const OPERATION_KINDS: {
  readonly get: "query";
  readonly list: "query";
  readonly count: "query";
  readonly connection: "query";
  readonly aggregate: "query";
  readonly create: "mutation";
  readonly createMany: "mutation";
  readonly update: "mutation";
  readonly updateMany: "mutation";
  readonly upsert: "mutation";
  readonly delete: "mutation";
  readonly deleteMany: "mutation";
  readonly restore: "mutation";
  readonly created: "subscription";
  readonly updated: "subscription";
  readonly deleted: "subscription";
};
type OperationName = keyof typeof OPERATION_KINDS;
type OperationKind = (typeof OPERATION_KINDS)[OperationName];
type TypeRef = string | GraphQLType;
type TypeMapper<Type> = (attribute: ModelAttributeColumnOptions, model: ModelStatic<Model>) => Type | undefined;
interface Hooks<Context = unknown> {
  middleware?(next: Resolver<Context>, about: {
    model: string;
    name: string;
  }): Resolver<Context>;
  before?(args: Args, context: Context, info: GraphQLResolveInfo): Args | void | Promise<Args | void>;
  after?(result: unknown, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
}
interface OperationOptions<Context = unknown> extends Hooks<Context> {
  name?: string;
  description?: string;
  type?: TypeRef;
  args?: Readonly<Record<string, TypeRef>>;
  directives?: readonly string[];
  resolve?(source: unknown, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
  method?: string;
  needs?: readonly string[];
}
interface FieldOptions<Context = unknown> extends OperationOptions<Context>, Pick<FieldConfig, 'sql' | 'filterable' | 'instances'> {
  writable?: boolean;
  inputType?: TypeRef;
  input?(value: unknown, context: Context): unknown;
  output?(value: unknown, context: Context): unknown;
}
interface ModelOptions<Context = unknown> extends Hooks<Context> {
  name?: string;
  plural?: string;
  description?: string;
  directives?: readonly string[];
  fields?: Readonly<Record<string, boolean | FieldOptions<Context>>>;
  operations?: Partial<Readonly<Record<OperationName | OperationKind, boolean | OperationOptions<Context>>>>;
  queries?: Readonly<Record<string, OperationOptions<Context>>>;
  mutations?: Readonly<Record<string, OperationOptions<Context>>>;
}
interface SchemaItem {
  kind: 'model' | 'field' | 'relation' | 'operation' | 'method' | 'subscription';
  model: string;
  name: string;
}
type ResolverMap = Record<string, object>;
interface SchemaOptions<Context = unknown> extends Config<Context> {
  defaults?: Omit<ModelOptions<Context>, 'name' | 'plural'>;
  models?: Readonly<Record<string, boolean | ModelOptions<Context>>>;
  visible?(item: SchemaItem): boolean;
  mapType?: TypeMapper<string | GraphQLLeafType>;
  typeDefs?: string;
  resolvers?: Readonly<ResolverMap>;
  contextToOptions?: Readonly<Record<string, string>>;
  pubsub?: PubSub;
  signal?: AbortSignal;
  federation?: boolean;
}
type Names = readonly string[] | ((attribute: string) => boolean);
interface AttributeFieldsOptions {
  exclude?: Names;
  only?: Names;
  map?: Readonly<Record<string, string>> | ((attribute: string) => string | undefined);
  allowNull?: boolean;
  globalId?: boolean;
  commentToDescription?: boolean;
  cache?: Record<string, GraphQLEnumType>;
  mapType?: TypeMapper<GraphQLOutputType>;
}
declare function attributeFields(model: ModelStatic<Model>, options?: AttributeFieldsOptions): GraphQLFieldConfigMap<unknown, unknown>;
declare function defaultArgs(model: ModelStatic<Model>): GraphQLFieldConfigArgumentMap;
declare function defaultListArgs(): GraphQLFieldConfigArgumentMap;
declare function createSchema<Context = unknown>(sequelize: Sequelize, options?: SchemaOptions<Context>): GraphQLSchema;
declare function createTypeDefs<Context = unknown>(sequelize: Sequelize, options?: SchemaOptions<Context>): {
  typeDefs: string;
  resolvers: Record<string, Record<string, never>>;
};
declare const RELATIONSHIPS: readonly ["belongsTo", "hasOne", "hasMany", "belongsToMany"];
type Methods = Readonly<Record<string, (...args: never[]) => unknown>>;
interface ModelDefinition {
  name: string;
  attributes: ModelAttributes;
  options?: ModelOptions$1;
  relationships?: readonly {
    type: (typeof RELATIONSHIPS)[number];
    model: string;
    name: string;
    options?: object;
  }[];
  staticMethods?: Methods;
  instanceMethods?: Methods;
}
declare function defineModels(sequelize: Sequelize, definitions: readonly ModelDefinition[]): Record<string, ModelStatic<Model>>;
type Rule = 'allow' | 'deny' | {
  readonly [name: string]: Rule;
};
declare function visibleToRole(role: string, rules: Readonly<Record<string, Rule>>): (item: SchemaItem) => boolean;
declare const _default: {
  init: typeof init;
  getFindOptions: typeof getFindOptions;
};
export { type Action, type AttributeFieldsOptions, type Condition, type Config, type ErrorCode, type Explanation, type FieldConfig, type FieldOptions, type FindInput, type IntrospectOptions, type Limits, type Lookahead, type ModelDefinition, type ModelOptions, type OperationOptions, type PlanStep, type PubSub, type ResolverOptions, type SchemaItem, type SchemaOptions, SetupError, attributeFields, createLookahead, createSchema, createTypeDefs, _default as default, defaultArgs, defaultListArgs, defineModels, explain, findRows, getFindOptions, init, introspect, parseScope, resolver, toWhere, visibleToRole, withExplain };