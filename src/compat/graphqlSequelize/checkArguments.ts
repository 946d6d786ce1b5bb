import pickBy from 'lodash/pickBy.js';
import { Op } from 'sequelize';
import { DEFAULT_LIMITS, type Args } from '../../common/config.js';
import { badInput, limitExceeded, show } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { readArguments } from '../../filter/arguments.js';
import type { Reading } from '../../filter/reading.js';
import { columnOf, columnsOf } from '../../orm/model/columns.js';
import { writingOf } from '../../orm/model/definitions.js';
import type { Find } from '../../orm/types.js';
import { parseWhere } from './argsToFindOptions.js';

/** What the client's arguments became before the app's hook saw them. */
export interface Given {
  readonly args: Args;
  readonly where: Readonly<Record<string | symbol, unknown>>;
  readonly order: unknown;
}

/** Operators and keys by which Sequelize would take a client's text for SQL or for a column. */
const UNSAFE = /^(col|placeholder|join|values|match)$|^\$.*\$$|::/;

export function checkJsonKeys(place: string, value: unknown, depth = 0): void {
  if (depth > DEFAULT_LIMITS.filterDepth)
    throw limitExceeded(`The arguments of "${place}" are nested too deeply. Flatten them.`);
  for (const [key, inner] of isRecord(value) || Array.isArray(value) ? Object.entries(value) : []) {
    if (UNSAFE.test(key) || !/^[\p{L}\p{N}_.-]+$/u.test(key))
      throw badInput(`Cannot filter "${place}" by ${show(key)}: it is no field, operator or plain key.`);
    checkJsonKeys(place, inner, depth + 1);
  }
}

/** Whether the hook left the value anywhere in the options. */
function holdsValue(where: unknown, key: string | symbol, value: unknown): boolean {
  if (!isRecord(where) && !Array.isArray(where)) return false;
  return Reflect.ownKeys(where).some((each) => {
    const inner: unknown = Reflect.get(where, each);
    return (each === key && Object.is(inner, value)) || holdsValue(inner, key, value);
  });
}

/** Clients may name what the type shows, and the keys and timestamps that old clients sort and filter by. */
function checkName({ model, type, place }: Reading, name: string, verb: string): void {
  const column = columnsOf(model).get(name);
  const isKey = model.primaryKeyAttributes.includes(name) || model.getAttributes()[name]?.references !== undefined;
  const isShown = !type || name in type.getFields() || isKey || (column && writingOf(model, column).generated);
  if (!column || column.virtual || !isShown)
    throw badInput(`Cannot ${verb} "${place}" by ${show(name)}: "${type?.name ?? model.name}" has no such field.`);
}

/** The condition in the form that our translator reads, without JSON columns, whose nested keys only Sequelize reads. */
function translatable(reading: Reading, where: unknown): unknown {
  if (Array.isArray(where)) return where.map((part) => translatable(reading, part));
  if (!isRecord(where)) return where;
  const entries = Object.entries(where).flatMap(([key, value]) => {
    if (['and', 'or', 'not'].includes(key)) return [[key, translatable(reading, value)] as const];
    const [name = ''] = columnsOf(reading.model).has(key) ? [key] : key.split('.');
    checkName(reading, name, 'filter');
    return columnOf(reading.model, name).type.kind === 'json' ? [] : [[key, value] as const];
  });
  return Object.fromEntries(entries);
}

/** Has our translator judge those of the client's arguments that the app's hook has left in the options. */
export function checkArguments(reading: Reading, { args, where, order }: Given, options: Find): void {
  const survives = (key: string | symbol): boolean => key in where && holdsValue(options.where, key, where[key]);
  const asked = args.where === undefined || args.where === null ? {} : parseWhere(args.where);
  const kept = pickBy(asked, (_, key) => survives(Object.hasOwn(Op, key) ? (Reflect.get(Op, key) as symbol) : key));
  checkJsonKeys(reading.place, kept);
  const judged: Args = { where: translatable(reading, kept) };
  for (const [name, value] of Object.entries(args)) {
    if (
      name === 'limit' || name === 'offset' ? options[name] === Number(value) : where[name] === value && survives(name)
    )
      judged[name] = value;
  }
  const [[sorted] = []] = (order ?? []) as string[][];
  if (sorted !== undefined && toList<unknown>(options.order).some((item) => toList(item)[0] === sorted))
    checkName(reading, sorted, 'sort');
  readArguments(reading, judged, () => undefined, false);
}
