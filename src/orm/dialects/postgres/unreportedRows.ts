import type { Dialect } from '../types.js';

/** The bits of `tgtype` for BEFORE and INSTEAD OF. An AFTER trigger cannot skip a row. */
const MAY_SKIP = 2 | 64;

/** PostgreSQL counts every row that it matches, unless a trigger such as `suppress_redundant_updates_trigger` skips it. */
export const countUnreportedRows: Dialect['countUnreportedRows'] = async (update, session) => {
  if (!update.reportedTooFew) return 0;
  // A partition may have triggers of its own.
  const [{ maySkip }] = await session.select(`
    SELECT relhassubclass
      OR EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = pg_class.oid AND tgtype & ${MAY_SKIP} <> 0) AS "maySkip"
    FROM pg_catalog.pg_class WHERE oid = to_regclass(${update.table.sqlLiteral})`);
  if (!maySkip) return 0;
  const [{ unchanged, inFilter }] = await session.select(
    `SELECT (${update.countUnchangedSql}) AS unchanged, (${update.countUnchangedInFilterSql}) AS "inFilter"`,
  );
  // An unchanged row outside the filter was missed, so the count must stay short. Adding the others could hide that: if no
  // trigger has skipped them after all, they are in the reported count already.
  return unchanged === inFilter ? Number(inFilter) : 0;
};
