import union from 'lodash/union.js';
import { QueryTypes, Utils } from 'sequelize';
import { evaluateKeyDefaults } from '../bridge/saving.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { ReportedKeys } from '../dialects/types.js';
import { columnOf } from '../model/columns.js';
import type { Row, SharedOptions } from '../types.js';
import { BatchMismatch } from './batchable.js';
import { beginSave, endSave, fieldSql, valueSql } from './likeSave.js';
import { tableNameOf } from './ordinaryTables.js';
import {
  runStatement,
  selector,
  splitBySize,
  targetTableSql,
  type BatchSql,
  type BatchSqlPart,
} from './runStatement.js';

/** A new row and its values. They stand in the order of the table's attributes, with a gap for each that it does not give. */
interface NewRow {
  readonly row: any;
  readonly values: (BatchSqlPart | undefined)[];
}

/** Sequelize still names `id` after `belongsToMany` has taken it from a junction model. */
function autoIncrementOf({ autoIncrementAttribute: name, rawAttributes }: any): string | undefined {
  return rawAttributes[name]?.autoIncrement ? name : undefined;
}

/** Whether `save` reads the stored row back. Elsewhere it learns only a key that the database has counted. */
function saveReadsRowBack(model: any): boolean {
  return Boolean(model.sequelize.dialect.supports.returnValues);
}

/** Runs the INSERT, and gives the instances the `attributes` that it returns. */
async function insertReturning(
  model: any,
  insert: BatchSql,
  rows: readonly any[],
  attributes: readonly string[],
  options: SharedOptions,
): Promise<void> {
  const columns = attributes.map((name, at) => `${fieldSql(model, name)} AS c${at}`);
  const sql = insert.concat(` RETURNING ${columns.join(', ')}`);
  const stored: Row[] = await runStatement(model, sql, QueryTypes.SELECT, options);
  if (stored.length !== rows.length) throw new BatchMismatch();
  for (const [at, name] of attributes.entries()) {
    const alias = `c${at}`;
    rows.forEach((row, index) => (row.dataValues[name] = stored[index]?.[alias]));
  }
}

/**
 * Gives the instances the keys that follow from the `reported` one. No database promises that they follow in a row, and an
 * older MySQL may hide a trigger that sets others, so the database must confirm them.
 */
async function confirmKeys(
  model: any,
  rows: readonly any[],
  autoIncrement: string,
  reported: number | string,
  { confirm }: ReportedKeys,
  options: SharedOptions,
): Promise<void> {
  const lastGiven = rows.at(-1).dataValues[autoIncrement] ?? null;
  if (lastGiven !== null) {
    if (String(reported) !== String(lastGiven)) throw new BatchMismatch();
    return;
  }
  const column = { table: targetTableSql(model, options), field: fieldSql(model, autoIncrement) };
  const keys = await confirm(BigInt(reported), rows.length, column, selector(model, options));
  if (!keys) throw new BatchMismatch();
  for (const [index, key] of keys.entries())
    rows[index].dataValues[autoIncrement] = key > Number.MAX_SAFE_INTEGER ? String(key) : Number(key);
}

/** Runs one INSERT, and tells the instances what `save` would have told them. */
async function insertRows(
  model: any,
  insert: BatchSql,
  rows: readonly any[],
  wanted: readonly string[],
  options: SharedOptions,
): Promise<void> {
  if (saveReadsRowBack(model))
    return insertReturning(model, insert, rows, union(model.primaryKeyAttributes, wanted), options);
  const { reportedKeys } = dialectOf(model).batching;
  const autoIncrement = autoIncrementOf(model);
  if (autoIncrement && !reportedKeys) return insertReturning(model, insert, rows, [autoIncrement], options);
  const [reported, inserted] = await runStatement(model, insert, QueryTypes.INSERT, options);
  if (Number(inserted) !== rows.length) throw new BatchMismatch();
  if (autoIncrement && reportedKeys) await confirmKeys(model, rows, autoIncrement, reported, reportedKeys, options);
}

/** Keys that the database generates between given ones cannot be told from the one that it reports. */
function mixesGivenAndGeneratedKeys(model: any, rows: readonly any[]): boolean {
  const name = autoIncrementOf(model);
  const keys = name === undefined ? [] : rows.map((row) => row.dataValues[name] ?? null);
  // MySQL generates a key in place of 0, too.
  return keys.some((key) => key !== null) && keys.some((key) => !Number(key));
}

