import { authorize } from '../access/authorize.js';
import { roundDecimal } from '../common/decimals.js';
import type { Entity } from '../fields/entity.js';
import { readInput } from '../filter/entityKeys.js';
import { toStored, type Fail } from '../filter/values.js';
import { setValues } from '../orm/bridge/saving.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { Column } from '../orm/model/columns.js';
import { Digits } from '../orm/sql/values.js';
import type { AnyModel, Row } from '../orm/types.js';
import { explainFailure, invalid, type InputPath } from './errors.js';
import { versionFieldOf, writableColumns, type WriteAction } from './writable.js';
import type { InputPart, Instance, Ties, Write } from './write.js';

function wouldBeRounded(model: AnyModel, { type }: Column, value: unknown): boolean {
  if (!(value instanceof Digits) || type.kind === 'decimal' || !dialectOf(model).roundsHugeIntegers) return false;
  return BigInt.asIntN(64, BigInt(value.text)) !== BigInt(value.text);
}

/** The attribute values in an input. An omitted field is absent, and null stays null. */
export function readValues({ request }: Write, entity: Entity, action: WriteAction, { input, path }: InputPart): Row {
  const values: Row = {};
  const version = action === 'update' ? versionFieldOf(entity) : undefined;
  for (const field of writableColumns(entity, action)) {
    if (input[field.name] === undefined || field === version) continue;
    authorize(request, entity.name, field.name, action);
    const fail: Fail = (cause) => invalid([...path, field.name], cause);
    const value = readInput(request, field, input[field.name], fail);
    if (wouldBeRounded(entity.model, field.column, value)) throw fail('the number does not fit in 64 bits.');
    const { type } = field.column;
    // The other databases round to the column's scale themselves.
    const scale = type.kind === 'decimal' && dialectOf(entity.model).floatDecimals ? type.scale : undefined;
    if (value instanceof Digits && scale !== undefined) values[field.source] = roundDecimal(value.text, scale);
    else if (value !== undefined) values[field.source] = toStored(value, type);
  }
  return values;
}

/** Puts a client's values in a new or a found row, through the model's setters. */
export function fillRow(write: Write, model: AnyModel, row: Instance, values: Row, ties: Ties, path: InputPath): void {
  const twice = Object.keys(ties).find((attribute) => attribute in values);
  if (twice !== undefined) throw invalid(path, `"${twice}" is also set by a nested write. Give only one of them.`);
  try {
    setValues(row, values);
  } catch (error) {
    throw explainFailure(write.schema, model, path, error);
  }
}
