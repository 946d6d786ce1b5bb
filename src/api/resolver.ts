import type { FindOptions } from 'sequelize';
import { operationOf } from '../access/operation.js';
import { checkOptions, CONFIG_KEYS, type Args, type Resolver } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { bindingOfResolver, noticeResolver, setBinding, type Binding } from '../fields/bindings.js';
import { optionsForFinders } from '../findAll/optionsForFinders.js';
import { loadInBatch, once, queryKey } from '../load/batch.js';
import { loadRoot } from '../load/load.js';
import { configOfRow, plannedValue } from '../load/planned.js';
import { optionsFromContext, withoutSql } from '../load/resolving.js';
import { isAssociation, isModel, toRelation, type Relation } from '../orm/model/relations.js';
import { contentKey, identityKey } from '../orm/sql/cacheKey.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { plainArguments } from '../plan/fieldArguments.js';
import { applyEdits, fromFindOptions } from '../query/applyEdits.js';
import { compile } from '../query/bind.js';
import type { QueryNode } from '../query/queryNode.js';
import type { HookInfo, ResolverFactory, ResolverOptions } from './resolverTypes.js';

const RESOLVER_KEYS = [...CONFIG_KEYS, 'before', 'after', 'args', 'list', 'path', 'contextToOptions'];

/** A binding with the types of the options that `resolver` takes. */
type ResolverBinding = Binding & { readonly options: ResolverOptions };

/** The node with the options from the context, and then with the edits of the hook `before`. */
async function editedByHook(
  query: QueryNode,
  options: ResolverOptions,
  args: Args,
  context: unknown,
  info: HookInfo,
): Promise<QueryNode> {
  const given = { ...optionsForFinders(query), ...optionsFromContext(options, context) };
  const edited = ((await options.before?.(given as FindOptions, args, context, info)) as Find | undefined) ?? given;
  return fromFindOptions(query.model, edited, query);
}

function withContextOptions(query: QueryNode, options: ResolverOptions, context: unknown): QueryNode {
  return options.contextToOptions ? applyEdits(query, optionsFromContext(options, context)) : query;
}

function modelResolver(binding: ResolverBinding, instances: boolean): Resolver {
  const { model, options } = binding;
  const { path, list } = options;
  return async (source, args, context, info) => {
    const query = compile({ model, info, config: options, context, received: args, path, list, binding });
    if (!options.before) return loadRoot(withContextOptions(query, options, context), { instances });
    return loadRoot(await editedByHook(query, options, args, context, { ...info, source }), { instances });
  };
}

function relationResolver(binding: ResolverBinding, relation: Relation, instances: boolean): Resolver {
  const { model, options } = binding;
  const { path, list } = options;
  // What is asked decides the batch, and not who asks, since a resolver may be made anew for each parent.
  const settings = [...CONFIG_KEYS, 'args', 'path', 'list']
    .map((key) => (key === 'limits' || key === 'path' ? contentKey : identityKey)(Reflect.get(options, key)))
    .join();
  return async (source, args, context, info) => {
    const parent = source as Row;
    // A resolver without rules of its own keeps to those that the parent was loaded under.
    const inherited = configOfRow(parent, info);
    const asked = [relation, ...info.fieldNodes].map(identityKey).join() + contentKey(plainArguments(args));
    const operation = operationOf(info);
    const planKey = `plan ${asked} ${settings} ${identityKey(inherited?.policy)}${identityKey(inherited?.authorize)}`;
    const { query, key } = once(operation, planKey, () => {
      const config = {
        ...options,
        policy: options.policy ?? inherited?.policy,
        authorize: options.authorize ?? inherited?.authorize,
        strict: options.strict ?? inherited?.strict,
      };
      const compiled = compile({ model, via: relation, info, config, context, received: args, path, list, binding });
      return { query: compiled, key: queryKey(operation, compiled) };
    });
    const unedited = withContextOptions(query, options, context);
    const uneditedKey = unedited === query ? key : queryKey(operation, unedited);
    if (!options.before) return loadInBatch(unedited, asked + uneditedKey, parent, instances);
    const ahead = !path && !options.args && plannedValue(parent, args, info, binding);
    const edited = await editedByHook(query, options, args, context, { ...info, source });
    const editedKey = queryKey(operation, edited);
    // A wrapped resolver's rows are read ahead, and will do if the hook changes nothing.
    return ahead && editedKey === uneditedKey ? ahead : loadInBatch(edited, asked + editedKey, parent, instances);
  };
}

/** `resolver`, for callers within the package. With `instances` false, rows are plain wherever they can be. */
export function createResolver(target: AnyModel | Relation, options: ResolverOptions, instances: boolean): Resolver {
  const relation = isModel(target) ? undefined : target;
  const model = isModel(target) ? target : target.target;
  const binding = { model, relation, options };
  const fetch = relation ? relationResolver(binding, relation, instances) : modelResolver(binding, instances);
  const mayBePlanned = relation !== undefined && !options.before && options.args === undefined;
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
    const planned = mayBePlanned ? plannedValue(source as Row, args, info, binding) : undefined;
    return planned === undefined ? load(source, args, context, info) : planned;
  };
  const findThenAfter: Resolver = async (source, args, context, info) =>
    options.after?.(await find(source, args, context, info), args, context, { ...info, source });
  const resolve = options.after ? findThenAfter : find;
  setBinding(resolve, () => binding);
  return resolve;
}

function resolverFor(target: unknown, options: ResolverOptions): Resolver {
  if (isModel(target)) return createResolver(target, options, true);
  if (!isAssociation(target)) throw new SetupError('resolver needs an initialised Sequelize model or an association.');
  noticeResolver(toRelation(target), (options.before ?? options.path ?? options.args ?? undefined) !== undefined);
  return createResolver(toRelation(target), options, true);
}

/**
 * Makes the resolver of a field that returns a model's rows or an association's. By the field's type it gives a row, a
 * list, a count, an aggregate or a finished connection. For an association it uses the rows that were planned for the
 * field, and otherwise loads those of all parents in one batch.
 *
 * @example
 * const resolvers = { Query: { albums: resolver(Album) }, Album: { tracks: resolver(() => Album.associations.tracks) } };
 */
export const resolver = ((target: unknown, options: ResolverOptions = {}): Resolver => {
  checkOptions(options, RESOLVER_KEYS, 'resolver');
  if (typeof target !== 'function' || 'findAll' in target) return resolverFor(target, options);
  let made: Resolver | undefined;
  const real = (): Resolver => (made ??= resolverFor((target as () => unknown)(), options));
  const resolve: Resolver = (source, args, context, info) => real()(source, args, context, info);
  setBinding(resolve, () => bindingOfResolver(real()) as Binding);
  return resolve;
}) as ResolverFactory;
