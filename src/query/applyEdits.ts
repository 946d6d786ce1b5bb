/** Reads options back into a node: ones that we handed out and the app or a hook has edited, and the app's own. */
import pick from 'lodash/pick.js';
import type { WhereOptions } from 'sequelize';
import { toList } from '../common/records.js';
import { modelOf, splitOptions } from '../orm/model/findOptions.js';
import { toRelation } from '../orm/model/relations.js';
import { allOf, andTermsOf, besideScope } from '../orm/model/scopes.js';
import { isSameWhere } from '../orm/sql/rules.js';
import type { AnyModel, Find } from '../orm/types.js';
import { settleIncludes } from './conflictingIncludes.js';
import { emptyQuery, type QueryNode } from './queryNode.js';
import { originOf } from './toFindOptions.js';

/** The name of the include that carries the root's origin. Sequelize would copy the root's own options to every include. */
export const ROOT_INCLUDE = '(lookahead)';

/** The reverse of `whereWithPolicy`, so that unedited options make the same SQL as their node. */
function withoutPolicy({ model, rules }: QueryNode, where: WhereOptions): WhereOptions | undefined {
  const policy = rules?.policy;
  const terms = policy && andTermsOf(where);
  if (!terms || !isSameWhere(terms.at(-1), policy)) return where;
  return isSameWhere(where, besideScope(model, [policy])) ? undefined : allOf(terms.slice(0, -1));
}

/** The node that options start from: a blank one that keeps only what no edit can change. */
function startOf(model: AnyModel, origin: QueryNode | undefined, relation = origin?.relation): QueryNode {
  const start = emptyQuery(model, relation);
  return origin ? { ...start, result: origin.result, rules: origin.rules, field: origin.field } : start;
}

/** An include whose association is known. One of ours with a statement of its own may hold a private association. */
export function fromInclude(include: Find): QueryNode {
  const [origin, separate] = [originOf(include), Boolean(include.separate)];
  const relation = (separate && origin?.relation) || (include.association && toRelation(include.association));
  if (!relation) throw new Error('An include has no association.');
  return applyEdits({ ...startOf(modelOf(include), origin, relation), as: include.as, separate }, include);
}

function fromThrough({ relation }: QueryNode, through: Find): QueryNode | undefined {
  if (!relation?.junction) return undefined;
  // A join's junction may have another name, or another model, than its association gives it.
  const options = pick(through, 'as', 'model');
  return applyEdits({ ...startOf(relation.junction.model, originOf(through)), separate: false, options }, through);
}

/**
 * The node with the options that `edits` has in place of its own. Every edit comes through here, and whatever follows from
 * the options, such as cursors, totals and page flags, is worked out from the result.
 */
export function applyEdits(query: QueryNode, edits: Find): QueryNode {
  const { own, shared } = splitOptions(edits);
  const { attributes, where, order, group, limit, offset, include, through } = own;
  const given = toList(include).filter((entry) => entry.as !== ROOT_INCLUDE);
  let { options } = query;
  for (const key in own) if (!NODE_FIELDS.has(key)) options = { ...options, [key]: own[key] };
  return {
    ...query,
    attributes: attributes ?? query.attributes,
    where: where ? withoutPolicy(query, where) : query.where,
    order: order ?? query.order,
    group: group ?? query.group,
    limit: limit === undefined ? query.limit : limit,
    offset: offset === undefined ? query.offset : offset,
    include: include ? settleIncludes(query.model, given).map(fromInclude) : query.include,
    through: through ? fromThrough(query, through) : query.through,
    options,
    shared: { ...query.shared, ...shared },
    templates: undefined,
  };
}

const NODE_FIELDS = new Set([
  ...['attributes', 'where', 'order', 'group', 'limit', 'offset', 'include', 'through'],
  ...['association', 'model', 'as', 'separate'],
]);

/** The node with the order and range that the scope and the hooks have left. Cursors and page flags depend on them. */
export function applyOrderAndRange(query: QueryNode, { order = [], limit = null, offset = null }: Find): QueryNode {
  return applyEdits(query, { order, limit, offset });
}

/** The node for a whole findOptions. `origin` is what it was made from, or stands for, if the caller knows that. */
export function fromFindOptions(model: AnyModel, options: Find, origin = rootOriginOf(options)): QueryNode {
  return applyEdits(startOf(model, origin), options);
}

function rootOriginOf({ include }: Find): QueryNode | undefined {
  const marked = toList(include).find(({ as }) => as === ROOT_INCLUDE);
  return marked && originOf(marked);
}
