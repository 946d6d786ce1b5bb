import { Op, type WhereOptions } from 'sequelize';
import { requestValuesOf } from '../access/policy.js';
import { requestOf } from '../access/request.js';
import { markIncomplete } from '../access/serverWhere.js';
import { SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { readArguments } from '../filter/arguments.js';
import { beginReading } from '../filter/reading.js';
import { conditionsOf } from '../filter/translate.js';
import { besideScope } from '../orm/model/scopes.js';
import { mapLiterals } from '../orm/sql/literals.js';
import { fillLiteral, writeLiteral } from '../orm/sql/requestValues.js';
import { mainContext } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';

/** Whether a part of the filter is missing. `within` tells which objects to look into. */
function holdsUndefined(value: unknown, within: (object: object) => boolean = () => true): boolean {
  const holds = (inner: unknown): boolean => holdsUndefined(inner, within);
  if (Array.isArray(value)) return Array.from(value).some(holds);
  return isRecord(value) ? within(value) && Object.values(value).some(holds) : value === undefined;
}

function translateArgument(model: AnyModel, name: 'where' | 'scope', value: unknown): WhereOptions {
  // graphql-js makes objects without a prototype, and there an undefined value is a variable that a client left out.
  if (value !== undefined && holdsUndefined(value, (object) => Object.getPrototypeOf(object) !== null)) {
    throw new SetupError(
      `The filter for "${model.name}" holds an undefined value. Give the value, or leave its key out.`,
    );
  }
  const request = requestOf({}, undefined);
  const reading = beginReading(request, model.name, { model });
  const { filter, unread, order, groupBy, limit, offset } = readArguments(reading, { [name]: value });
  if (unread.length + order.length + groupBy.length > 0 || (limit ?? offset) !== undefined) {
    throw new SetupError(
      `Only conditions can be turned into a "where" of "${model.name}". Use getFindOptions for the rest.`,
    );
  }
  const values = { ...requestValuesOf(request), skipsHooks: true };
  const conditions = mapLiterals(conditionsOf(filter, model), (literal) =>
    writeLiteral(fillLiteral(literal, values), mainContext(model)),
  );
  const where = besideScope(model, conditions) ?? { [Op.and]: [] };
  const isIncomplete = value === null || value === '' || reading.tally.valueless || holdsUndefined(value);
  if (isIncomplete) markIncomplete(Reflect.get(where, Op.and) as object);
  return where;
}

/**
 * Turns a `where` input into a Sequelize `where`. It knows no GraphQL type and no policy, so it accepts every attribute
 * that the model's scope shows.
 *
 * @example
 * Album.count({ where: toWhere(Album, { title: { like: 'A%' }, tracks: { some: {} } }) });
 */
export function toWhere(model: AnyModel, input: unknown): WhereOptions {
  return translateArgument(model, 'where', input);
}

/**
 * Turns a scope string into a Sequelize `where`, as `toWhere` does for an object.
 *
 * @example
 * Album.findAll({ where: parseScope(Album, 'id|gt|5 && title|like|A%') });
 */
export function parseScope(model: AnyModel, text: string): WhereOptions {
  return translateArgument(model, 'scope', text);
}
