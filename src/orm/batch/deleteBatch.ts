import { QueryTypes } from 'sequelize';
import { isSoftDeleted } from '../bridge/saving.js';
import { softDeleteColumnOf } from '../model/scopes.js';
import type { BatchContext } from './ordinaryTables.js';
import { runStatement, tableNameOf } from './runStatement.js';
import { updateBatch } from './updateBatch.js';
import { whereAsRead } from './whereAsRead.js';

/** Deletes the instances as `destroy` would, and then runs the `cascadeCheck`. */
export async function deleteBatch(context: BatchContext, rows: readonly any[], force: boolean): Promise<void> {
  const { model, cascadeCheck } = context;
  const deletedAt = force ? undefined : softDeleteColumnOf(model);
  if (deletedAt === undefined) {
    const sql = `DELETE FROM ${tableNameOf(context).sql} WHERE ${whereAsRead(context, rows)}`;
    // Given the statement, the check runs it too.
    await (cascadeCheck ? cascadeCheck(sql) : runStatement(context, [sql], QueryTypes.BULKDELETE));
    return;
  }
  const now = new Date();
  for (const row of rows) if (!isSoftDeleted(row)) row.setDataValue(deletedAt, now);
  await updateBatch(context, rows);
}
