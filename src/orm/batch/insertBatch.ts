import union from 'lodash/union.js';
import { QueryTypes, Utils } from 'sequelize';
import { evaluateKeyDefaults } from '../bridge/saving.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf } from '../model/columns.js';
import type { Row } from '../types.js';
import { BatchMismatch } from './batchable.js';
import { beginSave, endSave, fieldSql, valueSql, type BatchStatement, type RowValues } from './likeSave.js';
import type { BatchContext } from './ordinaryTables.js';
import { runStatement, sessionOf, splitBySize, tableNameOf, type BatchSqlPart } from './runStatement.js';

/** Sequelize still names `id` after `belongsToMany` has taken it from a junction model. */
function autoIncrementOf({ autoIncrementAttribute: name, rawAttributes }: any): string | undefined {
  return rawAttributes[name]?.autoIncrement ? name : undefined;
}

/** Whether `save` reads the stored row back. Otherwise it learns only the auto-increment key. */
function saveReadsRowBack(model: any): boolean {
  return Boolean(model.sequelize.dialect.supports.returnValues);
}

/** Runs the INSERT, and gives the instances the `attributes` that it returns. */
async function insertReturning(context: BatchContext, insert: BatchStatement, attributes: string[]): Promise<void> {
  const { sql, rows } = insert;
  const columns = attributes.map((name, at) => `${fieldSql(context.model, name)} AS c${at}`);
  const stored: Row[] = await runStatement(context, sql.concat(` RETURNING ${columns.join(', ')}`), QueryTypes.SELECT);
  if (stored.length !== rows.length) throw new BatchMismatch();
  for (const [at, name] of attributes.entries()) {
    const alias = `c${at}`;
    rows.forEach((row, index) => (row.dataValues[name] = stored[index]?.[alias]));
  }
}

/** Runs one INSERT, and tells the instances what `save` would have told them. */
async function runInsert(context: BatchContext, insert: BatchStatement, wanted: readonly string[]): Promise<void> {
  const { model } = context;
  if (saveReadsRowBack(model)) return insertReturning(context, insert, union(model.primaryKeyAttributes, wanted));
  const { reportedKeys } = dialectOf(model).batching;
  const autoIncrement = autoIncrementOf(model);
  if (autoIncrement && !reportedKeys) return insertReturning(context, insert, [autoIncrement]);
  const { sql, rows } = insert;
  const [reported, inserted] = await runStatement(context, sql, QueryTypes.INSERT);
  if (Number(inserted) !== rows.length) throw new BatchMismatch();
  if (!autoIncrement || !reportedKeys) return;
  const lastGiven = rows.at(-1).dataValues[autoIncrement] ?? null;
  if (lastGiven !== null) {
    if (String(reported) !== String(lastGiven)) throw new BatchMismatch();
    return;
  }
  // We count the other keys from the reported one. No database promises that they are consecutive, and an older MySQL may
  // hide a trigger that changes them, so the database must confirm them.
  const column = { table: tableNameOf(context).sql, field: fieldSql(model, autoIncrement) };
  const keys = await reportedKeys.confirm(BigInt(reported), rows.length, column, sessionOf(context).select);
  if (!keys) throw new BatchMismatch();
  for (const [index, key] of keys.entries())
    rows[index].dataValues[autoIncrement] = key > Number.MAX_SAFE_INTEGER ? String(key) : Number(key);
}

/** In such a mix, the one key that the database reports does not tell us the other generated keys. */
function mixesGivenAndGeneratedKeys(model: any, rows: readonly any[]): boolean {
  const name = autoIncrementOf(model);
  const keys = name === undefined ? [] : rows.map((row) => row.dataValues[name] ?? null);
  // MySQL generates a key in place of 0, too.
  return keys.some((key) => key !== null) && keys.some((key) => !Number(key));
}

