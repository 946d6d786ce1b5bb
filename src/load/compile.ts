import type { GraphQLResolveInfo } from 'graphql';
import type { Attributes, FindOptions, Model, ModelStatic, WhereOptions } from 'sequelize';
import { checkOptions, CONFIG_KEYS, type Args, type Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { carry, modelOf } from '../orm/carrier.js';
import { isModel } from '../orm/relations.js';
import { isRawByDefault } from '../orm/settings.js';
import { keyNameOf } from '../orm/sql.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { noteOf } from '../plan/note.js';
import { planRoot, type RootInput } from '../plan/planRoot.js';
import { beginLoad } from './begin.js';
import { guardFor } from './guard.js';
import { loadInclude } from './load.js';
import { eachOnce } from './weighted.js';

/**
 * The input of `getFindOptions` and `explain`.
 *
 * @example
 * const input: FindInput<Album> = { model: Album, info, where: { published: true } };
 */
export interface FindInput<M extends Model = Model, Context = unknown> extends Config<Context> {
  model: ModelStatic<M>;
  info: GraphQLResolveInfo;
  /** Passed to `policy`, `authorize` and `conditions`. */
  context?: Context;
  /** Replaces the field's arguments. */
  args?: Args;
  /** The server's own condition, ANDed with the client's. */
  where?: WhereOptions<Attributes<M>>;
  /** The fields that lead from the resolver's type, such as a mutation's payload, to the model's. */
  path?: readonly string[];
}

const INPUT_KEYS = [...CONFIG_KEYS, 'model', 'info', 'context', 'args', 'where', 'path'];

function loadFromSequelize(parents: Row[], include: Find, shared: Find): Promise<void> {
  const load = beginLoad(modelOf(include), noteOf(include), shared, true);
  return loadInclude(load, eachOnce(parents), include);
}

/** Makes every `separate` include below `find` come back to our loader when Sequelize runs it. */
function carryIncludes(model: AnyModel, find: Find): void {
  for (const include of find.include ?? []) {
    const relation = noteOf(include)?.relation;
    if (!relation) continue;
    carryIncludes(relation.target, include);
    if (include.separate) carry(include, model, keyNameOf(model, relation.sourceKey), loadFromSequelize);
  }
}

/** `getFindOptions` for callers within the package, whose input needs no checking. */
export function compile(input: RootInput): Find {
  const { find, note } = planRoot(input);
  carryIncludes(input.model, find);
  if (isRawByDefault(input.model)) Object.assign(find, { raw: false, nest: false });
  // The note rides on the guard, because Sequelize would pass one on the options to every include.
  return { ...find, include: [...(find.include ?? []), guardFor(input.model, note)] };
}

export function toRootInput<M extends Model, Context>(input: FindInput<M, Context>, caller: string): RootInput {
  checkOptions(input, INPUT_KEYS, caller);
  const { model, info, context, args, where, path } = input;
  if (!isModel(model)) throw new SetupError(`${caller} needs "model", an initialised Sequelize model.`);
  if (!(info as Partial<GraphQLResolveInfo> | undefined)?.fieldNodes)
    throw new SetupError(`${caller} needs "info", the fourth argument of the resolver.`);
  return { model, info, context, args, where, path, config: input as Config };
}

/** `getFindOptions`, without the map that `init` keeps. */
export function compileInput<M extends Model, Context = unknown>(
  input: FindInput<M, Context>,
): FindOptions<Attributes<M>> {
  return compile(toRootInput(input, 'getFindOptions')) as FindOptions<Attributes<M>>;
}
