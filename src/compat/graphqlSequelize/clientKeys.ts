/** Keeps the keys of a client's objects from becoming SQL or the name of a column. */
import { getNamedType, isEnumType, isInputObjectType, type GraphQLInputType, type GraphQLResolveInfo } from 'graphql';
import { Op, Utils } from 'sequelize';
import { DEFAULT_LIMITS } from '../../common/config.js';
import { badInput, limitExceeded, show } from '../../common/errors.js';
import { isRecord, own, toList } from '../../common/records.js';
import { valuesWithin } from '../../orm/model/findOptions.js';

/** Operators whose operand Sequelize escapes. Others, such as `col`, would take a client's text for SQL or for a column. */
const SAFE_OPERATORS = new Set(
  [
    'and or not eq ne is gt gte lt lte in notIn between notBetween any all',
    'like notLike iLike notILike startsWith endsWith substring regexp notRegexp iRegexp notIRegexp',
    'overlap contains contained adjacent strictLeft strictRight noExtendLeft noExtendRight',
  ].flatMap((names) => names.split(' ')),
);

const isPlainWord = (key: string): boolean => /^[\p{L}\p{N}_.-]+$/u.test(key);

function isSafeKey(key: string | symbol): boolean {
  if (typeof key === 'symbol') return SAFE_OPERATORS.has(key.description ?? '');
  return isPlainWord(key) && (!Object.hasOwn(Op, key) || SAFE_OPERATORS.has(key));
}

const badKey = (place: string, key: string): Error =>
  badInput(`Cannot filter "${place}" by ${show(key)}: it is no field, operator or plain key.`);

export function argumentOf(
  { parentType, fieldName }: GraphQLResolveInfo,
  name: string,
): { readonly type: GraphQLInputType; readonly defaultValue?: unknown } | undefined {
  return toList(own(parentType.getFields(), fieldName)?.args).find((argument) => argument.name === name);
}

/** The type that the schema declares for a key of a value. It declares none within JSON. */
export function typeUnder(type: GraphQLInputType | undefined, key: string): GraphQLInputType | undefined {
  const named = getNamedType(type);
  return isInputObjectType(named) ? own(named.getFields(), key)?.type : undefined;
}

/** The keys of a client's value that must not become those of a condition. The value of an enum is the app's. */
export function unsafeKeysIn(place: string, value: unknown, type: GraphQLInputType | undefined, depth = 0): string[] {
  if (depth > DEFAULT_LIMITS.filterDepth)
    throw limitExceeded(`The arguments of "${place}" are nested too deeply. Flatten them.`);
  if (isEnumType(getNamedType(type))) return [];
  if (Array.isArray(value)) return value.flatMap((item) => unsafeKeysIn(place, item, type, depth + 1));
  return Object.entries(isRecord(value) ? value : {}).flatMap(([key, inner]) => {
    const below = unsafeKeysIn(place, inner, typeUnder(type, key), depth + 1);
    return isSafeKey(key) ? below : [key, ...below];
  });
}

/** Checks a client's value that becomes a condition as it is. */
export function checkKeys(place: string, value: unknown, type: GraphQLInputType | undefined): void {
  const [key] = unsafeKeysIn(place, value, type);
  if (key !== undefined) throw badKey(place, key);
}

/** An operand such as `fn(…)` can only be the app's work. */
function usesOperator(where: unknown, operator: unknown): boolean {
  return valuesWithin(where).some(({ value, key }) => key === operator && !(value instanceof Utils.SequelizeMethod));
}

/** Whether the condition is made of safe keys and of values that Sequelize escapes, and so holds no raw SQL. */
function isPlainCondition(where: unknown): boolean {
  return valuesWithin(where).every(
    ({ value, key }) => !(value instanceof Utils.SequelizeMethod) && (key === undefined || isSafeKey(key)),
  );
}

/**
 * Checks the condition that the app made of a client's values. It may read a key such as `values` or `$like`, but not
 * pass it on. The app might turn `$like` into anything, so after such a key the condition must hold no raw SQL at all.
 */
export function checkPassedOn(place: string, unsafeKeys: readonly string[], where: unknown): void {
  const oddKey = unsafeKeys.find((key) => !isPlainWord(key));
  if (oddKey !== undefined && !isPlainCondition(where)) throw badKey(place, oddKey);
  for (const name of new Set(unsafeKeys.filter(isPlainWord)))
    if (usesOperator(where, Reflect.get(Op, name))) throw badKey(place, name);
}
