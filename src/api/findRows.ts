import type { Attributes, FindOptions, Model, ModelStatic } from 'sequelize';
import { loadRoot } from '../load/load.js';
import { checkHonoured } from '../orm/model/findOptions.js';
import { scopeOf } from '../orm/model/scopes.js';
import type { Find } from '../orm/types.js';
import { fromFindOptions } from '../query/applyEdits.js';
import { LIST } from '../query/queryNode.js';

/**
 * Like `model.findAll`, but returns plain objects, which is faster. A model whose getters, hooks or methods the selection
 * needs still gets instances. `Loaded` is whatever else the caller's types expect, such as relations.
 *
 * @example
 * const albums = (parent, args, context, info) => findRows(Album, getFindOptions({ model: Album, info }));
 */
export async function findRows<M extends Model, Loaded = unknown>(
  model: ModelStatic<M>,
  options: FindOptions<Attributes<M>> = {},
): Promise<(Attributes<M> & Loaded)[]> {
  checkHonoured(options as Find, () => 'findRows');
  const {
    rejectOnEmpty = scopeOf(model).rejectOnEmpty ?? (model.options as { rejectOnEmpty?: unknown }).rejectOnEmpty,
  } = options as Find;
  const query = fromFindOptions(model, { ...(options as Find), rejectOnEmpty });
  return (await loadRoot({ ...query, relation: undefined, result: LIST })) as (Attributes<M> & Loaded)[];
}
