import type { Attributes, FindOptions, Model, ModelStatic } from 'sequelize';
import { toList } from '../common/records.js';
import { splitOptions } from '../orm/options.js';
import type { Stopper } from '../orm/supervision.js';
import { NOTE, type AnyModel, type Find, type Row } from '../orm/types.js';
import { noteOf, type Result } from '../plan/note.js';
import { beginLoad } from './begin.js';
import { loadValues } from './load.js';
import type { Load } from './run.js';

/** Parts a root findOptions into its statement, with the note back on it, and the options that all statements share. */
export function openRoot(options: Find): { find: Find; shared: Find } {
  const { own, shared } = splitOptions(options);
  own[NOTE] = toList(own.include)
    .map(noteOf)
    .find((note) => note?.isRoot);
  return { find: own, shared };
}

export interface RootOptions {
  readonly instances?: boolean;
  /** Overrides what the field's type asks for. */
  readonly as?: Result;
  readonly standIns?: readonly Row[];
  readonly onRows?: Load['onRows'];
  readonly asStored?: boolean;
  /** For options that we did not plan, and so cannot tell when to stop. */
  readonly stopper?: Stopper;
}

/** Loads a root findOptions as its field's value: a row, a list, a count, an aggregate or a page. */
export async function loadRoot(
  model: AnyModel,
  options: Find,
  { instances = false, as, standIns, onRows, asStored, stopper }: RootOptions = {},
): Promise<unknown> {
  const { find, shared } = openRoot(options);
  const note = noteOf(find);
  if ((as ?? note?.result)?.kind === 'one' && !note?.single) find.limit = Math.min(find.limit ?? 1, 1);
  const valueFor = await loadValues(
    { ...beginLoad(model, note, shared, instances), onRows, ...(stopper && { stopper }) },
    { model, find, standIns, asStored },
    undefined,
    as,
  );
  return valueFor({});
}

/**
 * Like `model.findAll`, but returns plain objects, which is faster. A model whose getters, hooks or methods the selection
 * needs still gets instances.
 *
 * @example
 * const albums = (parent, args, context, info) => findRows(Album, getFindOptions({ model: Album, info }));
 */
export function findRows<M extends Model>(
  model: ModelStatic<M>,
  options: FindOptions<Attributes<M>> = {},
): Promise<Attributes<M>[]> {
  return loadRoot(model, options as Find, { as: { kind: 'list' } }) as Promise<Attributes<M>[]>;
}
