import type { GraphQLResolveInfo } from 'graphql';
import { Utils, type Association, type FindOptions, type Model, type ModelStatic } from 'sequelize';
import { operationOf } from '../access/operation.js';
import { checkOptions, CONFIG_KEYS, type Args, type Config, type Resolver } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { setBinding } from '../fields/members.js';
import { loadInBatch, once } from '../load/batch.js';
import { compile } from '../load/compile.js';
import { loadRoot } from '../load/loadRoot.js';
import { configOfRow, plannedValue } from '../load/planned.js';
import { optionsFromContext, withoutSql } from '../load/resolving.js';
import { isAssociation, isModel, toRelation, type Relation } from '../orm/model/relations.js';
import { fingerprint, shallowPrint } from '../orm/sql/fingerprint.js';
import type { AnyModel, Find, Row } from '../orm/types.js';

/** The resolver's `info`, with the parent object as `source`. */
export type HookInfo = GraphQLResolveInfo & { readonly source: unknown };

/**
 * The options of `resolver`.
 *
 * @example
 * resolver(Album, { before: (options, args) => ({ ...options, paranoid: !args.withDeleted }) });
 */
export interface ResolverOptions<Context = unknown> extends Config<Context> {
  /** Edits the findOptions, or returns another. */
  before?(
    options: FindOptions,
    args: Args,
    context: Context,
    info: HookInfo,
  ): FindOptions | void | Promise<FindOptions | void>;
  /** Returns the field's value in place of `result`. */
  after?(result: unknown, args: Args, context: Context, info: HookInfo): unknown;
  /** Many rows or one. By default the field's type decides. */
  list?: boolean;
  /** The fields that lead from the resolver's type to the model's. The result is wrapped in them. */
  path?: readonly string[];
  /** Maps keys of the context to options of every statement, such as `{ tx: 'transaction' }`. */
  contextToOptions?: Readonly<Record<string, string>>;
}

const RESOLVER_KEYS = [...CONFIG_KEYS, 'before', 'after', 'list', 'path', 'contextToOptions'];

async function edited(
  find: Find,
  options: ResolverOptions,
  args: Args,
  context: unknown,
  info: HookInfo,
): Promise<Find> {
  return ((await options.before?.(find as FindOptions, args, context, info)) as Find | undefined) ?? find;
}

function modelResolver(model: AnyModel, options: ResolverOptions, instances: boolean): Resolver {
  const { path, list } = options;
  return async (source, args, context, info) => {
    let find = {
      ...compile({ model, info, config: options, context, received: args, path, list }),
      ...optionsFromContext(options, context),
    };
    if (options.before) find = await edited(find, options, args, context, { ...info, source });
    return loadRoot(model, find, { instances });
  };
}

function relationResolver(relation: Relation, options: ResolverOptions, instances: boolean): Resolver {
  const { path, list } = options;
  return async (source, args, context, info) => {
    const parent = source as Row;
    // A resolver without rules of its own keeps to those that the parent was loaded under.
    const inherited = configOfRow(parent, info);
    const key = ['plan', ...[options, inherited, ...info.fieldNodes].map(shallowPrint), fingerprint(args)].join();
    const planned = once(operationOf(info), key, () => {
      const config = {
        ...options,
        policy: options.policy ?? inherited?.policy,
        authorize: options.authorize ?? inherited?.authorize,
      };
      const find = compile({
        model: relation.target,
        via: relation,
        info,
        config,
        context,
        received: args,
        path,
        list,
      });
      return { ...find, ...optionsFromContext(options, context) };
    });
    const find = options.before
      ? await edited(Utils.cloneDeep(planned), options, args, context, { ...info, source })
      : planned;
    return loadInBatch(relation, parent, find, instances);
  };
}

/** `resolver`, for callers within the package. With `instances` false, rows are plain wherever they can be. */
export function createResolver(target: AnyModel | Relation, options: ResolverOptions, instances: boolean): Resolver {
  const relation = isModel(target) ? undefined : target;
  const model = isModel(target) ? target : target.target;
  const fetch = relation ? relationResolver(relation, options, instances) : modelResolver(model, options, instances);
  const asker = relation && !options.before ? { relation, config: options } : undefined;

  const load: Resolver = async (source, args, context, info) => {
    try {
      const value = await fetch(source, args, context, info);
      return (options.path ?? []).reduceRight((inner, name) => ({ [name]: inner }), value);
    } catch (error) {
      throw withoutSql(model, info, error);
    }
  };
  // This runs for every parent, so the planned case makes no promise.
  const find: Resolver = (source, args, context, info) => {
    const planned = asker && plannedValue(source as Row, args, info, asker);
    return planned === undefined ? load(source, args, context, info) : planned;
  };
  const findThenAfter: Resolver = async (source, args, context, info) =>
    options.after?.(await find(source, args, context, info), args, context, { ...info, source });
  const resolve = options.after ? findThenAfter : find;
  setBinding(resolve, { relation, options });
  return resolve;
}

/**
 * Makes the resolver of a field that returns a model's rows or an association's. By the field's type it gives a row, a
 * list, a count, an aggregate or a finished connection. For an association it uses the rows that were planned for the
 * field, and otherwise loads those of all parents in one batch.
 *
 * @example
 * const resolvers = { Query: { albums: resolver(Album) }, Album: { tracks: resolver(Album.associations.tracks) } };
 */
export function resolver<Context = unknown>(
  target: ModelStatic<Model> | Association,
  options: ResolverOptions<Context> = {},
): Resolver<Context> {
  checkOptions(options, RESOLVER_KEYS, 'resolver');
  if (!isModel(target) && !isAssociation(target))
    throw new SetupError('resolver needs an initialised Sequelize model or an association.');
  return createResolver(isAssociation(target) ? toRelation(target) : target, options as ResolverOptions, true);
}
