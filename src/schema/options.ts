import type { GraphQLLeafType } from 'graphql';
import type { Model, ModelAttributeColumnOptions, ModelStatic } from 'sequelize';
import type { Config } from '../common/config.js';
import type { PubSub } from '../events/pubsub.js';
import type { ModelOptions } from '../fields/modelOptions.js';

/** Your own mapping from an attribute to a scalar or enum. Undefined keeps ours. */
export type TypeMapper<Type> = (attribute: ModelAttributeColumnOptions, model: ModelStatic<Model>) => Type | undefined;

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

/** The row type, which may be given as the model's class. */
type RowOf<Given> = Given extends abstract new (...args: never[]) => infer Instance ? Instance : Given;

/**
 * The options of `createSchema` and `createTypeDefs`.
 *
 * @example
 * const options: SchemaOptions = { defaults: { operations: { deleteMany: false } }, models: { AuditLog: false } };
 */
export interface SchemaOptions<Context = unknown, Rows = Record<string, unknown>> extends Config<Context> {
  defaults?: Omit<ModelOptions<Context>, 'name' | 'plural'>;
  /** By model name. `false` hides the model. */
  models?: { readonly [Name in keyof Rows]?: boolean | ModelOptions<Context, RowOf<Rows[Name]>> };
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
