import { toList } from '../common/records.js';
import { splitOptions } from '../orm/bridge/options.js';
import type { Stopper } from '../orm/bridge/supervision.js';
import { isPinned } from '../orm/sql/rules.js';
import { FIELD_PLAN, type AnyModel, type Find, type Row } from '../orm/types.js';
import { fieldPlanOf, type Result } from '../plan/fieldPlan.js';
import { beginLoad } from './begin.js';
import { loadValues } from './load.js';
import type { Load } from './run.js';

/** Parts a root findOptions into its statement, with the field plan back on it, and the options that all statements share. */
export function openRoot(options: Find): { find: Find; shared: Find } {
  const { own, shared } = splitOptions(options);
  own[FIELD_PLAN] ??= toList(own.include)
    .map(fieldPlanOf)
    .find((fieldPlan) => fieldPlan?.isRoot);
  return { find: own, shared };
}

export interface RootOptions {
  readonly instances?: boolean;
  /** Overrides what the field's type asks for. */
  readonly as?: Result;
  readonly inlineRows?: readonly Row[];
  readonly onRows?: Load['onRows'];
  readonly asStored?: boolean;
  /** For options that we did not plan, and so cannot tell when to stop. */
  readonly stopper?: Stopper;
  readonly receive?: Load['receive'];
}

/** Loads a root findOptions as its field's value: a row, a list, a count, an aggregate or a page. */
export async function loadRoot(
  model: AnyModel,
  options: Find,
  { instances = false, as, inlineRows, onRows, asStored, stopper, receive }: RootOptions = {},
): Promise<unknown> {
  const { find, shared } = openRoot(options);
  const fieldPlan = fieldPlanOf(find);
  if ((as ?? fieldPlan?.result)?.kind === 'one' && !fieldPlan?.single && !isPinned(find, fieldPlan))
    find.limit = Math.min(find.limit ?? 1, 1);
  const valueFor = await loadValues(
    { ...beginLoad(model, fieldPlan, shared, instances), onRows, receive, ...(stopper && { stopper }) },
    { model, find, inlineRows, asStored },
    undefined,
    as,
  );
  return valueFor({});
}
