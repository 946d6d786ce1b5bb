import { getNamedType, isEnumType, type GraphQLInputType, type GraphQLResolveInfo } from 'graphql';
import pickBy from 'lodash/pickBy.js';
import { Op } from 'sequelize';
import type { Args } from '../../common/config.js';
import { badInput, show } from '../../common/errors.js';
import { isRecord, toList } from '../../common/records.js';
import { readArguments } from '../../filter/arguments.js';
import type { Reading } from '../../filter/reading.js';
import { columnOf, columnsOf } from '../../orm/model/columns.js';
import { writingOf } from '../../orm/model/definitions.js';
import { isVisible, unscoped } from '../../orm/model/scopes.js';
import type { Find } from '../../orm/types.js';
import { parseWhere } from './argsToFindOptions.js';
import { argumentOf, checkKeys, typeUnder } from './clientKeys.js';

/** What the client's arguments became before the app's hook saw them. */
export interface Given {
  readonly info: GraphQLResolveInfo;
  readonly args: Args;
  readonly where: Readonly<Record<string | symbol, unknown>>;
  readonly order: unknown;
}

/** Whether the hook left the value anywhere in the options. */
function holdsValue(where: unknown, key: string | symbol, value: unknown): boolean {
  if (!isRecord(where) && !Array.isArray(where)) return false;
  return Reflect.ownKeys(where).some((each) => {
    const inner: unknown = Reflect.get(where, each);
    return (each === key && Object.is(inner, value)) || holdsValue(inner, key, value);
  });
}

/**
 * Clients may name what the type shows, and the keys and timestamps that old clients sort and filter by. A name that the
 * schema declares is the app's own choice.
 */
function checkName({ model, type, place }: Reading, name: string, verb: string, isDeclared: boolean): void {
  const column = columnsOf(model).get(name);
  const isKey = model.primaryKeyAttributes.includes(name) || model.getAttributes()[name]?.references !== undefined;
  const isShown = type ? name in type.getFields() : column && isVisible(model, column);
  if (!column || column.virtual || !(isDeclared || isShown || isKey || writingOf(model, column).generated))
    throw badInput(`Cannot ${verb} "${place}" by ${show(name)}: "${type?.name ?? model.name}" has no such field.`);
}

/** The condition in the form that our translator reads, without JSON columns, whose nested keys only Sequelize reads. */
function translatable(reading: Reading, where: unknown, type: GraphQLInputType | undefined): unknown {
  if (Array.isArray(where)) return where.map((part) => translatable(reading, part, type));
  if (!isRecord(where)) return where;
  const entries = Object.entries(where).flatMap(([key, value]) => {
    const declared = typeUnder(type, key);
    if (['and', 'or', 'not'].includes(key)) return [[key, translatable(reading, value, declared)] as const];
    const [name = ''] = columnsOf(reading.model).has(key) ? [key] : key.split('.');
    checkName(reading, name, 'filter', declared !== undefined);
    return columnOf(reading.model, name).type.kind === 'json' ? [] : [[key, value] as const];
  });
  return Object.fromEntries(entries);
}

/** Has our translator judge those of the client's arguments that the app's hook has left in the options. */
export function checkArguments(reading: Reading, { info, args, where, order }: Given, options: Find): void {
  const survives = (key: string | symbol): boolean => key in where && holdsValue(options.where, key, where[key]);
  const asked = args.where === undefined || args.where === null ? {} : parseWhere(args.where);
  const kept = pickBy(asked, (_, key) => survives(Object.hasOwn(Op, key) ? (Reflect.get(Op, key) as symbol) : key));
  const whereType = argumentOf(info, 'where')?.type;
  checkKeys(reading.place, kept, whereType);
  const equalities = pickBy(args, (value, name) => where[name] === value && survives(name));
  const range = pickBy(args, (value, name) => ['limit', 'offset'].includes(name) && options[name] === Number(value));
  // As arguments of their own, attributes such as `scope` and `filter` would be taken for other libraries' formats.
  const judged = [{ ...range, where: translatable(reading, kept, whereType) }, { where: equalities }];

  const [[sorted] = []] = (order ?? []) as string[][];
  if (sorted !== undefined && toList<unknown>(options.order).some((item) => toList(item)[0] === sorted)) {
    const argument = argumentOf(info, 'order');
    const isDeclared = isEnumType(getNamedType(argument?.type)) || args.order === argument?.defaultValue;
    checkName(reading, sorted, 'sort', isDeclared);
  }
  // The names are settled by now. This entry selects the attributes that the scope excludes, so a type may show them.
  const ofValues = { ...reading, model: unscoped(reading.model) };
  for (const part of judged) readArguments(ofValues, part);
}
