/**
 * A statement on a relation stands in for the association's getter. We write the link to the parents ourselves, but scopes
 * and find hooks must meet the `where` that the getter would have passed to `findAll`.
 */
import isEqual from 'lodash/isEqual.js';
import { Op, type WhereOptions } from 'sequelize';
import { isRecord } from '../../common/records.js';
import { columnOf, columnsOf } from '../model/columns.js';
import type { Relation } from '../model/relations.js';
import { allOf, besideScope, scopeOf } from '../model/scopes.js';
import { rulesOf, type Find } from '../types.js';
import type { Read } from './read.js';
import { isSameWhere } from './rules.js';

/**
 * Whether the association's scope sets an attribute that the target's own scope sets too, as `drafts` may do with
 * `published`. A getter that is given no `where` lets the association's win. A join would demand both.
 */
export function overridesTargetScope({ kind, scope, target }: Relation): boolean {
  const { where } = scopeOf(target);
  const isPlainMerge = (kind === 'HasMany' || kind === 'HasOne') && isRecord(where) && isRecord(scope);
  return isPlainMerge && Object.keys(scope).some((attribute) => attribute in where);
}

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
function parentKeysOf({ keyValues = [] }: Read): unknown {
  return keyValues.length === 1 ? keyValues[0] : { [Op.in]: keyValues };
}

/** The policy does not count, since it is put back once the scope and the hooks have had their say. */
function hasNoOwnWhere(find: Find): boolean {
  return find.where === undefined || isSameWhere(find.where, allOf([rulesOf(find)?.policy]));
}

/** The statement's `where` as the getter would give it. Only hooks need to see the link to the parents. */
export function getterWhereOf(read: Read, { withLink }: { withLink: boolean }): WhereOptions | undefined {
  const { model, relation, find } = read;
  if (!relation) return find.where;
  if (!withLink && scopeOf(model).where === undefined) return find.where;
  // A many-to-many is linked by the join of its junction.
  const link = withLink && !relation.junction ? { [relation.targetKey]: parentKeysOf(read) } : {};
  const ownWhere = { ...(relation.kind !== 'BelongsTo' && relation.scope), ...link } as WhereOptions;
  if (hasNoOwnWhere(find) && mayMergeByKey(relation)) return ownWhere;
  return besideScope(model, withLink ? [ownWhere, find.where] : [find.where]);
}

/** The `where` that hooks have left, without the link to the parents if that is still as we gave it. */
export function withoutLink(read: Read, hooked: WhereOptions | undefined): WhereOptions | undefined {
  const { relation } = read;
  if (!relation || relation.junction) return hooked;
  // By now Sequelize has turned attributes into columns.
  const { field } = columnOf(relation.target, relation.targetKey);
  const parentKeys = parentKeysOf(read);
  const strip = (where: any): any => {
    if (Array.isArray(where)) return where.map(strip);
    if (!isRecord(where)) return where;
    const rest: any = { ...where };
    if (isEqual(rest[field], parentKeys)) delete rest[field];
    if (Op.and in rest) rest[Op.and] = strip(rest[Op.and]);
    return rest;
  };
  return strip(hooked);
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
