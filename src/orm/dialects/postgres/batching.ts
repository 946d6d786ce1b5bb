import type { Batching } from '../types.js';

/** Whether a default or a check calls a function written in SQL or PL/pgSQL, which may read any row. A join would take longer to plan. */
const callsOwnFunctionSql = (table: string): string => `
  EXISTS (
    SELECT FROM pg_catalog.pg_depend
    WHERE classid IN ('pg_catalog.pg_attrdef'::regclass, 'pg_catalog.pg_constraint'::regclass)
      AND objid = ANY (ARRAY(SELECT oid FROM pg_catalog.pg_attrdef WHERE adrelid = ${table})
        || ARRAY(SELECT oid FROM pg_catalog.pg_constraint WHERE conrelid = ${table}))
      AND refclassid = 'pg_catalog.pg_proc'::regclass
      AND (SELECT probin IS NULL FROM pg_catalog.pg_proc WHERE oid = refobjid))`;

export const postgresBatching: Batching = {
  isOrdinaryTableSql({ quoted }) {
    const table = `to_regclass(${quoted})`;
    return `
      EXISTS (
        SELECT FROM pg_catalog.pg_class WHERE oid = ${table}
          AND relkind = 'r' AND NOT relhassubclass AND NOT relhasrules AND NOT row_security_active(oid))
      AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = ${table} AND NOT tgisinternal)
      AND NOT ${callsOwnFunctionSql(table)}`;
  },
  cascadesToTriggerSql: ({ quoted }) => `
    EXISTS (
      WITH RECURSIVE reached (id) AS (
        SELECT to_regclass(${quoted})::oid
        UNION SELECT conrelid FROM pg_catalog.pg_constraint JOIN reached ON confrelid = id AND confdeltype NOT IN ('a', 'r'))
      SELECT FROM reached JOIN pg_catalog.pg_trigger ON tgrelid = id AND NOT tgisinternal)`,
  infersParameterTypes: true,
};
