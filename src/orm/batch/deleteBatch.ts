import { QueryTypes } from 'sequelize';
import { isSoftDeleted } from '../bridge/saving.js';
import { softDeleteColumnOf } from '../model/scopes.js';
import type { AnyModel, SharedOptions } from '../types.js';
import type { CascadeCheck } from './ordinaryTables.js';
import { runStatement, targetTableSql } from './runStatement.js';
import type { Savepoint } from './Savepoint.js';
import { updateBatch } from './updateBatch.js';
import { whereAsRead } from './whereAsRead.js';

/** Deletes the instances as `destroy` would, and then runs the `cascadeCheck`. */
export async function deleteBatch(
  model: AnyModel,
  rows: readonly any[],
  { force, cascadeCheck }: { force: boolean; cascadeCheck: CascadeCheck | undefined },
  savepoint: Savepoint,
  options: SharedOptions,
): Promise<void> {
  const deletedAt = force ? undefined : softDeleteColumnOf(model);
  if (deletedAt === undefined) {
    const sql = `DELETE FROM ${targetTableSql(model, options)} WHERE ${whereAsRead(model, rows, options)}`;
    // Given the statement, the check runs it too.
    await (cascadeCheck ? cascadeCheck(sql) : runStatement(model, [sql], QueryTypes.BULKDELETE, options));
    return;
  }
  const now = new Date();
  for (const row of rows) if (!isSoftDeleted(row)) row.setDataValue(deletedAt, now);
  await updateBatch(model, rows, savepoint, options);
  await cascadeCheck?.();
}
