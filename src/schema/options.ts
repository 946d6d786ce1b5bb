import type { GraphQLLeafType, GraphQLResolveInfo, GraphQLType } from 'graphql';
import type { Model, ModelAttributeColumnOptions, ModelStatic } from 'sequelize';
import type { Args, Config, FieldConfig } from '../common/config.js';
import type { Resolver } from '../load/resolver.js';
import type { PubSub } from './events/pubsub.js';

export const OPERATION_KINDS = {
  get: 'query',
  list: 'query',
  count: 'query',
  connection: 'query',
  aggregate: 'query',
  create: 'mutation',
  createMany: 'mutation',
  update: 'mutation',
  updateMany: 'mutation',
  upsert: 'mutation',
  delete: 'mutation',
  deleteMany: 'mutation',
  restore: 'mutation',
  created: 'subscription',
  updated: 'subscription',
  deleted: 'subscription',
} as const;

/** One of the root fields that are generated for a model. */
export type OperationName = keyof typeof OPERATION_KINDS;
export type OperationKind = (typeof OPERATION_KINDS)[OperationName];

/** A type in SDL notation, such as `'[Album!]!'`, which may name generated types, or a graphql-js type. */
export type TypeRef = string | GraphQLType;

/** The name in a type, without its lists and exclamation marks. */
export function nameIn(type: TypeRef): string {
  return String(type).replace(/\W/g, '');
}

/** Your own mapping from an attribute to a scalar or enum. Undefined keeps ours. */
export type TypeMapper<Type> = (attribute: ModelAttributeColumnOptions, model: ModelStatic<Model>) => Type | undefined;

/**
 * Code that runs round a resolver.
 *
 * @example
 * const hooks: Hooks = { before: (args) => ({ ...args, limit: args.limit ?? 20 }) };
 */
export interface Hooks<Context = unknown> {
  /** Wraps the resolver and its `before` and `after`. `name` is the operation's or the field's. */
  middleware?(next: Resolver<Context>, about: { model: string; name: string }): Resolver<Context>;
  /** May return other arguments. */
  before?(args: Args, context: Context, info: GraphQLResolveInfo): Args | void | Promise<Args | void>;
  /** May return another result. */
  after?(result: unknown, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
}

/**
 * Changes a generated root field, or describes a new one.
 *
 * @example
 * const options: OperationOptions = { type: 'Boolean', after: (row) => row !== null };
 */
export interface OperationOptions<Context = unknown> extends Hooks<Context> {
  name?: string;
  description?: string;
  type?: TypeRef;
  /** Arguments, added to the generated ones. */
  args?: Readonly<Record<string, TypeRef>>;
  /** As in SDL, such as `'@auth(role: "admin")'`. Define them in `typeDefs`. */
  directives?: readonly string[];
  /** Replaces the resolver. */
  resolve?(source: unknown, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
  /** The model's method to call with `(args, context, info)`: a static one for a root field, else the instance's. */
  method?: string;
  /** What your code reads from the rows. Without it, it gets whole instances. */
  needs?: readonly string[];
}

/**
 * Changes an attribute's or an association's field, or describes a computed one.
 *
 * @example
 * const label: FieldOptions = { type: 'String!', needs: ['title'], resolve: (album) => album.title.toUpperCase() };
 */
export interface FieldOptions<Context = unknown>
  extends OperationOptions<Context>, Pick<FieldConfig, 'sql' | 'filterable' | 'instances'> {
  /** Whether inputs have the field. Generated keys and timestamps are not writable unless this is `true`. */
  writable?: boolean;
  /** The type in inputs, where it is not `type`. */
  inputType?: TypeRef;
  /** Converts a client's value before it is stored. */
  input?(value: unknown, context: Context): unknown;
  /** Converts a stored value before it is sent. */
  output?(value: unknown, context: Context): unknown;
}

/**
 * What is generated for one model, or as `defaults` for all. Its hooks run round every root field of the model.
 *
 * @example
 * const user: ModelOptions = { name: 'Member', fields: { email: false }, operations: { mutation: false } };
 */
export interface ModelOptions<Context = unknown> extends Hooks<Context> {
  /** The type's name, from which the names of its inputs and root fields follow. */
  name?: string;
  /** The plural in the names of root fields. */
  plural?: string;
  description?: string;
  directives?: readonly string[];
  /** By attribute, association or new name. `'*'` stands for every attribute and association. */
  fields?: Readonly<Record<string, boolean | FieldOptions<Context>>>;
  /** By operation, or by kind for all of that kind. Subscriptions are off unless switched on. */
  operations?: Partial<Readonly<Record<OperationName | OperationKind, boolean | OperationOptions<Context>>>>;
  /** Further root fields, by name. */
  queries?: Readonly<Record<string, OperationOptions<Context>>>;
  mutations?: Readonly<Record<string, OperationOptions<Context>>>;
}

/**
 * A thing that `visible` is asked about. For a model, `name` is the model's name too.
 *
 * @example
 * const visible = ({ kind, name }: SchemaItem) => kind !== 'field' || name !== 'password';
 */
export interface SchemaItem {
  kind: 'model' | 'field' | 'relation' | 'operation' | 'method' | 'subscription';
  model: string;
  name: string;
}

/** By type name: a scalar, an enum's values, or resolvers by field name. */
export type ResolverMap = Record<string, object>;

/**
 * The options of `createSchema` and `createTypeDefs`.
 *
 * @example
 * const options: SchemaOptions = { defaults: { operations: { deleteMany: false } }, models: { AuditLog: false } };
 */
export interface SchemaOptions<Context = unknown> extends Config<Context> {
  defaults?: Omit<ModelOptions<Context>, 'name' | 'plural'>;
  /** By model name. `false` hides the model. */
  models?: Readonly<Record<string, boolean | ModelOptions<Context>>>;
  /** Asked once for each item while the schema is built. Only `true` keeps it. */
  visible?(item: SchemaItem): boolean;
  mapType?: TypeMapper<string | GraphQLLeafType>;
  /** Your own SDL: types, directives, and `extend type Query`. It may name generated types. */
  typeDefs?: string;
  /** The resolvers for `typeDefs`. */
  resolvers?: Readonly<ResolverMap>;
  /** Maps keys of the context to options of every statement, such as `{ tx: 'transaction' }`. */
  contextToOptions?: Readonly<Record<string, string>>;
  /** Carries subscription events between processes. Without it they stay in this one. */
  pubsub?: PubSub;
  /** Aborting it removes the subscription hooks from the models and ends all subscribers. */
  signal?: AbortSignal;
  /** Makes the schema an Apollo Federation 2 subgraph. */
  federation?: boolean;
}
