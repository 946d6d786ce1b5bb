import { modelOf, routeToLoader } from '../orm/bridge/privateIncludes.js';
import { isRawByDefault } from '../orm/model/settings.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import { planRoot, type RootInput } from '../plan/planRoot.js';
import { beginLoad } from './begin.js';
import { loadInclude } from './load.js';
import { rootIncludeFor } from './rootInclude.js';
import { eachOnce } from './rowGroups.js';

function loadFromSequelize(parents: Row[], include: Find, shared: Find): Promise<void> {
  const load = beginLoad(modelOf(include), fieldPlanOf(include), shared, true);
  return loadInclude(load, eachOnce(parents), include);
}

/** Makes every `separate` include below `find` come back to our loader when Sequelize runs it. */
function routeIncludes(model: AnyModel, find: Find): void {
  for (const include of find.include ?? []) {
    const relation = fieldPlanOf(include)?.relation;
    if (!relation) continue;
    routeIncludes(relation.target, include);
    if (include.separate) routeToLoader(include, model, keyNameOf(model, relation.sourceKey), loadFromSequelize);
  }
}

/** `getFindOptions` for callers within the package, whose input needs no checking. */
export function compile(input: RootInput): Find {
  const { find, fieldPlan } = planRoot(input);
  routeIncludes(input.model, find);
  if (isRawByDefault(input.model)) Object.assign(find, { raw: false, nest: false });
  // The root's plan goes on the `(lookahead)` include, because Sequelize copies the root's own options to every include.
  return { ...find, include: [...(find.include ?? []), rootIncludeFor(input.model, fieldPlan)] };
}
