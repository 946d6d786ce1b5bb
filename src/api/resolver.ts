import { Utils, type FindOptions } from 'sequelize';
import { operationOf } from '../access/operation.js';
import { checkOptions, CONFIG_KEYS, type Args, type Resolver } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { toList } from '../common/records.js';
import { bindingOfResolver, noticeResolver, setBinding, type Binding } from '../fields/bindings.js';
import { loadInBatch, once } from '../load/batch.js';
import { compile, forFinders } from '../load/compile.js';
import { loadRoot } from '../load/loadRoot.js';
import { configOfRow, plannedValue } from '../load/planned.js';
import { optionsFromContext, withoutSql } from '../load/resolving.js';
import { isAssociation, isModel, toRelation, type Relation } from '../orm/model/relations.js';
import { fingerprint, shallowPrint } from '../orm/sql/fingerprint.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import { plainArguments } from '../plan/planRoot.js';
import type { HookInfo, ResolverFactory, ResolverOptions } from './resolverTypes.js';

const RESOLVER_KEYS = [...CONFIG_KEYS, 'before', 'after', 'args', 'list', 'path', 'contextToOptions'];

async function edited(
  find: Find,
  options: ResolverOptions,
  args: Args,
  context: unknown,
  info: HookInfo,
): Promise<Find> {
  return ((await options.before?.(find as FindOptions, args, context, info)) as Find | undefined) ?? find;
}

function modelResolver(binding: Binding, options: ResolverOptions, instances: boolean): Resolver {
  const { model } = binding;
  const { path, list } = options;
  return async (source, args, context, info) => {
    let find = {
      ...compile({
        model,
        info,
        config: options,
        context,
        received: args,
        path,
        list,
        binding,
        isFinal: !options.before,
      }),
      ...optionsFromContext(options, context),
    };
    if (options.before) find = await edited(forFinders(model, find), options, args, context, { ...info, source });
    return loadRoot(model, find, { instances });
  };
}

function relationResolver(
  binding: Binding,
  relation: Relation,
  options: ResolverOptions,
  instances: boolean,
): Resolver {
  const { path, list } = options;
  const { target: model } = relation;
  // What is asked decides the batch, and not who asks, since a resolver may be made anew for each parent.
  const settings = [...CONFIG_KEYS, 'args', 'path', 'list']
    .map((key) => (key === 'limits' || key === 'path' ? fingerprint : shallowPrint)(Reflect.get(options, key)))
    .join();
  return async (source, args, context, info) => {
    const parent = source as Row;
    // A resolver without rules of its own keeps to those that the parent was loaded under.
    const inherited = configOfRow(parent, info);
    const asked = [relation, ...info.fieldNodes].map(shallowPrint).join() + fingerprint(plainArguments(args));
    const planned = once(
      operationOf(info),
      `plan ${asked} ${settings} ${shallowPrint(inherited?.policy)}${shallowPrint(inherited?.authorize)}`,
      () => {
        const config = {
          ...options,
          policy: options.policy ?? inherited?.policy,
          authorize: options.authorize ?? inherited?.authorize,
          strict: options.strict ?? inherited?.strict,
        };
        return compile({ model, via: relation, info, config, context, received: args, path, list, binding });
      },
    );
    const find = { ...planned, ...optionsFromContext(options, context) };
    if (!options.before) return loadInBatch(relation, parent, find, instances, asked);
    const given = forFinders(model, Utils.cloneDeep(find));
    const ahead = !path && !options.args && plannedValue(parent, args, info, { relation, config: options });
    const print = ahead && printOf(given);
    const changed = await edited(given, options, args, context, { ...info, source });
    // A wrapped resolver's rows are read ahead, and will do if the hook changes nothing.
    return ahead && print === printOf(changed) ? ahead : loadInBatch(relation, parent, changed, instances, asked);
  };
}

function printOf(find: Find): string {
  return fingerprint({ ...find, include: toList(find.include).filter((include) => !fieldPlanOf(include)?.isRoot) });
}

/** `resolver`, for callers within the package. With `instances` false, rows are plain wherever they can be. */
export function createResolver(target: AnyModel | Relation, options: ResolverOptions, instances: boolean): Resolver {
  const relation = isModel(target) ? undefined : target;
  const model = isModel(target) ? target : target.target;
  const binding = { model, relation, options };
  const fetch = relation
    ? relationResolver(binding, relation, options, instances)
    : modelResolver(binding, options, instances);
  const asker = relation && !options.before && options.args === undefined ? { relation, config: options } : undefined;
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
