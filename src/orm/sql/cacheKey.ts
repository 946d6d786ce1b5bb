/** Text that stands for a value in the key of a cache or a batch. */
import { Utils } from 'sequelize';
import { isRecord, remember } from '../../common/records.js';
import { definitionOf } from '../model/columns.js';
import { isAssociation, isModel } from '../model/relations.js';
import { scopeOf } from '../model/scopes.js';
import type { AnyModel, Literal, SharedOptions } from '../types.js';
import { sourceOf, type LiteralSource } from './literals.js';

const identities = new WeakMap<object, string>();
let nextIdentity = 0;

/** Equal only for the same object, or for equal primitives. */
export function identityKey(value: unknown): string {
  const hasIdentity = (typeof value === 'object' && value !== null) || typeof value === 'function';
  return hasIdentity ? remember(identities, value, () => `#${nextIdentity++};`) : contentKey(value);
}

/** Equal only for options that hold the same transaction, logger and so on. */
export function sharedOptionsKey(shared: SharedOptions = {}): string {
  return Object.entries(shared)
    .map(([name, value]) => name + identityKey(value))
    .join();
}

/** An app's own `getTableName` may give each tenant another table. */
function tableKey(model: any): string {
  const table = model.getTableName();
  return typeof table === 'string' ? table : `${table.schema}${table.delimiter}${table.tableName}`;
}

interface Visitor {
  /** Called for each part whose key would stay the same though its meaning changed. */
  onOpaque?(): void;
  /** Gives the key of one of our literals whose SQL may differ between requests. By default that is its text. */
  literalKey?(literal: Literal): string;
}

function recordKey(value: Record<string | symbol, unknown>, visitor: Visitor): string {
  let key = '{';
  for (const name in value)
    if (value[name] !== undefined) key += `${name.length}:${name}${contentKey(value[name], visitor)}`;
  for (const name of Object.getOwnPropertySymbols(value)) key += String(name) + contentKey(value[name], visitor);
  return `${key}}`;
}

function modelKey(model: AnyModel, visitor: Visitor): string {
  const scope = scopeOf(model);
  // An include may name another model by an association alone, and so bring in scopes that the key lacks.
  if (scope.include !== undefined) visitor.onOpaque?.();
  return identityKey(model) + identityKey(definitionOf(model)) + contentKey(scope, forScope(visitor)) + tableKey(model);
}

/** Sequelize adds scopes by itself, so a literal in one can be no parameter. */
const forScope = ({ onOpaque }: Visitor): Visitor => ({ onOpaque });

function associationKey(association: any, visitor: Visitor): string {
  const { scope, through } = association;
  const scopes = (scope ?? through) ? contentKey([scope, through?.scope, through?.model], forScope(visitor)) : '';
  return identityKey(association) + scopes;
}

function literalKey(literal: Literal, { model, cacheKey, text }: LiteralSource, visitor: Visitor): string {
  if (cacheKey !== undefined) return `ours${model?.name}${contentKey(cacheKey)}`;
  return `ours${contentKey(visitor.literalKey?.(literal) ?? text)}`;
}

/**
 * Equal for two parts of a findOptions only if they make the same SQL. Plain data and Sequelize's helpers count by content, a model
 * or an association by its current definition and scopes, and any other object by identity.
 */
export function contentKey(value: unknown, visitor: Visitor = {}): string {
  if (typeof value === 'string') return `"${value.length}:${value}`;
  if (typeof value === 'function') return isModel(value) ? modelKey(value, visitor) : identityKey(value);
  if (typeof value !== 'object' || value === null) return `${String(value)};`;
  if (Array.isArray(value)) {
    let key = '[';
    for (const item of value) key += contentKey(item, visitor);
    return `${key}]`;
  }
  if (isRecord(value)) return recordKey(value, visitor);
  const source = sourceOf(value);
  if (source) return literalKey(value as Literal, source, visitor);
  if (value instanceof Utils.SequelizeMethod) return value.constructor.name + recordKey({ ...value }, visitor);
  if (isAssociation(value)) return associationKey(value, visitor);
  if (value instanceof Date) return `@${value.getTime()}.${Object.values(value).join()};`;
  if (Buffer.isBuffer(value)) return `x${value.toString('hex')};`;
  visitor.onOpaque?.();
  return identityKey(value);
}

/**
 * The content key, for what outlives a request. Undefined if the value could change unnoticed, as a `moment` in a scope
 * can. Nothing that follows from such a value may be cached.
 */
export function cacheKeyOf(value: unknown, literalKey?: Visitor['literalKey']): string | undefined {
  let isComplete = true;
  const key = contentKey(value, { onOpaque: () => (isComplete = false), literalKey });
  return isComplete ? key : undefined;
}
