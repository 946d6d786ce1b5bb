/**
 * A `beforeFind` hook may hide rows, and then a relation filter must not find them either. But hooks are asynchronous and
 * planning is not. So the subquery has a parameter in place of its scope, which is filled just before the statement runs.
 */
import omit from 'lodash/omit.js';
import { keyColumnsOf } from '../model/columns.js';
import { isPortable, splitOptions } from '../model/findOptions.js';
import { prepare, prepareWithHooks } from '../model/prepare.js';
import { hasBeforeFind, scopeNeedsStatement } from '../model/scopes.js';
import type { AnyModel, Find, SharedOptions } from '../types.js';
import { whereSql } from './condition.js';
import { fillParameters, partsOf, somePart, type Sql, type SqlContext } from './sql.js';
import { checkForSubquery, foundBySql, scopeSql } from './subqueries.js';

/** What the model's scope, soft deletion and `beforeFind` hooks demand of a row in a subquery. */
export function hookedScopeSql(context: SqlContext): Sql {
  return hasBeforeFind(context.table.model)
    ? [{ kind: 'parameter', source: 'hookedScope', context }]
    : scopeSql(context);
}

export function waitsForHooks(sql: Sql): boolean {
  return somePart(sql, (part) => part.kind === 'parameter' && part.source === 'hookedScope');
}

/** The hooks' condition has soft deletion in it. */
function hookedSql(context: SqlContext, hooked: Find, shared: SharedOptions): Sql {
  const { model } = context.table;
  checkForSubquery(hooked, shared, `a find hook or the scope of "${model.name}"`);
  const isSimple = !scopeNeedsStatement(hooked) && isPortable(hooked.where);
  if (!isSimple && keyColumnsOf(model).length > 0) return foundBySql(context, hooked);
  return whereSql(context, hooked.where, 'columns');
}

/** Runs the hooks that the SQL waits for, once for each model. Returns the means to put their conditions into it, or a part of it. */
export async function runScopeHooks(sql: Sql, options: Find): Promise<(part: Sql) => Sql> {
  const { shared } = splitOptions(options);
  const byModel = new Map<AnyModel, Find>();
  for (const parameter of partsOf(sql, 'parameter')) {
    const model = parameter.source === 'hookedScope' && parameter.context.table.model;
    if (!model || byModel.has(model)) continue;
    // A getter always gives a `where`, and a hook may count on that.
    const given = { ...omit(shared, 'type', 'tableNames', 'instance'), where: {} };
    byModel.set(model, shared.hooks === false ? prepare(model, {}) : await prepareWithHooks(model, given));
  }
  return (part) =>
    fillParameters(part, (parameter) => {
      if (parameter.source !== 'hookedScope') return undefined;
      const hooked = byModel.get(parameter.context.table.model);
      return hooked && hookedSql(parameter.context, hooked, shared);
    });
}