async function toNewRows(context: BatchContext, rows: readonly any[]): Promise<RowValues[]> {
  const { model, options } = context;
  const now = Utils.now(model.sequelize.options.dialect);
  const autoIncrement = autoIncrementOf(model);
  const newRows: RowValues[] = [];
  for (const row of rows) {
    if (!saveReadsRowBack(model)) await evaluateKeyDefaults(model, row, options);
    const values = new Map<string, BatchSqlPart>();
    for (const name of await beginSave(context, row, now))
      if (name !== autoIncrement || row.dataValues[name] !== null) values.set(name, valueSql(context, row, name));
    newRows.push({ row, values });
  }
  return newRows;
}

/** A column that the statement lists, and what fills the gap in a row that gives it no value. */
interface ListedColumn {
  readonly attribute: string;
  readonly defaultSql: string;
}

/** The columns for which any row gives a value, and the auto-increment key if we must confirm it or there is no other column. */
async function listColumns(context: BatchContext, newRows: readonly RowValues[]): Promise<ListedColumn[]> {
  const { model, kinds } = context;
  const { reportedKeys, columnDefaults } = dialectOf(model).batching;
  const autoIncrement = autoIncrementOf(model);
  const all = Object.keys(model.tableAttributes);
  const given = all.filter((name) => newRows.some(({ values }) => values.has(name)));
  const listsKey = reportedKeys !== undefined || given.length === 0;
  const listed = all.filter((name) => given.includes(name) || (listsKey && name === autoIncrement));
  if (listed.length === 0) throw new BatchMismatch();
  const hasGaps = given.some((name) => name !== autoIncrement && newRows.some(({ values }) => !values.has(name)));
  // A validator may have made the rows set different columns, after the catalog query had assumed that they do not.
  if (hasGaps && !kinds.has('INSERT WITH GAPS')) throw new BatchMismatch();
  const defaults = hasGaps ? await columnDefaults?.(tableNameOf(context), sessionOf(context).select) : undefined;
  return listed.map((attribute) => {
    const isConfirmedKey = reportedKeys && attribute === autoIncrement;
    const defaultSql = isConfirmedKey ? 'NULL' : defaults?.get(columnOf(model, attribute).field.toLowerCase());
    return { attribute, defaultSql: defaultSql ?? 'DEFAULT' };
  });
}

function toInsert(
  context: BatchContext,
  columns: readonly ListedColumn[],
  newRows: readonly RowValues[],
): BatchStatement {
  const { model } = context;
  const fields = columns.map(({ attribute }) => fieldSql(model, attribute));
  const sql: BatchSqlPart[] = [`INSERT INTO ${tableNameOf(context).sql} (${fields.join(', ')}) VALUES `];
  const firstKeySql = dialectOf(model).batching.reportedKeys?.firstKeySql;
  const autoIncrement = autoIncrementOf(model);
  newRows.forEach(({ values }, index) => {
    columns.forEach(({ attribute, defaultSql }, at) => {
      const gapSql = (index === 0 && attribute === autoIncrement && firstKeySql) || defaultSql;
      sql.push(at > 0 ? ',' : index > 0 ? '),(' : '(', values.get(attribute) ?? gapSql);
    });
  });
  sql.push(')');
  return { sql, rows: newRows.map(({ row }) => row) };
}

/** Inserts the instances as `save` would. They learn their keys, and the `wanted` attributes where `save` reads them back. */
export async function insertBatch(context: BatchContext, rows: readonly any[], wanted: string[]): Promise<void> {
  const { model } = context;
  if (dialectOf(model).batching.reportedKeys && mixesGivenAndGeneratedKeys(model, rows)) throw new BatchMismatch();
  const newRows = await toNewRows(context, rows);
  const columns = await listColumns(context, newRows);
  for (const part of splitBySize(newRows, ({ values }) => values.values()))
    await runInsert(context, toInsert(context, columns, part), wanted);
  rows.forEach(endSave);
}
