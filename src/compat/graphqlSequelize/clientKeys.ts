/** Keeps the keys of a client's objects from becoming SQL or the name of a column. */
import { getNamedType, isEnumType, isInputObjectType, type GraphQLInputType, type GraphQLResolveInfo } from 'graphql';
import { Op, Utils } from 'sequelize';
import { DEFAULT_LIMITS } from '../../common/config.js';
import { badInput, limitExceeded, show } from '../../common/errors.js';
import { isRecord, own, toList } from '../../common/records.js';

/** Operators by which Sequelize would take a client's text for SQL or for a column. */
const UNSAFE_OPERATORS: readonly string[] = ['col', 'placeholder', 'join', 'values', 'match'];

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

/** Refuses a key that is no plain word, and lists those that name an unsafe operator. The value of an enum is the app's. */
export function unsafeOperatorsIn(
  place: string,
  value: unknown,
  type: GraphQLInputType | undefined,
  depth = 0,
): string[] {
  if (depth > DEFAULT_LIMITS.filterDepth)
    throw limitExceeded(`The arguments of "${place}" are nested too deeply. Flatten them.`);
  if (isEnumType(getNamedType(type))) return [];
  if (Array.isArray(value)) return value.flatMap((item) => unsafeOperatorsIn(place, item, type, depth + 1));
  return Object.entries(isRecord(value) ? value : {}).flatMap(([key, inner]) => {
    if (!/^[\p{L}\p{N}_.-]+$/u.test(key)) throw badKey(place, key);
    const below = unsafeOperatorsIn(place, inner, typeUnder(type, key), depth + 1);
    return UNSAFE_OPERATORS.includes(key) ? [key, ...below] : below;
  });
}

/** Checks a client's value that becomes a condition as it is. */
export function checkKeys(place: string, value: unknown, type: GraphQLInputType | undefined): void {
  const [operator] = unsafeOperatorsIn(place, value, type);
  if (operator !== undefined) throw badKey(place, operator);
}

/** An operand such as `fn(…)` can only be the app's work. */
function usesOperator(where: unknown, operator: unknown): boolean {
  if (!isRecord(where) && !Array.isArray(where) && !(where instanceof Utils.SequelizeMethod)) return false;
  return Reflect.ownKeys(where).some((key) => {
    const inner: unknown = Reflect.get(where, key);
    return (key === operator && !(inner instanceof Utils.SequelizeMethod)) || usesOperator(inner, operator);
  });
}

/** Checks the condition that the app made of a client's values. It may read a key such as `values`, but not pass it on. */
export function checkPassedOn(place: string, operators: readonly string[], where: unknown): void {
  for (const name of new Set(operators)) if (usesOperator(where, Reflect.get(Op, name))) throw badKey(place, name);
}
