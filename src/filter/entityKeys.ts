import type { WhereOptions } from 'sequelize';
import { authorize } from '../access/authorize.js';
import type { Request } from '../access/request.js';
import type { Args } from '../common/config.js';
import { badInput } from '../common/errors.js';
import type { ColumnField, Entity } from '../fields/entity.js';
import { storedKeyFor } from '../orm/bridge/shownKeys.js';
import type { Row } from '../orm/types.js';
import { columnOperand } from './operands.js';
import { EQ } from './operators.js';
import { readValue, toStored, type Fail } from './values.js';

/** A client's value for a column, after the field's own conversion, checked by the column's type. */
export function readInput(request: Request, { column, options }: ColumnField, given: unknown, fail: Fail): unknown {
  const value = options.input ? options.input(given, request.context) : given;
  // A setter takes what it likes.
  return value === null || value === undefined || column.virtual ? value : readValue(value, column.type, fail);
}

function readKey(request: Request, entity: Entity, field: ColumnField, value: unknown): unknown {
  authorize(request, entity.name, field.name);
  const given = field.options.input ? value : storedKeyFor(entity.model, field.source, value);
  const fail: Fail = (cause) => badInput(`Cannot look up "${entity.name}" by "${field.name}": ${cause}`);
  return readInput(request, field, given, fail);
}

/** The conditions for those parts of the key that `args` gives. */
export function keyConditions(request: Request, entity: Entity, args: Args): WhereOptions[] {
  return entity.keys
    .filter((field) => args[field.name] !== undefined)
    .map((field) =>
      EQ.write(columnOperand(field.column), readKey(request, entity, field, args[field.name]) ?? null, entity.model),
    );
}

/** The whole key that `args` gives, as a row holds it. */
export function storedKey(request: Request, entity: Entity, args: Args): Row {
  const stored = (field: ColumnField): unknown =>
    toStored(readKey(request, entity, field, args[field.name] ?? null), field.column.type);
  return Object.fromEntries(entity.keys.map((field) => [field.source, stored(field)]));
}
