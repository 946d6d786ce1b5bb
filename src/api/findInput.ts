import type { GraphQLResolveInfo } from 'graphql';
import type { Attributes, FindOptions, Model, ModelStatic, WhereOptions } from 'sequelize';
import { checkServerWhere } from '../access/serverWhere.js';
import { checkOptions, CONFIG_KEYS, type Args, type Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { optionsForFinders } from '../findAll/optionsForFinders.js';
import { isModel } from '../orm/model/relations.js';
import { bareNamesIn } from '../plan/joins.js';
import type { RootInput } from '../plan/request.js';
import { compile } from '../query/bind.js';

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
  args?: Args | object;
  /** The server's own condition, ANDed with the client's. */
  where?: WhereOptions<Attributes<M>>;
  /** The fields that lead from the resolver's type, such as a mutation's payload, to the model's. */
  path?: readonly string[];
}

const INPUT_KEYS = [...CONFIG_KEYS, 'model', 'info', 'context', 'args', 'where', 'path'];

export function toRootInput<M extends Model, Context>(input: FindInput<M, Context>, caller: string): RootInput {
  checkOptions(input, INPUT_KEYS, caller);
  const { model, info, context, args, where, path } = input;
  if (!isModel(model)) throw new SetupError(`${caller} needs "model", an initialised Sequelize model.`);
  if (!(info as Partial<GraphQLResolveInfo> | undefined)?.fieldNodes)
    throw new SetupError(`${caller} needs "info", the fourth argument of the resolver.`);
  const checked = where === undefined ? where : checkServerWhere(model, where, `The "where" of "${placeOf(info)}"`);
  const bareNames = checked && bareNamesIn(model, checked);
  return { model, info, context, args, where: checked, bareNames, path, config: input as Config };
}

/** `getFindOptions`, without the map that `init` keeps. */
export function compileInput<M extends Model, Context = unknown>(
  input: FindInput<M, Context>,
): FindOptions<Attributes<M>> {
  return optionsForFinders(compile(toRootInput(input, 'getFindOptions'))) as FindOptions<Attributes<M>>;
}
