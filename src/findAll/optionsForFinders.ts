import { isRawByDefault } from '../orm/dialects/settings.js';
import { scopeOf } from '../orm/model/scopes.js';
import { replaceLiterals, writeLiteral } from '../orm/sql/requestValues.js';
import { mainContext } from '../orm/sql/sql.js';
import type { Find } from '../orm/types.js';
import type { QueryNode } from '../query/queryNode.js';
import { toFindOptions } from '../query/toFindOptions.js';
import { routeIncludes } from './privateIncludes.js';
import { rootIncludeFor } from './rootInclude.js';

/** The findOptions that the app gets: a copy of the node that it may edit, and that Sequelize's own finders can run. */
export function optionsForFinders(query: QueryNode): Find {
  const { model, relation, field } = query;
  // The `(lookahead)` include bears the root's mark, since Sequelize copies the root's own options to every include.
  const options = toFindOptions(query, false);
  replaceLiterals(options, mainContext(model, relation), writeLiteral);
  routeIncludes(model, options);
  // `findAndCountAll` would count joined rows otherwise.
  if (!relation && field?.plan.joinsLists) options.distinct = true;
  if (isRawByDefault(model) || scopeOf(model).raw) Object.assign(options, { raw: false, nest: false });
  return Object.assign(options, { include: [...(options.include ?? []), rootIncludeFor(query)] });
}
