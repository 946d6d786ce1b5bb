import type { GraphQLResolveInfo } from 'graphql';
import type { Association, Attributes, FindOptions, Model, ModelStatic } from 'sequelize';
import type { Args, Config } from '../common/config.js';
import type { Untyped } from '../orm/types.js';

/** The resolver's `info`, with the parent object as `source`. */
export type HookInfo = GraphQLResolveInfo & { readonly source: unknown };

/**
 * The options of `resolver`.
 *
 * @example
 * resolver(Album, { before: (options, args) => ({ ...options, paranoid: !args.withDeleted }) });
 */
export interface ResolverOptions<Context = unknown, M extends Model = Untyped> extends Config<Context> {
  /** Edits the findOptions, or returns another. */
  before?(
    options: FindOptions<AttributesOf<M>>,
    args: Args,
    context: Context,
    info: HookInfo,
  ): FindOptions | void | Promise<FindOptions | void>;
  /** Returns the field's value in place of `result`. */
  after?(result: ResultOf<M>, args: Args, context: Context, info: HookInfo): unknown;
  /** `false` when the field's arguments are not filters, or a function that turns them into ours. */
  args?: false | ((args: Args) => Args);
  /** Many rows or one. By default the field's type decides. */
  list?: boolean;
  /** The fields that lead from the resolver's type to the model's. The result is wrapped in them. */
  path?: readonly string[];
  /** Maps keys of the context to options of every statement, such as `{ tx: 'transaction' }`. */
  contextToOptions?: Readonly<Record<string, string>>;
}

type IsTyped<M> = 0 extends 1 & M ? false : Model extends M ? false : true;

type AttributesOf<M extends Model> = IsTyped<M> extends true ? Attributes<M> : Untyped;

type ResultOf<M> = IsTyped<M> extends true ? M | M[] | null : unknown;

/** A resolver that fits the types of any field, since only the schema knows which it will serve. */
export type FieldResolver<Context = unknown> = (
  source: unknown,
  args: object,
  context: Context,
  info: GraphQLResolveInfo,
) => Untyped;

/** A model or an association, or a function that gives one once the models are defined. */
export type Target<M extends Model> =
  ModelStatic<M> | Association<Untyped, M> | (() => ModelStatic<M> | Association<Untyped, M>);

/** The type of `resolver`, for a context that is given or still open. */
export interface ResolverFactory<Bound = unknown> {
  <Context extends Bound = Bound, M extends Model = Model>(
    target: Target<M>,
    options: Listed<Context, M, true, M[]>,
  ): FieldResolver<Context>;
  <Context extends Bound = Bound, M extends Model = Model>(
    target: Target<M>,
    options: Listed<Context, M, false, M | null>,
  ): FieldResolver<Context>;
  <Context extends Bound = Bound, M extends Model = Model>(
    target: Target<M>,
    options?: ResolverOptions<Context, M>,
  ): FieldResolver<Context>;
  <Context extends Bound = Bound>(target: Target<Model>, options?: ResolverOptions<Context>): FieldResolver<Context>;
}

type Listed<Context, M extends Model, List, Result> = Omit<ResolverOptions<Context, M>, 'list' | 'after'> & {
  list: List;
  after?(result: IsTyped<M> extends true ? Result : unknown, args: Args, context: Context, info: HookInfo): unknown;
};
