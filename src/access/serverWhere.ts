import { Op, Utils, type WhereOptions } from 'sequelize';
import { SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';

const incomplete = new WeakSet<object>();

/** Marks the parts of a translated filter that lacked a value, which may serve a client but must not guard rows. */
export function markIncomplete(parts: object): void {
  incomplete.add(parts);
}

/** Whether a part of the condition is missing. `within` tells which objects to look into. */
export function holdsUndefined(value: unknown, within: (object: object) => boolean = () => true): boolean {
  const holds = (inner: unknown): boolean => holdsUndefined(inner, within);
  if (Array.isArray(value)) return incomplete.has(value) || Array.from(value).some(holds);
  if (value instanceof Utils.Fn) return holds(Reflect.get(value, 'args'));
  if (value instanceof Utils.Where) {
    // Given `where(column, Op.ne, undefined)`, Sequelize takes the operator for the value.
    const logic: unknown = Reflect.get(value, 'logic');
    return typeof logic === 'symbol' || holds(logic);
  }
  if (!isRecord(value)) return value === undefined;
  return within(value) && Reflect.ownKeys(value).some((key) => holds(Reflect.get(value, key)));
}

/** Sequelize drops `{ id: { [Op.or]: [] } }`, which would let every row through. It means none, as `Op.in` does. */
function closeEmptyChoices(value: unknown, underAttribute: boolean): unknown {
  if (Array.isArray(value)) return value.map((item) => closeEmptyChoices(item, underAttribute));
  if (!isRecord(value)) return value;
  const choices: unknown = Reflect.get(value, Op.or);
  const isEmpty = isRecord(choices)
    ? Reflect.ownKeys(choices).length === 0
    : Array.isArray(choices) && choices.length === 0;
  if (underAttribute && isEmpty) return { [Op.in]: [] };
  return Object.fromEntries(
    Reflect.ownKeys(value).map((key) => [
      key,
      closeEmptyChoices(Reflect.get(value, key), underAttribute || typeof key === 'string'),
    ]),
  );
}

/** Checks a condition that a callback of the server returned. An undefined part would widen it or fail in SQL. */
export function checkServerWhere(where: unknown, source: string): WhereOptions {
  // Sequelize's own refusal would print the object, which may be a user's row, to the client.
  const isWhere = isRecord(where) || Array.isArray(where) || where instanceof Utils.SequelizeMethod;
  if (!isWhere || 'then' in where) {
    throw new SetupError(`${source} must return a Sequelize "where", and not through a promise.`);
  }
  if (holdsUndefined(where)) throw new SetupError(`${source} returned a condition that holds an undefined value.`);
  return closeEmptyChoices(where, false) as WhereOptions;
}
