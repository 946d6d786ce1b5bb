import pick from 'lodash/pick.js';
import { EmptyResultError, Op, Utils } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { isRecord } from '../../common/records.js';
import { scopeOf } from '../model/scopes.js';
import { ORIGIN, type AnyModel, type Find, type SharedOptions } from '../types.js';

/** The options that describe one statement. All others, such as `transaction`, reach every statement below. */
const OWN = new Set<string | symbol>([
  ...['attributes', 'where', 'order', 'group', 'having', 'limit', 'offset', 'include', 'through', 'paranoid'],
  ...['model', 'association', 'as', 'separate', 'required', 'on', 'or', 'right', 'subQuery', 'indexHints'],
  ...['lock', 'skipLocked', 'bind', 'replacements', 'rejectOnEmpty', 'countsAllRows'],
]);

/** What Sequelize adds to options as it works, and options for the shape of a root result. */
const DROPPED = new Set<string | symbol>([
  ...['parent', 'originalAttributes', 'includeNames', 'includeMap', 'topModel', 'topLimit', 'duplicating'],
  ...['hasJoin', 'hasWhere', 'hasRequired', 'hasDuplicating', 'hasSingleAssociation', 'hasMultiAssociation'],
  ...['hasParentWhere', 'hasParentRequired', 'hasIncludeWhere', 'hasIncludeRequired', 'subQueryFilter', 'keysEscaped'],
  ...['raw', 'nest', 'plain', 'distinct', 'fieldMap', 'mapToModel', 'tableAs', 'groupedLimit', 'lookahead'],
]);

/** Options that change what a statement returns in ways that rows on their parents cannot follow. */
const REFUSED = ['plain', 'tableAs', 'groupedLimit', 'fieldMap'];

export function refuseOption(key: string, owner: string, use: string): SetupError {
  return new SetupError(`The option "${key}" of ${owner} cannot be honoured ${use}. Leave it out there.`);
}

export function checkHonoured(options: Find, owner: () => string): void {
  for (const key of REFUSED) if (options[key]) throw refuseOption(key, owner(), 'when rows are loaded for a selection');
}

/** A copy of `given`, with unset options such as `searchPath` filled from the model's scope. */
export function withScopeDefaults(model: AnyModel, given?: SharedOptions): SharedOptions {
  const shared: Find = { ...given };
  for (const [key, value] of Object.entries(splitOptions(scopeOf(model)).shared))
    // Sequelize's own `findAll` ignores these two in a scope.
    if (shared[key] === undefined && key !== 'hooks' && key !== 'schema') shared[key] = value;
  return shared;
}

/** Where an include keeps the options that we hide from Sequelize while it works on the statement above. */
export const HIDDEN_OPTIONS = Symbol('hidden options');

/** Parts a findOptions into what describes its statement and what all statements share. */
export function splitOptions(options: Find): { own: Find; shared: SharedOptions } {
  const own: Find = options[ORIGIN] ? { [ORIGIN]: options[ORIGIN] } : {};
  const shared: Find = {};
  for (const key in options) {
    if (OWN.has(key)) own[key] = options[key];
    else if (!DROPPED.has(key)) shared[key] = options[key];
  }
  return { own, shared };
}

/** An include as it was before Sequelize validated it, or as near to that as can be recovered. */
export function unvalidated(include: Find): Find {
  if (include[HIDDEN_OPTIONS]) return include[HIDDEN_OPTIONS] as Find;
  if (!include.parent) return include;
  const { own, shared } = splitOptions(include);
  return {
    ...shared,
    ...own,
    include: own.include?.filter((entry) => !entry._pseudo).map(unvalidated),
    through: own.through && pick(own.through, 'attributes', 'where', 'paranoid', 'as', 'model'),
  };
}

/** The key under which one of our subclasses of a model holds that model. */
export const REAL_MODEL = Symbol('real model');

/** The model that an include reads: the one behind our subclass, or whichever an edit put in its place. */
export function modelOf(include: Find): AnyModel {
  const model: any = include.model ?? include.association?.target;
  return model[REAL_MODEL] ?? model;
}

/** The error that Sequelize throws for a find with `rejectOnEmpty` that has no rows. */
export function emptyResultError(rejectOnEmpty: any): Error {
  if (typeof rejectOnEmpty === 'function') return new rejectOnEmpty();
  return typeof rejectOnEmpty === 'object' ? rejectOnEmpty : new EmptyResultError('');
}

/**
 * A part of some options, and all that stands within it at any depth, each with its key. An item of a list has no key.
 * It also enters Sequelize's helpers, such as `fn()`.
 */
export function valuesWithin(value: unknown, key?: string | symbol): { value: unknown; key?: string | symbol }[] {
  if (Array.isArray(value)) return [{ value, key }, ...value.flatMap((item) => valuesWithin(item))];
  const keys = isRecord(value) || value instanceof Utils.SequelizeMethod ? Reflect.ownKeys(value) : [];
  return [{ value, key }, ...keys.flatMap((each) => valuesWithin((value as any)[each], each))];
}

/** Whether a condition means the same under any table alias. Raw SQL and column references may not. */
export function isPortable(where: unknown): boolean {
  return valuesWithin(where).every(
    ({ value, key }) =>
      key !== Op.col &&
      !String(key).startsWith('$') &&
      (value instanceof Utils.Fn || !(value instanceof Utils.SequelizeMethod)),
  );
}
