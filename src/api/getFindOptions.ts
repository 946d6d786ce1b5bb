import mapValues from 'lodash/mapValues.js';
import type { Attributes, FindOptions, Model, ModelStatic } from 'sequelize';
import type { Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { impliedField } from '../fields/checkConfig.js';
import { memberNamed } from '../fields/members.js';
import { relationsOf } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import { compileInput, type FindInput } from './findInput.js';

type IncludeModels = Readonly<Record<string, ModelStatic<Model> | undefined>>;

// The library that this replaces keeps its map for the whole process, and its users call `init` once, anywhere.
let includeModels: IncludeModels = {};

/** Maps each field that is not named after its association to the one association that has its model as target. */
function fieldsOf(model: AnyModel): NonNullable<Config['fields']>[string] {
  return Object.fromEntries(
    Object.entries(includeModels).flatMap(([field, target]) => {
      const relations = relationsOf(model).filter((relation) => relation.target.name === target?.name);
      return relations.length === 1 && memberNamed(model, field).kind === 'unknown'
        ? [[field, impliedField({ from: relations[0]?.name })]]
        : [];
    }),
  );
}

/**
 * For programs written for graphql-sequelize-query-loader. It is needed only for fields that are not named after their
 * association. The functions of `createLookahead` and generated schemas ignore it.
 *
 * @example
 * queryLoader.init({ includeModels: { articles: Article } });
 */
export function init(options: { includeModels: IncludeModels }): void {
  const given = (options as Partial<typeof options> | undefined)?.includeModels;
  if (typeof given !== 'object' || given === null)
    throw new SetupError('init needs "includeModels", a map from field name to model.');
  includeModels = given;
}

/**
 * Compiles a resolver's `info` into one findOptions, which reads only what the client selected.
 *
 * @example
 * const albums = (parent, args, context, info) => Album.findAll(getFindOptions({ model: Album, info }));
 */
export function getFindOptions<M extends Model, Context = unknown>(
  input: FindInput<M, Context>,
): FindOptions<Attributes<M>> {
  if (Object.keys(includeModels).length === 0) return compileInput(input);
  const fields = mapValues((input.model as AnyModel | undefined)?.sequelize?.models, (model, name) => ({
    ...fieldsOf(model),
    ...input.fields?.[name],
  }));
  return compileInput({ ...input, fields });
}
