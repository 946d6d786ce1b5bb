import { inspect } from 'node:util';
import type { WhereOptions } from 'sequelize';
import { allOf, andTermsOf, besideScope } from '../orm/model/scopes.js';
import { withCondition } from '../orm/sql/rules.js';
import { ORIGIN, type Find } from '../orm/types.js';
import type { QueryNode } from './queryNode.js';

/** What marks options as made from the node. In a log it shows as the field's name. */
export function originMark(query: QueryNode): () => QueryNode {
  const describe = (): string => query.field?.plan.source.place ?? query.model.name;
  return Object.assign(() => query, { [inspect.custom]: describe });
}

/** The node that options of ours were made from. */
export function originOf(find: Find): QueryNode | undefined {
  return (find[ORIGIN] as (() => QueryNode) | undefined)?.();
}

/** The node's `where` as the app and its hooks see it. */
export function whereWithPolicy({ model, where, rules }: QueryNode): WhereOptions | undefined {
  const policy = rules?.policy;
  if (!policy) return where;
  if (where === undefined) return besideScope(model, [policy]);
  const terms = andTermsOf(where);
  return terms ? allOf([...terms, policy]) : withCondition(where, policy);
}

/** The node as ordinary options, which share its lists and conditions until `replaceLiterals` has copied those. */
export function toFindOptions(query: QueryNode, withOriginMark = query.rules !== undefined): Find {
  const { attributes, order, group, limit, offset, include, through, shared, options } = query;
  const where = whereWithPolicy(query);
  const clauses: Record<string, unknown> = { ...shared, ...options, attributes, where, order, group, limit, offset };
  const find: Find = {};
  // Sequelize tells some options by the presence of their key.
  for (const key in clauses) if (clauses[key] !== undefined) find[key] = clauses[key];
  if (include.length > 0) find.include = include.map(includeOptions);
  if (through) find.through = toFindOptions(through);
  if (withOriginMark) find[ORIGIN] = originMark(query);
  return find;
}

function includeOptions(query: QueryNode): Find {
  const { model, relation, as, separate } = query;
  return {
    association: relation?.association,
    model,
    as,
    ...((separate || query.limit) && { separate }),
    ...toFindOptions(query),
  };
}
