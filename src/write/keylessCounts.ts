/**
 * Checks that an UPDATE or DELETE of rows without a primary key has reached the rows that were found. It reaches more if a
 * copy of one has been inserted, and fewer if the filter reads a related row that has changed.
 */
import countBy from 'lodash/countBy.js';
import { tableNameOf } from '../orm/batch/ordinaryTables.js';
import { sessionOf } from '../orm/batch/runStatement.js';
import { digestSql, holdsExactValues } from '../orm/bridge/keylessRows.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { storedColumnsOf, type Column } from '../orm/model/columns.js';
import { bareTableNameOf } from '../orm/model/definitions.js';
import { quoteText, whereSql } from '../orm/sql/expressions.js';
import { tableNameSql } from '../orm/sql/tables.js';
import type { AnyModel, Find } from '../orm/types.js';
import { conflict } from './errors.js';
import type { KeylessRows } from './keyless.js';
import type { Instance } from './write.js';

function checkCount(model: AnyModel, count: number, expected: { min: number; max: number }): void {
  // SQLite reports 0 for a write through a view. It needs no minimum, since nobody else can write meanwhile.
  const min = dialectOf(model).singleWriter ? 0 : expected.min;
  if (count < min || count > expected.max)
    throw conflict(
      'The write did not reach the same rows that its filter had found. Nothing was changed. Retry, or narrow the filter.',
    );
}

export function checkDeleteCount(model: AnyModel, { rows, distinct }: KeylessRows, reported: number): void {
  checkCount(model, reported, { min: distinct.length, max: rows.length });
}

function changedColumnsOf(model: AnyModel, row: Instance): Column[] {
  const changed = row.changed() || [];
  return storedColumnsOf(model).filter(({ attribute }) => changed.includes(attribute));
}

/** Whether the database, too, must take one of the instance's new values for a change. */
function isSureToChange(model: AnyModel, row: Instance): boolean {
  // A CHAR column drops the spaces at the end of a text.
  const trimmed = (value: unknown): unknown => (typeof value === 'string' ? value.trimEnd() : value);
  return changedColumnsOf(model, row)
    .filter(holdsExactValues)
    .some(({ attribute }) => trimmed(row.getDataValue(attribute)) !== trimmed(row.previous(attribute)));
}

/**
 * Counts the found rows that the UPDATE has matched and left as they were: those whose digests its `where` still matches. A
 * changed row may have become a copy of one of them, so each digest counts for as many rows as had it before.
 */
function countUnchangedSql(model: AnyModel, { where }: KeylessRows, digests: readonly string[]): string {
  const table = { model, alias: bareTableNameOf(model) };
  const sharedDigests = Object.entries(countBy(digests)).filter(([, count]) => count > 1);
  const branches = sharedDigests.map(([digest, count]) => `WHEN ${quoteText(model, digest)} THEN ${count}`);
  const rowsWithDigest = branches.length > 0 ? `CASE digest ${branches.join(' ')} ELSE 1 END` : '1';
  const matched = `SELECT DISTINCT ${digestSql(table)} AS digest FROM ${tableNameSql(model)} WHERE ${whereSql(table, where)}`;
  return `SELECT COALESCE(SUM(${rowsWithDigest}), 0) FROM (${matched}) AS unchanged`;
}

/** The count that an UPDATE reports may leave out the rows that kept their values. Where there may be such rows, we count them. */
export async function checkUpdateCount(
  model: AnyModel,
  found: KeylessRows,
  reported: number,
  options: Find,
): Promise<void> {
  const { rows, distinct, digests } = found;
  const sureToChange = distinct.filter((row) => isSureToChange(model, row)).length;
  checkCount(model, reported, { min: sureToChange, max: rows.length });
  const { countUnreportedRows } = dialectOf(model);
  const hasChanges = rows.some((row) => changedColumnsOf(model, row).length > 0);
  if (!countUnreportedRows || !digests || !hasChanges || sureToChange === distinct.length) return;
  const update = {
    table: tableNameOf(model, options),
    countUnchangedSql: countUnchangedSql(model, found, digests),
    reportedTooFew: reported < distinct.length,
  };
  const unreported = await countUnreportedRows(update, sessionOf(model, options));
  checkCount(model, reported + unreported, { min: distinct.length, max: rows.length });
}
