/**
 * Checks that an UPDATE or DELETE of rows without a primary key has reached the rows that were found. It reaches more if a
 * copy of one has been inserted, and fewer if the filter reads a related row that has changed.
 */
import countBy from 'lodash/countBy.js';
import type { WhereOptions } from 'sequelize';
import { sessionOf, tableNameOf } from '../orm/batch/runStatement.js';
import { movedSchemaOf } from '../orm/bridge/interception.js';
import { digestSql, holdsExactValues } from '../orm/bridge/keylessRows.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { storedColumnsOf, type Column } from '../orm/model/columns.js';
import { whereSql } from '../orm/sql/condition.js';
import { quoteText, type Table } from '../orm/sql/expressions.js';
import { printSql } from '../orm/sql/print.js';
import { bareTableNameOf, tablesIn } from '../orm/sql/tables.js';
import type { AnyModel } from '../orm/types.js';
import { otherRowsConflict, whereDigestIn, type KeylessRows } from './keyless.js';
import type { Instance } from './write.js';

export function checkCount({ digests, checksMinimum }: KeylessRows, count: number, min = digests.length): void {
  if (count > digests.length || (checksMinimum && count < min)) throw otherRowsConflict();
}

function changedColumnsOf(model: AnyModel, row: Instance): Column[] {
  const changed = row.changed() || [];
  return storedColumnsOf(model).filter(({ attribute }) => changed.includes(attribute));
}

/** Whether the database is certain to count the row as changed once it gets the instance's new values. */
function isSureToChange(model: AnyModel, row: Instance): boolean {
  // A CHAR column drops the spaces at the end of a text.
  const trimmed = (value: unknown): unknown => (typeof value === 'string' ? value.trimEnd() : value);
  return changedColumnsOf(model, row)
    .filter(holdsExactValues)
    .some(({ attribute }) => trimmed(row.getDataValue(attribute)) !== trimmed(row.previous(attribute)));
}

/**
 * Counts the found rows that still have their old digests, and meet the `where`. A changed row may have become a copy of one of
 * them, so each digest is counted as often as it occurred before the UPDATE, not as often as it does now.
 */
function countOldDigestsSql({ model, digests, options }: KeylessRows, table: Table, where: WhereOptions): string {
  const sharedDigests = Object.entries(countBy(digests)).filter(([, count]) => count > 1);
  const branches = sharedDigests.map(([digest, count]) => `WHEN ${quoteText(model, digest)} THEN ${count}`);
  const rowsWithDigest = branches.length > 0 ? `CASE digest ${branches.join(' ')} ELSE 1 END` : '1';
  const nameTable = tablesIn(movedSchemaOf(options));
  const condition = printSql(whereSql({ table, depth: 0 }, where), nameTable);
  const matched = `SELECT DISTINCT ${digestSql(table)} AS digest FROM ${nameTable(model)} WHERE ${condition}`;
  return `SELECT COALESCE(SUM(${rowsWithDigest}), 0) FROM (${matched}) AS unchanged`;
}

/** The count that an UPDATE reports may leave out the rows that kept their values. Where there may be such rows, we count them. */
export async function checkUpdateCount(found: KeylessRows, reported: number): Promise<void> {
  const { model, rows, distinct, digests, where } = found;
  const sureToChange = distinct.filter((row) => isSureToChange(model, row)).length;
  checkCount(found, reported, sureToChange);
  const hasChanges = rows.some((row) => changedColumnsOf(model, row).length > 0);
  if (!hasChanges || sureToChange === digests.length) return;
  const table = { model, alias: bareTableNameOf(model) };
  const update = {
    table: tableNameOf(found),
    countUnchangedSql: countOldDigestsSql(found, table, whereDigestIn(table, digests)),
    countUnchangedInFilterSql: countOldDigestsSql(found, table, where),
    reportedTooFew: reported < digests.length,
  };
  const unreported = await dialectOf(model).countUnreportedRows?.(update, sessionOf(found));
  checkCount(found, reported + (unreported ?? 0));
}
