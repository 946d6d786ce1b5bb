import DataLoader from 'dataloader';
import { defaultFieldResolver } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import { operationOf } from '../access/operation.js';
import type { Resolver } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { toList } from '../common/records.js';
import { bindingOfResolver, isOurResolver, markOurs, setBinding } from '../fields/bindings.js';
import type { Entity } from '../fields/entity.js';
import { nameIn, type Hooks, type OperationOptions } from '../fields/modelOptions.js';
import { once } from '../load/batch.js';
import { reread } from '../load/reread.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import { identityOf } from '../orm/sql/keys.js';
import type { Row } from '../orm/types.js';
import { markOmitted } from '../selection/omitted.js';
import { runsAppCode, sayingKept } from '../write/kept.js';
import type { Build } from './build.js';
import type { FieldSpec } from './Registry.js';

/** Reads the rows that a method returned again, for all parents at once, so that they are planned and under policy. */
function replanning(build: Build, { model }: Entity, call: Resolver): Resolver {
  return async (source, args, context, info) => {
    const result = (await call(source, args, context, info)) as Row | Row[] | null | undefined;
    const rows = toList<Row>(result);
    if (rows.length === 0 || rows.some((row) => row.isNewRecord === true)) return result;
    const loadAll = async (lists: readonly (readonly Row[])[]): Promise<Row[][]> => {
      const found = await reread({ config: build.config, model, context, info }, lists.flat());
      const byIdentity = new Map<string, Row>(found.map((row) => [identityOf(model, row), row]));
      return lists.map((list) =>
        list.map((row) => byIdentity.get(identityOf(model, row))).filter((row) => row !== undefined),
      );
    };
    const key = `method ${info.fieldNodes.map(identityKey).join()}`;
    const planned = await once(operationOf(info), key, () => new DataLoader(loadAll, { cache: false })).load(rows);
    return Array.isArray(result) ? planned : (planned[0] ?? null);
  };
}

function methodResolver(build: Build, { model }: Entity, method: string, isRoot: boolean, type: string): Resolver {
  if (typeof Reflect.get(isRoot ? model : model.prototype, method) !== 'function') {
    throw new SetupError(`"${model.name}" has no ${isRoot ? 'static' : 'instance'} method "${method}".`);
  }
  const call: Resolver = (source, args, context, info) => {
    const receiver = isRoot ? model : (source as object);
    return Reflect.apply(Reflect.get(receiver, method) as () => unknown, receiver, [args, context, info]) as unknown;
  };
  const returned = [...build.entities.values()].find(({ name }) => name === nameIn(type));
  return returned && keyColumnsOf(returned.model).length > 0 ? replanning(build, returned, call) : call;
}

function withHooks(next: Resolver, hooks: Hooks, about: { model: string; name: string }): Resolver {
  const hooked: Resolver = async (source, given, context, info) => {
    const args = (await hooks.before?.(given, context, info)) ?? given;
    const result = await next(source, args, context, info);
    const replaced = await hooks.after?.(result, args, context, info);
    return replaced === undefined ? result : replaced;
  };
  const inner = hooks.before || hooks.after ? hooked : next;
  return hooks.middleware ? hooks.middleware(inner, about) : inner;
}

/** Marks what the client left out before any hook runs, while all of the arguments are still known to be the client's. */
function markingOmitted(next: Resolver): Resolver {
  const marking: Resolver = (source, args, context, info) =>
    next(source, markOmitted(info, info.fieldNodes[0], args), context, info);
  return isOurResolver(next) ? markOurs(marking) : marking;
}

export function mergeOptions<Options extends object>(layers: readonly Options[]): Options {
  return Object.assign({}, ...layers) as Options;
}

/** Applies options to a generated field. The first layer's hooks are the outermost; the last layer's other options win. */
export function customise(
  build: Build,
  entity: Entity,
  base: FieldSpec,
  layers: readonly OperationOptions[],
  about: { name: string; isRoot: boolean },
): FieldSpec {
  const { registry } = build;
  const options = mergeOptions(layers);
  const type = options.type ? registry.ref(options.type) : base.type;
  const key = base.subscribe ? 'subscribe' : 'resolve';
  const core =
    options.resolve ?? (options.method ? methodResolver(build, entity, options.method, about.isRoot, type) : base[key]);
  const start: Resolver = core ?? defaultFieldResolver;
  const wrap = (inner: Resolver, pick: (hooks: Hooks) => Hooks): Resolver =>
    layers.reduceRight(
      (next, hooks) => withHooks(next, pick(hooks), { model: entity.model.name, name: about.name }),
      inner,
    );
  // A subscription starts once, but has a result for each event.
  const hooked = wrap(start, (hooks) => (base.subscribe ? { ...hooks, after: undefined } : hooks));
  const marked = hooked !== start || (about.isRoot && !bindingOfResolver(start)) ? markingOmitted(hooked) : hooked;
  const wrapped = layers.some(runsAppCode) && !base.subscribe ? sayingKept(marked) : marked;
  const eachEvent = base.subscribe && base.resolve && wrap(base.resolve, ({ after }) => ({ after }));
  // The planner must still know a relation's resolver for one of ours.
  const binding = bindingOfResolver(start);
  if (binding?.relation && wrapped !== start) {
    const hookedBinding = { ...binding, wrapped: true, options: { ...binding.options, before: options.before } };
    setBinding(wrapped, () => hookedBinding);
  }
  return {
    ...base,
    name: (about.isRoot && options.name) || base.name,
    type,
    args: { ...base.args, ...mapValues(options.args, (argument) => registry.ref(argument)) },
    description: options.description ?? base.description,
    directives: layers.flatMap((layer) => layer.directives ?? []),
    resolve: eachEvent,
    [key]: wrapped === defaultFieldResolver ? undefined : wrapped,
  };
}