async function toNewRows(
  model: any,
  rows: readonly any[],
  attributes: readonly string[],
  options: SharedOptions,
): Promise<NewRow[]> {
  const now = Utils.now(model.sequelize.options.dialect);
  const autoIncrement = autoIncrementOf(model);
  const newRows: NewRow[] = [];
  for (const row of rows) {
    if (!saveReadsRowBack(model)) await evaluateKeyDefaults(model, row, options);
    await beginSave(model, row, now, options);
    const values = attributes.map((name) => {
      const value = row.dataValues[name];
      const isGap = value === undefined || (value === null && name === autoIncrement);
      return isGap ? undefined : valueSql(model, row, name, options);
    });
    newRows.push({ row, values });
  }
  return newRows;
}

/** A column that the statement lists: its place among a row's values, and what fills a gap there. */
interface ListedColumn {
  readonly attribute: string;
  readonly position: number;
  readonly defaultSql: string;
}

/** The columns for which any row gives a value. A key that is generated needs listing only to be confirmed, or if it is alone. */
async function listColumns(
  model: any,
  newRows: readonly NewRow[],
  attributes: readonly string[],
  allowsGaps: boolean,
  options: SharedOptions,
): Promise<ListedColumn[]> {
  const { reportedKeys, columnDefaults } = dialectOf(model).batching;
  const autoIncrement = autoIncrementOf(model);
  const all = attributes.map((attribute, position) => ({
    attribute,
    position,
    gaps: newRows.reduce((count, { values }) => count + Number(values[position] === undefined), 0),
  }));
  const given = all.filter(({ gaps }) => gaps < newRows.length);
  const listsKey = reportedKeys !== undefined || given.length === 0;
  const listed = all.filter((column) => given.includes(column) || (listsKey && column.attribute === autoIncrement));
  if (listed.length === 0) throw new BatchMismatch();
  const hasNonKeyGaps = given.some(({ attribute, gaps }) => gaps > 0 && attribute !== autoIncrement);
  if (hasNonKeyGaps && !allowsGaps) throw new BatchMismatch();
  const defaults = hasNonKeyGaps
    ? await columnDefaults?.(tableNameOf(model, options), selector(model, options))
    : undefined;
  return listed.map(({ attribute, position }) => {
    const isConfirmedKey = reportedKeys && attribute === autoIncrement;
    const defaultSql = isConfirmedKey ? 'NULL' : defaults?.get(columnOf(model, attribute).field.toLowerCase());
    return { attribute, position, defaultSql: defaultSql ?? 'DEFAULT' };
  });
}

function insertSql(
  model: any,
  columns: readonly ListedColumn[],
  newRows: readonly NewRow[],
  options: SharedOptions,
): BatchSql {
  const fields = columns.map(({ attribute }) => fieldSql(model, attribute));
  const sql: BatchSqlPart[] = [`INSERT INTO ${targetTableSql(model, options)} (${fields.join(', ')}) VALUES `];
  const firstKeySql = dialectOf(model).batching.reportedKeys?.firstKeySql;
  const autoIncrement = autoIncrementOf(model);
  newRows.forEach(({ values }, index) => {
    columns.forEach(({ attribute, position, defaultSql }, at) => {
      const gapSql = (index === 0 && attribute === autoIncrement && firstKeySql) || defaultSql;
      sql.push(at > 0 ? ',' : index > 0 ? '),(' : '(', values[position] ?? gapSql);
    });
  });
  sql.push(')');
  return sql;
}

/**
 * Inserts the instances as `save` would. They learn their keys, and the `wanted` attributes where `save` reads them back.
 * Without `allowsGaps`, it throws a `BatchMismatch` if the rows set different columns, apart from the auto-increment key.
 */
export async function insertBatch(
  model: any,
  rows: readonly any[],
  { wanted, allowsGaps }: { wanted: readonly string[]; allowsGaps: boolean },
  options: SharedOptions,
): Promise<void> {
  if (dialectOf(model).batching.reportedKeys && mixesGivenAndGeneratedKeys(model, rows)) throw new BatchMismatch();
  const attributes = Object.keys(model.tableAttributes);
  const newRows = await toNewRows(model, rows, attributes, options);
  const columns = await listColumns(model, newRows, attributes, allowsGaps, options);
  for (const part of splitBySize(newRows, ({ values }) => values)) {
    const partRows = part.map(({ row }) => row);
    await insertRows(model, insertSql(model, columns, part, options), partRows, wanted, options);
  }
  rows.forEach(endSave);
}
