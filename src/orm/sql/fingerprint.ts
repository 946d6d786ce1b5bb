import { Utils } from 'sequelize';
import { isRecord, remember } from '../../common/records.js';
import { definitionOf } from '../model/columns.js';
import { isAssociation, isModel } from '../model/relations.js';
import { scopeOf } from '../model/scopes.js';
import { FIELD_PLAN, type AnyModel, type Find, type Rules } from '../types.js';
import { sourceOf, UNWRITTEN, type LiteralSource } from './literals.js';
import { printDraft } from './print.js';
import { mainContext } from './sql.js';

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

/** Told of each part whose text would stay the same though its meaning changed. */
type OnOpaque = (() => void) | undefined;

function recordPrint(value: Record<string | symbol, unknown>, onOpaque: OnOpaque): string {
  let print = '{';
  for (const key in value)
    if (value[key] !== undefined && (key !== 'lookahead' || typeof value[key] !== 'function'))
      print += `${key.length}:${key}${fingerprint(value[key], onOpaque)}`;
  for (const key of Object.getOwnPropertySymbols(value)) {
    if (key !== FIELD_PLAN) print += `${String(key)}${fingerprint(value[key], onOpaque)}`;
    else if (value[key]) {
      const { policy, junctionPolicy, ownOrder } = value[key] as Rules;
      print += `rules${fingerprint(policy)}${fingerprint(junctionPolicy)}${ownOrder}`;
    }
  }
  return `${print}}`;
}

function modelPrint(model: AnyModel, onOpaque: OnOpaque): string {
  const scope = scopeOf(model);
  // An include may name another model by an association alone, and so bring in scopes that are not printed here.
  if (scope.include !== undefined) onOpaque?.();
  return `#${identityOf(model)}.${identityOf(definitionOf(model))}${fingerprint(scope, onOpaque)}${tablePrint(model)}`;
}

function associationPrint(association: any, onOpaque: OnOpaque): string {
  const { as, scope, through } = association;
  // A private association is made anew for each plan.
  if (as.endsWith('(separate)')) return `~${as};`;
  const scopes = (scope ?? through) ? fingerprint([scope, through?.scope, through?.model], onOpaque) : '';
  return `#${identityOf(association)};${scopes}`;
}

/** One of our literals counts by its SQL. That cannot be written without its junction, if it reads one. */
function literalPrint({ model, expression, original, text }: LiteralSource, onOpaque: OnOpaque): string {
  try {
    return `ours${fingerprint(model && text === UNWRITTEN ? printDraft(expression(mainContext(model))) : text)}`;
  } catch {
    onOpaque?.();
    return `#${identityOf(original)};`;
  }
}

/**
 * Text that is equal for two findOptions only if they make the same SQL. Plain data and Sequelize's helpers count by
 * content, a model or an association by its current definition and scopes, and any other object by identity.
 */
export function fingerprint(value: unknown, onOpaque?: OnOpaque): string {
  if (typeof value === 'string') return `"${value.length}:${value}`;
  if (typeof value === 'function') return isModel(value) ? modelPrint(value, onOpaque) : `#${identityOf(value)};`;
  if (typeof value !== 'object' || value === null) return `${String(value)};`;
  if (Array.isArray(value)) {
    let print = '[';
    for (const item of value) print += fingerprint(item, onOpaque);
    return `${print}]`;
  }
  if (isRecord(value)) return recordPrint(value, onOpaque);
  const source = sourceOf(value);
  if (source) return literalPrint(source, onOpaque);
  if (value instanceof Utils.SequelizeMethod) return value.constructor.name + recordPrint({ ...value }, onOpaque);
  if (isAssociation(value)) return associationPrint(value, onOpaque);
  if (value instanceof Date) return `@${value.getTime()}.${Object.values(value).join()};`;
  if (Buffer.isBuffer(value)) return `x${value.toString('hex')};`;
  onOpaque?.();
  return `#${identityOf(value)};`;
}

/**
 * The fingerprint, as a key for what outlives a request. Undefined if the value could change unnoticed, as a `moment` in
 * a scope can. Nothing that follows from such a value may be cached.
 */
export function cacheKeyOf(value: unknown): string | undefined {
  let isComplete = true;
  const key = fingerprint(value, () => (isComplete = false));
  return isComplete ? key : undefined;
}
