import union from 'lodash/union.js';
import uniq from 'lodash/uniq.js';
import { QueryTypes, Utils } from 'sequelize';
import { evaluateKeyDefaults } from '../bridge/saving.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { ReportedKeys } from '../dialects/types.js';
import { columnOf } from '../model/columns.js';
import { tableNameSql } from '../sql/tables.js';
import type { Find, Row } from '../types.js';
import { tableNameOf } from './batchable.js';
import { BatchMismatch } from './BatchMismatch.js';
import { beginSave, endSave, fieldSql, valueSql } from './likeSave.js';
import { joinSql, runStatement, selector, splitBySize, type Sql } from './runStatement.js';

/** Sequelize still names `id` after `belongsToMany` has taken it from a junction model. */
function autoIncrementOf({ autoIncrementAttribute: name, rawAttributes }: any): string | undefined {
  return rawAttributes[name]?.autoIncrement ? name : undefined;
}

/** Runs the INSERT, and gives the instances the `attributes` that it returns. */
async function insertReturning(
  model: any,
  insert: Sql,
  rows: readonly any[],
  attributes: readonly string[],
  options: Find,
): Promise<void> {
  const columns = attributes.map((name, at) => `${fieldSql(model, name)} AS c${at}`);
  const stored: Row[] = await runStatement(
    model,
    [...insert, ` RETURNING ${columns.join(', ')}`],
    QueryTypes.SELECT,
    options,
  );
  if (stored.length !== rows.length) throw new BatchMismatch();
  for (const [index, row] of rows.entries())
    for (const [at, name] of attributes.entries()) row.dataValues[name] = stored[index]?.[`c${at}`];
}

/**
 * Runs the INSERT where it returns no rows, and the driver reports one key. The other keys follow from that one, unless
 * a trigger that we were not allowed to see has set them. So the database must confirm them.
 */
async function insertAndConfirmKeys(
  model: any,
  insert: Sql,
  rows: readonly any[],
  reportedKeys: ReportedKeys,
  options: Find,
): Promise<void> {
  const [reported, count] = await runStatement(model, insert, QueryTypes.INSERT, options);
  if (Number(count) !== rows.length) throw new BatchMismatch();
  const autoIncrement = autoIncrementOf(model);
  if (autoIncrement === undefined) return;
  const lastGiven = rows.at(-1).dataValues[autoIncrement] ?? null;
  if (lastGiven !== null) {
    if (String(reported) !== String(lastGiven)) throw new BatchMismatch();
    return;
  }
  const column = { table: tableNameSql(model), field: fieldSql(model, autoIncrement) };
  const keys = await reportedKeys.confirm(BigInt(reported), rows.length, column, selector(model, options));
  if (!keys) throw new BatchMismatch();
  for (const [index, key] of keys.entries())
    rows[index].dataValues[autoIncrement] = key > Number.MAX_SAFE_INTEGER ? String(key) : Number(key);
}

/** Keys that the database generates between given ones cannot be told from the one that it reports. */
function mixesGivenAndGeneratedKeys(model: any, rows: readonly any[]): boolean {
  const name = autoIncrementOf(model);
  const keys = name === undefined ? [] : rows.map((row) => row.dataValues[name] ?? null);
  // MySQL generates a key in place of 0, too.
  return keys.some((key) => key !== null) && keys.some((key) => !Number(key));
}

/** The SQL of each value that the instance gives, by attribute. */
async function givenValuesOf(model: any, row: any, now: Date, options: Find): Promise<Map<string, Sql>> {
  const { reportedKeys } = dialectOf(model).batching;
  if (reportedKeys) await evaluateKeyDefaults(model, row, options);
  const attributes = await beginSave(model, row, now, options);
  const values = new Map(attributes.map((name) => [name, valueSql(model, row, name, options)]));
  const autoIncrement = autoIncrementOf(model);
  if (autoIncrement !== undefined && (row.dataValues[autoIncrement] ?? null) === null)
    values.set(autoIncrement, [reportedKeys?.generateSql ?? 'DEFAULT']);
  return values;
}

/** Inserts the instances as `save` would. They learn their keys, and the `wanted` attributes where INSERT returns rows. */
export async function insertBatch(
  model: any,
  rows: readonly any[],
  wanted: readonly string[],
  options: Find,
): Promise<void> {
  const { reportedKeys, columnDefaults } = dialectOf(model).batching;
  if (reportedKeys && mixesGivenAndGeneratedKeys(model, rows)) throw new BatchMismatch();
  const now = Utils.now(model.sequelize.options.dialect);
  const given: { row: Row; values: Map<string, Sql> }[] = [];
  for (const row of rows) given.push({ row, values: await givenValuesOf(model, row, now, options) });
  const attributes = uniq(given.flatMap(({ values }) => [...values.keys()]));
  if (attributes.length === 0) throw new BatchMismatch();

  const hasGaps = given.some(({ values }) => values.size < attributes.length);
  const defaults = hasGaps ? await columnDefaults?.(tableNameOf(model, options), selector(model, options)) : undefined;
  const defaultSql = (name: string): Sql => [defaults?.get(columnOf(model, name).field.toLowerCase()) ?? 'DEFAULT'];
  const tuples = given.map(({ row, values }) => {
    const all = attributes.map((name) => values.get(name) ?? defaultSql(name));
    return { row, sql: ['(', ...joinSql(all, ','), ')'] };
  });

  const head = `INSERT INTO ${tableNameSql(model)} (${attributes.map((name) => fieldSql(model, name)).join(', ')}) VALUES `;
  for (const part of splitBySize(tuples, ({ sql }) => sql)) {
    const partSql = part.map(({ sql }) => sql);
    const partRows = part.map(({ row }) => row);
    const insert = [head, ...joinSql(partSql, ',')];
    if (reportedKeys) await insertAndConfirmKeys(model, insert, partRows, reportedKeys, options);
    else await insertReturning(model, insert, partRows, union(model.primaryKeyAttributes, wanted), options);
  }
  rows.forEach(endSave);
}
