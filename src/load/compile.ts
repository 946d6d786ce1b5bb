import pick from 'lodash/pick.js';
import { requestValuesOf } from '../access/policy.js';
import { modelOf } from '../orm/bridge/options.js';
import { keepApart, routeToLoader } from '../orm/bridge/privateIncludes.js';
import { scopeOf } from '../orm/model/scopes.js';
import { isRawByDefault } from '../orm/model/settings.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import {
  bindLiteral,
  bindLiterals,
  replaceLiterals,
  statementContext,
  writeLiteral,
  type RequestValues,
} from '../orm/sql/requestValues.js';
import { FIELD_PLAN, type AnyModel, type Find, type Row } from '../orm/types.js';
import { fieldPlanOf, makeFieldPlan, type FieldPlan } from '../plan/fieldPlan.js';
import { planRoot, type RootInput } from '../plan/planRoot.js';
import { beginLoad } from './begin.js';
import { loadInclude } from './load.js';
import { rootIncludeFor } from './rootInclude.js';
import { eachOnce } from './rowGroups.js';

async function loadFromSequelize(parents: Row[], include: Find, shared: Find): Promise<void> {
  const load = beginLoad(modelOf(include), fieldPlanOf(include), shared, true);
  // Sequelize starts all includes in one tick. The last of them, `(lookahead)`, spends the budgets for the others.
  await Promise.resolve();
  return loadInclude(load, eachOnce(parents), include);
}

/** Makes every `separate` include below `find` come back to our loader when Sequelize runs it. */
function routeIncludes(model: AnyModel, find: Find): void {
  find.include &&= find.include.map((include) => {
    const relation = fieldPlanOf(include)?.relation;
    if (!relation) return include;
    routeIncludes(relation.target, include);
    if (!include.separate) return keepApart(include, loadFromSequelize);
    routeToLoader(include, keyNameOf(model, relation.sourceKey), loadFromSequelize);
    return include;
  });
}

/** Gives the request's policies to the rules that restore them after an edit. */
function bindPolicies(find: Find, values: RequestValues): void {
  const fieldPlan = fieldPlanOf(find);
  if (fieldPlan && (fieldPlan.policy ?? fieldPlan.junctionPolicy ?? fieldPlan.keyset))
    find[FIELD_PLAN] = makeFieldPlan({
      ...fieldPlan,
      ...bindLiterals(pick(fieldPlan, 'policy', 'junctionPolicy', 'keyset'), values),
    });
  for (const include of [...(find.include ?? []), ...(find.through ? [find.through] : [])])
    bindPolicies(include, values);
}

/** Makes planned options fit for Sequelize's own finders. */
export function forFinders(model: AnyModel, find: Find): Find {
  const options = { ...find };
  const { request, relation } = fieldPlanOf(find) as FieldPlan;
  const values = requestValuesOf(request);
  replaceLiterals(options, statementContext(model, relation), (literal, context) =>
    writeLiteral(bindLiteral(literal, values), context),
  );
  bindPolicies(options, values);
  const fieldPlan = fieldPlanOf(options) as FieldPlan;
  delete options[FIELD_PLAN];
  routeIncludes(model, options);
  if (isRawByDefault(model) || scopeOf(model).raw) Object.assign(options, { raw: false, nest: false });
  // The root's plan goes on the `(lookahead)` include, because Sequelize copies the root's own options to every include.
  return { ...options, include: [...(options.include ?? []), rootIncludeFor(model, fieldPlan)] };
}

/** Plans a field as one findOptions, which our loader can run as it is. */
export function compile(input: RootInput): Find {
  const { find, fieldPlan } = planRoot(input);
  return { ...find, [FIELD_PLAN]: fieldPlan };
}
