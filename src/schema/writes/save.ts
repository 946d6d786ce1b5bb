import type { Args } from '../../common/config.js';
import { authorize } from '../../filter/request.js';
import { toStored, type Fail } from '../../filter/values.js';
import type { Column } from '../../orm/columns.js';
import { evaluateKeyDefaults, setValues } from '../../orm/definitions.js';
import { dialectOf } from '../../orm/dialect.js';
import { Digits } from '../../orm/exact.js';
import type { AnyModel, Row } from '../../orm/types.js';
import type { Entity } from '../entities.js';
import { readInput } from '../keys.js';
import { versionFieldOf, writableColumns, type WriteAction } from '../types/inputs.js';
import { checkAllowed, checkReferences } from './rows.js';
import { explainFailure, invalid, spendWrites, type InputPath, type Instance, type Write } from './write.js';

function wouldBeRounded(model: AnyModel, { type }: Column, value: unknown): boolean {
  if (!(value instanceof Digits) || type.kind === 'decimal' || !dialectOf(model).roundsHugeIntegers) return false;
  return BigInt.asIntN(64, BigInt(value.text)) !== BigInt(value.text);
}

/** The attribute values in an input. An omitted field is absent, and null stays null. */
export function readValues({ request }: Write, entity: Entity, action: WriteAction, input: Args, path: InputPath): Row {
  const values: Row = {};
  for (const field of writableColumns(entity, action)) {
    if (input[field.name] === undefined || (action === 'update' && field === versionFieldOf(entity))) continue;
    authorize(request, entity.name, field.name, action);
    const fail: Fail = (cause) => invalid([...path, field.name], cause);
    const value = readInput(request, field, input[field.name], fail);
    if (wouldBeRounded(entity.model, field.column, value)) throw fail('the number does not fit in 64 bits.');
    if (value !== undefined) values[field.source] = toStored(value, field.column.type);
  }
  return values;
}

/** Runs one of Sequelize's writes, and blames the input at `path` for what it refuses. */
export async function attempt<T>(write: Write, model: AnyModel, path: InputPath, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw explainFailure(model, write.build.entities.get(model.name), path, error);
  }
}

/**
 * Stores values in a new or a found row, through the model's setters, validation and hooks.
 * `linked` are the values that a nested write supplies, which point at rows that were checked already.
 */
export async function save(
  write: Write,
  model: AnyModel,
  existing: Instance | undefined,
  values: Row,
  linked: Row,
  path: InputPath,
): Promise<Instance> {
  spendWrites(write, 1);
  const twice = Object.keys(linked).find((attribute) => attribute in values);
  if (twice !== undefined) throw invalid(path, `"${twice}" is also set by a nested write. Give only one of them.`);
  const row = existing ?? (model.build() as Instance);
  await attempt(write, model, path, async () => {
    setValues(row, { ...values, ...linked });
    await checkReferences(write, model, row, Object.keys(linked));
    if (!existing) await evaluateKeyDefaults(model, row, write.options);
    await row.save(write.options);
  });
  write.touched.push({ model, action: existing ? 'update' : 'create', row });
  return row;
}

/** Changes the keys of a row that a nested write came across. */
export async function relink(
  write: Write,
  model: AnyModel,
  row: Instance,
  linked: Row,
  path: InputPath,
): Promise<void> {
  await checkAllowed(write, model, 'update', [row]);
  await save(write, model, row, {}, linked, path);
}

export async function destroy(
  write: Write,
  model: AnyModel,
  rows: readonly Instance[],
  force: boolean,
  path: InputPath,
): Promise<void> {
  spendWrites(write, rows.length);
  for (const row of rows) await attempt(write, model, path, () => row.destroy({ ...write.options, force }));
}
