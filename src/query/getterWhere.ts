/**
 * A statement on a relation stands in for the association's getter. We write the link to the parents ourselves, but scopes
 * and find hooks must meet the `where` that the getter would have passed to `findAll`.
 */
import isEqual from 'lodash/isEqual.js';
import { Op, type WhereOptions } from 'sequelize';
import { isRecord } from '../common/records.js';
import { columnOf, columnsOf } from '../orm/model/columns.js';
import type { Relation } from '../orm/model/relations.js';
import { besideScope, scopeOf } from '../orm/model/scopes.js';
import type { QueryNode } from './queryNode.js';
import { whereWithPolicy } from './toFindOptions.js';

/**
 * False where merging as the getter does would replace the default scope's raw SQL, one of its operators, or its condition
 * on the foreign key. That would show hidden rows, so there we AND the two.
 */
function mayMergeByKey({ target, targetKey, scope, junction }: Relation): boolean {
  const { where = {} } = scopeOf(target);
  const sharesOperator = (): boolean => Object.getOwnPropertySymbols(scope ?? {}).some((operator) => operator in where);
  return !junction && isRecord(where) && !(targetKey in where) && !sharesOperator();
}

/** What the getter compares the target's key with: one parent's key, or `{ [Op.in]: keys }` for several parents. */
function parentKeysOf(keyValues: readonly unknown[]): unknown {
  return keyValues.length === 1 ? keyValues[0] : { [Op.in]: keyValues };
}

/** The statement's `where` as the getter would give it. Only hooks need to see the link, so only they give `keyValues`. */
export function getterWhereOf(query: QueryNode, keyValues?: readonly unknown[]): WhereOptions | undefined {
  const { model, relation } = query;
  const where = keyValues ? whereWithPolicy(query) : query.where;
  if (!relation || (!keyValues && scopeOf(model).where === undefined)) return where;
  // A many-to-many is linked by the join of its junction.
  const link = keyValues && !relation.junction ? { [relation.targetKey]: parentKeysOf(keyValues) } : {};
  const ownWhere = { ...(relation.kind !== 'BelongsTo' && relation.scope), ...link } as WhereOptions;
  // The policy does not count, since it is put back once the scope and the hooks have had their say.
  if (query.where === undefined && mayMergeByKey(relation)) return ownWhere;
  return besideScope(model, keyValues ? [ownWhere, where] : [where]);
}

/** The `where` that hooks have left, without the link to the parents if that is still as we gave it. */
export function withoutLink(
  { relation }: QueryNode,
  keyValues: readonly unknown[],
  hooked: WhereOptions | undefined,
): WhereOptions | undefined {
  if (!relation || relation.junction) return hooked;
  // By now Sequelize has turned attributes into columns.
  const { field } = columnOf(relation.target, relation.targetKey);
  const parentKeys = parentKeysOf(keyValues);
  const strip = (where: unknown): unknown => {
    if (Array.isArray(where)) return where.map(strip);
    if (!isRecord(where)) return where;
    const rest: Record<string | symbol, unknown> = { ...where };
    if (isEqual(rest[field], parentKeys)) delete rest[field];
    if (Op.and in rest) rest[Op.and] = strip(rest[Op.and]);
    return rest;
  };
  return strip(hooked) as WhereOptions | undefined;
}

/** The association's scope, without the attributes to which hooks have given a condition, perhaps in place of its own. */
export function scopeAfterHooks(
  { kind, scope, target }: Relation,
  hooked: WhereOptions | undefined,
): WhereOptions | undefined {
  if (kind === 'BelongsTo' || !isRecord(scope) || !isRecord(hooked)) return scope;
  const isInHooked = (attribute: string): boolean => (columnsOf(target).get(attribute)?.field ?? attribute) in hooked;
  const rest: Record<string, unknown> = { ...scope };
  for (const attribute of Object.keys(scope).filter(isInHooked)) delete rest[attribute];
  return rest;
}
