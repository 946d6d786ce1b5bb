import type { GraphQLResolveInfo, GraphQLType } from 'graphql';
import type { Args, FieldConfig, Resolver } from '../common/config.js';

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
export interface OperationOptions<Context = unknown, Source = unknown> extends Hooks<Context> {
  name?: string;
  description?: string;
  type?: TypeRef;
  /** Arguments, added to the generated ones. */
  args?: Readonly<Record<string, TypeRef>>;
  /** As in SDL, such as `'@auth(role: "admin")'`. Define them in `typeDefs`. */
  directives?: readonly string[];
  /** Replaces the resolver. */
  resolve?(source: Source, args: Args, context: Context, info: GraphQLResolveInfo): unknown;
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
export interface FieldOptions<Context = unknown, Row = unknown>
  extends OperationOptions<Context, Row>, Pick<FieldConfig, 'sql' | 'filterable' | 'instances' | 'by'> {
  /** With `by`: the to-one association for each stored value. The field's type is the union of their types. */
  from?: Readonly<Record<string, string>>;
  /** Whether inputs have the field. Generated keys and timestamps are not writable unless this is `true`. */
  writable?: boolean;
  /** On a relation whose rows belong to this one: nested writes may update and delete them, and `set` deletes what it leaves out. */
  owned?: boolean;
  /** On a relation: nested writes may connect the row that has a unique key, or create it if there is none. */
  connectOrCreate?: boolean;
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
export interface ModelOptions<Context = unknown, Row = unknown> extends Hooks<Context> {
  /** The type's name, from which the names of its inputs and root fields follow. */
  name?: string;
  /** The plural in the names of root fields. */
  plural?: string;
  description?: string;
  directives?: readonly string[];
  /** By attribute, association or new name. `'*'` stands for every attribute and association. */
  fields?: Readonly<Record<string, boolean | FieldOptions<Context, Row>>>;
  /** By operation, or by kind for all of that kind. Subscriptions are off unless switched on. */
  operations?: Partial<Readonly<Record<OperationName | OperationKind, boolean | OperationOptions<Context>>>>;
  /** Further root fields, by name. */
  queries?: Readonly<Record<string, OperationOptions<Context>>>;
  mutations?: Readonly<Record<string, OperationOptions<Context>>>;
}
