import type { GraphQLInputType } from 'graphql';
import { authorize } from '../access/authorize.js';
import type { Args } from '../common/config.js';
import { badInput, clientError } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import type { Entity } from '../fields/entity.js';
import { typeOfModel } from '../fields/members.js';
import { readArguments } from '../filter/arguments.js';
import { ALWAYS, type Filter } from '../filter/filter.js';
import { EQ } from '../filter/operators.js';
import { beginReading } from '../filter/reading.js';
import { toStored } from '../filter/values.js';
import { isUnique } from '../orm/model/indexes.js';
import type { Row } from '../orm/types.js';
import { findOmittedVariable } from '../selection/variables.js';
import { invalid, type InputPath } from './errors.js';
import { readValues } from './save.js';
import type { InputPart, Write } from './write.js';

/** Reads a mutation's `where`, refusing one that holds less than its sender may have meant. */
function readTarget(
  { request, call }: Write,
  { model, name: typeName }: Entity,
  where: unknown,
  path?: InputPath,
): { filter: Filter; hasEmptyPart: boolean } {
  const { info } = call;
  const place = path?.join('.') ?? placeOf(info);
  const omitted = path ? undefined : findOmittedVariable(info, 'where');
  const isWhole = where === undefined || where === null;
  if (omitted !== undefined && !isWhole) {
    throw badInput(
      `The "where" of "${place}" uses "$${omitted}", which has no value, so it would match more rows than it says. Give it one.`,
    );
  }
  const type = path
    ? (info.schema.getType(`${typeName}Where`) as GraphQLInputType)
    : info.parentType.getFields()[info.fieldName]?.args.find(({ name }) => name === 'where')?.type;
  const reading = beginReading(request, place, { model, type: typeOfModel(info.schema, model) });
  const { filter } = readArguments(reading, { where }, () => type);
  return { filter, hasEmptyPart: reading.tally.empty && Object.keys(where ?? {}).length > 0 };
}

/** The filter of a bulk update or delete. Only `all: true` can mean every row. */
export function readBulkFilter(write: Write, entity: Entity, { where, all }: Args): Filter {
  const { filter, hasEmptyPart } = readTarget(write, entity, where);
  const place = placeOf(write.call.info);
  if (hasEmptyPart) throw badInput(`The "where" of "${place}" holds an empty condition. Complete it or leave it out.`);
  if (filter === ALWAYS && all !== true)
    throw badInput(`"${place}" would change every row. Give a condition in "where", or "all: true".`);
  return filter;
}

/** The filter of an upsert, which must be equalities on a unique key, and the values that it gives a new row. */
export function readUniqueFilter(
  write: Write,
  entity: Entity,
  where: unknown,
  path?: InputPath,
): { filter: Filter; values: Row } {
  const { filter, hasEmptyPart } = readTarget(write, entity, where, path);
  const parts = filter.kind === 'and' ? filter.filters : [filter];
  const comparable = entity.columns.filter(({ column }) => column.type.kind !== 'json');
  const entries = parts.flatMap((part) => {
    if (part.kind !== 'compare' || part.operator !== EQ || part.value === null) return [];
    const field = comparable.find(({ source }) => source === part.operand.label);
    return field ? [[field.source, toStored(part.value, field.column.type)] as const] : [];
  });
  const values = Object.fromEntries(entries);
  if (hasEmptyPart || Object.keys(values).length !== parts.length || !isUnique(entity.model, Object.keys(values))) {
    throw badInput(
      `The "where" of "${path?.join('.') ?? placeOf(write.call.info)}" must name one row: give "eq" for each field of a unique key, and no other operator.`,
      path && { inputPath: [...path, 'where'] },
    );
  }
  return { filter, values };
}

/** Throws unless the client may create the row that `values`, from a unique filter, did not find. */
export function checkNewKey(write: Write, entity: Entity, values: Row, part: InputPart): void {
  const given = readValues(write, entity, 'create', part);
  for (const { name, source, creatable } of entity.columns.filter((field) => field.source in values)) {
    if (!creatable)
      throw clientError(
        'NOT_FOUND',
        `No "${entity.name}" has that "${name}", which a client cannot choose. Create the row instead.`,
      );
    if (source in given && String(given[source]) !== String(values[source]))
      throw invalid([...part.path, name], 'it differs from the value in "where".');
    authorize(write.request, entity.name, name, 'create');
  }
}
