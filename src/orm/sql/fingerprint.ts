import { Utils } from 'sequelize';
import { isRecord, remember } from '../../common/records.js';
import { definitionOf } from '../model/columns.js';
import { isAssociation, isModel } from '../model/relations.js';
import { scopeOf } from '../model/scopes.js';
import { FIELD_PLAN, type Find, type Rules } from '../types.js';

const identities = new WeakMap<object, number>();
let nextIdentity = 0;

function identityOf(value: object): number {
  return remember(identities, value, () => nextIdentity++);
}

/** Like `fingerprint`, but blind to what is inside an object. */
export function shallowPrint(value: unknown): string {
  return typeof value === 'object' && value !== null ? `#${identityOf(value)};` : fingerprint(value);
}

const unchanging = new WeakSet<object>();

/** Promises that the lists and includes of a findOptions will never be edited, so that what follows from them can be kept. */
export function markUnchanging(find: Find): Find {
  for (const part of [find, find.attributes, find.include]) if (part) unchanging.add(part);
  for (const include of find.include ?? []) markUnchanging(include);
  return find;
}

export function isUnchanging(part: object | undefined): part is object {
  return part !== undefined && unchanging.has(part);
}

/** An app's own `getTableName` may give each tenant another table. */
export function tablePrint(model: any, options?: object): string {
  const table = model.getTableName(options);
  return typeof table === 'string' ? table : `${table.schema}${table.delimiter}${table.tableName}`;
}

function recordPrint(value: Record<string | symbol, unknown>): string {
  let print = '{';
  for (const key in value)
    if (value[key] !== undefined && (key !== 'lookahead' || typeof value[key] !== 'function'))
      print += `${key.length}:${key}${fingerprint(value[key])}`;
  for (const key of Object.getOwnPropertySymbols(value)) {
    if (key !== FIELD_PLAN) print += `${String(key)}${fingerprint(value[key])}`;
    else if (value[key]) {
      const { policy, junctionPolicy, ownOrder } = value[key] as Rules;
      print += `rules${fingerprint(policy)}${fingerprint(junctionPolicy)}${ownOrder}`;
    }
  }
  return `${print}}`;
}

/**
 * Text that is equal for two findOptions only if they make the same SQL. Plain data and Sequelize's helpers count by
 * content, a model by its current definition and scope, and any other object by identity.
 */
export function fingerprint(value: unknown): string {
  if (typeof value === 'string') return `"${value.length}:${value}`;
  if (typeof value === 'function') {
    if (!isModel(value)) return `#${identityOf(value)};`;
    return `#${identityOf(value)}.${identityOf(definitionOf(value))}${fingerprint(scopeOf(value))}${tablePrint(value)}`;
  }
  if (typeof value !== 'object' || value === null) return `${String(value)};`;
  if (Array.isArray(value)) {
    let print = '[';
    for (const item of value) print += fingerprint(item);
    return `${print}]`;
  }
  if (isRecord(value)) return recordPrint(value);
  if (value instanceof Utils.SequelizeMethod) return value.constructor.name + recordPrint({ ...value });
  if (isAssociation(value) && 'through' in value)
    return `#${identityOf(value)};${fingerprint((value as any).through?.model)}`;
  // A private association is made anew for each plan.
  if (isAssociation(value) && value.as.endsWith('(separate)')) return `~${value.as};`;
  if (value instanceof Date) return `@${value.getTime()}.${Object.values(value).join()};`;
  return Buffer.isBuffer(value) ? `x${value.toString('hex')};` : `#${identityOf(value)};`;
}
