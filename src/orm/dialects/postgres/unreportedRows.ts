import type { Dialect } from '../types.js';

/** The bits of `tgtype` for BEFORE and INSTEAD OF. An AFTER trigger cannot skip a row. */
const MAY_SKIP = 2 | 64;

/** PostgreSQL counts every row that it matches, unless a trigger such as `suppress_redundant_updates_trigger` skips it. */
export const countUnreportedRows: Dialect['countUnreportedRows'] = async (update, session) => {
  if (!update.reportedTooFew) return 0;
  const [{ hasTrigger }] = await session.select(`
    SELECT EXISTS (SELECT FROM pg_catalog.pg_trigger
      WHERE tgrelid = to_regclass(${update.table.sqlLiteral}) AND tgtype & ${MAY_SKIP} <> 0) AS "hasTrigger"`);
  if (!hasTrigger) return 0;
  const [{ unchanged, matched }] = await session.select(
    `SELECT (${update.countUnchangedSql}) AS unchanged, (${update.countUnchangedInFilterSql}) AS matched`,
  );
  // The trigger may have skipped none of the matched rows. They would then count twice, and make up for a row that was missed.
  return unchanged === matched ? Number(matched) : 0;
};
