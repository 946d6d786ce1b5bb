import { Association, Attributes, DataType, FindOptions, Model, ModelAttributeColumnOptions, ModelAttributes, ModelOptions as ModelOptions$1, ModelStatic, Sequelize, WhereOptions } from "sequelize";
import { GraphQLEnumType, GraphQLFieldConfigArgumentMap, GraphQLFieldConfigMap, GraphQLFieldResolver, GraphQLLeafType, GraphQLOutputType, GraphQLResolveInfo, GraphQLSchema, GraphQLType } from "graphql";
type Args = Record<string, unknown>;
type Action = 'read' | 'create' | 'update' | 'delete';
interface SqlInput {
  readonly args: Args;
  readonly context: unknown;
  readonly value: (value: unknown) => string;
}
interface FieldConfig {
  from?: string | Readonly<Record<string, string>>;
  by?: string;
  needs?: readonly string[];
  instances?: boolean;
  args?: false | ((args: Args) => Args);
  sql?(column: (attribute: string) => string, input: SqlInput): string;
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
  values?: number;
  bytes?: number;
  milliseconds?: number;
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
  strict?: boolean;
  prepare?: boolean;
}
type Resolver<Context = unknown> = GraphQLFieldResolver<unknown, Context, Args>;
declare function withExplain<Args, Result>(execute: (args: Args) => Result): (args: Args) => Promise<Awaited<Result>>;
type AnyModel = ModelStatic<Model>;
type Untyped = any;
interface FindInput<M extends Model = Model, Context = unknown> extends Config<Context> {
  model: ModelStatic<M>;
  info: GraphQLResolveInfo;
  context?: Context;
  args?: Args | object;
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
interface DeclaredRelation {
  column: string;
  table: string;
  references?: string;
}
interface TableOptions {
  name?: string;
  columns?: Readonly<Record<string, false | string | {
    name?: string;
    type?: DataType;
  }>>;
  relations?: Readonly<Record<string, false | string | DeclaredRelation>>;
}
interface IntrospectOptions {
  schema?: string | readonly string[];
  include?: readonly (string | RegExp)[];
  exclude?: readonly (string | RegExp)[];
  inferRelations?: boolean;
  stripPrefix?: string;
  names?: 'default' | 'natural';
  tables?: Readonly<Record<string, false | string | TableOptions>>;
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
declare function findRows<M extends Model, Loaded = unknown>(model: ModelStatic<M>, options?: FindOptions<Attributes<M>>): Promise<(Attributes<M> & Loaded)[]>;
type HookInfo = GraphQLResolveInfo & {
  readonly source: unknown;
};
interface ResolverOptions<Context = unknown, M extends Model = Untyped> extends Config<Context> {
  before?(options: FindOptions<AttributesOf<M>>, args: Args, context: Context, info: HookInfo): FindOptions | void | Promise<FindOptions | void>;
  after?(result: ResultOf<M>, args: Args, context: Context, info: HookInfo): unknown;
  args?: false | ((args: Args) => Args);
  list?: boolean;
  path?: readonly string[];
  contextToOptions?: Readonly<Record<string, string>>;
}
type IsTyped<M> = 0 extends 1 & M ? false : Model extends M ? false : true;
type AttributesOf<M extends Model> = IsTyped<M> extends true ? Attributes<M> : Untyped;
type ResultOf<M> = IsTyped<M> extends true ? M | M[] | null : unknown;
type FieldResolver<Context = unknown> = (source: unknown, args: object, context: Context, info: GraphQLResolveInfo) => Untyped;
type Target<M extends Model> = ModelStatic<M> | Association<Untyped, M> | (() => ModelStatic<M> | Association<Untyped, M>);
interface ResolverFactory<Bound = unknown> {
  <Context extends Bound = Bound, M extends Model = Model>(target: Target<M>, options: Listed<Context, M, true, M[]>): FieldResolver<Context>;
  <Context extends Bound = Bound, M extends Model = Model>(target: Target<M>, options: Listed<Context, M, false, M | null>): FieldResolver<Context>;
  <Context extends Bound = Bound, M extends Model = Model>(target: Target<M>, options?: ResolverOptions<Context, M>): FieldResolver<Context>;
  <Context extends Bound = Bound>(target: Target<Model>, options?: ResolverOptions<Context>): FieldResolver<Context>;
}
type Listed<Context, M extends Model, List, Result> = Omit<ResolverOptions<Context, M>, 'list' | 'after'> & {
  list: List;
  after?(result: IsTyped<M> extends true ? Result : unknown, args: Args, context: Context, info: HookInfo): unknown;
};
interface Lookahead<Context = unknown> {
  getFindOptions: <M extends Model>(input: FindInput<M, Context>) => FindOptions<Attributes<M>>;
  findRows: typeof findRows;
  resolver: ResolverFactory<Context>;
  bindSchema: (schema: GraphQLSchema, sequelize: Sequelize, config?: Config<Context>) => GraphQLSchema;
  explain: <M extends Model>(input: FindInput<M, Context>) => Explanation;
}
declare function createLookahead<Context = unknown>(config?: Config<Context>): Lookahead<Context>;
declare const resolver: ResolverFactory;
declare function bindSchema<Context = unknown>(schema: GraphQLSchema, sequelize: Sequelize, given?: Config<Context>): GraphQLSchema;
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
interface Hooks<Context = unknown> {
  middleware?(next: Resolver<Context>, about: {
    model: string;
    name: string;
  }): Resolver<Context>;
  before?(args: Args, context: Context, info: GraphQLResolveInfo): Args | void | Promise<Args | void>;
  after?(result: unknown, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
}
interface OperationOptions<Context = unknown, Source = unknown> extends Hooks<Context> {
  name?: string;
  description?: string;
  type?: TypeRef;
  args?: Readonly<Record<string, TypeRef>>;
  directives?: readonly string[];
  resolve?(source: Source, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
  method?: string;
  needs?: readonly string[];
}
interface FieldOptions<Context = unknown, Row = unknown> extends OperationOptions<Context, Row>, Pick<FieldConfig, 'sql' | 'filterable' | 'instances' | 'by'> {
  from?: Readonly<Record<string, string>>;
  writable?: boolean;
  owned?: boolean;
  connectOrCreate?: boolean;
  inputType?: TypeRef;
  input?(value: unknown, context: Context): unknown;
  output?(value: unknown, context: Context): unknown;
}
interface ModelOptions<Context = unknown, Row = unknown> extends Hooks<Context> {
  name?: string;
  plural?: string;
  description?: string;
  directives?: readonly string[];
  fields?: Readonly<Record<string, boolean | FieldOptions<Context, Row>>>;
  operations?: Partial<Readonly<Record<OperationName | OperationKind, boolean | OperationOptions<Context>>>>;
  queries?: Readonly<Record<string, OperationOptions<Context>>>;
  mutations?: Readonly<Record<string, OperationOptions<Context>>>;
}
type TypeMapper<Type> = (attribute: ModelAttributeColumnOptions, model: ModelStatic<Model>) => Type | undefined;
interface SchemaItem {
  kind: 'model' | 'field' | 'relation' | 'operation' | 'method' | 'subscription';
  model: string;
  name: string;
}
type ResolverMap = Record<string, object>;
type RowOf<Given> = Given extends (abstract new (...args: never[]) => infer Instance) ? Instance : Given;
interface SchemaOptions<Context = unknown, Rows = Record<string, unknown>> extends Config<Context> {
  defaults?: Omit<ModelOptions<Context>, 'name' | 'plural'>;
  models?: { readonly [Name in keyof Rows]?: boolean | ModelOptions<Context, RowOf<Rows[Name]>> };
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
declare function createSchema<Context = unknown, Rows = Record<string, unknown>>(sequelize: Sequelize, options?: SchemaOptions<Context, NoInfer<Rows>>): GraphQLSchema;
declare function createTypeDefs<Context = unknown, Rows = Record<string, unknown>>(sequelize: Sequelize, options?: SchemaOptions<Context, NoInfer<Rows>>): {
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
export { type Action, type AttributeFieldsOptions, type Condition, type Config, type ErrorCode, type Explanation, type FieldConfig, type FieldOptions, type FindInput, type IntrospectOptions, type Limits, type Lookahead, type ModelDefinition, type ModelOptions, type OperationOptions, type PlanStep, type PubSub, type ResolverOptions, type SchemaItem, type SchemaOptions, SetupError, type SqlInput, attributeFields, bindSchema, createLookahead, createSchema, createTypeDefs, _default as default, defaultArgs, defaultListArgs, defineModels, explain, findRows, getFindOptions, init, introspect, parseScope, resolver, toWhere, visibleToRole, withExplain };