import type { Batching } from '../types.js';

/** The table's defaults and checks that call a function written in SQL or PL/pgSQL, which may read any row. */
const callsOwnFunction = (catalog: string, tableColumn: string): string => `
  SELECT FROM pg_catalog.${catalog} rule
  JOIN pg_catalog.pg_depend uses ON uses.classid = rule.tableoid AND uses.objid = rule.oid
  JOIN pg_catalog.pg_proc called ON uses.refclassid = called.tableoid AND uses.refobjid = called.oid
  WHERE rule.${tableColumn} = t.oid AND called.probin IS NULL`;

export const postgresBatching: Batching = {
  isOrdinaryTableSql: ({ quoted }) => `
    SELECT count(*) = 1 FROM pg_catalog.pg_class t
    WHERE t.oid = to_regclass(${quoted}) AND t.relkind = 'r' AND NOT t.relhassubclass AND NOT t.relhasrules
      AND NOT row_security_active(t.oid)
      AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = t.oid AND NOT tgisinternal)
      AND NOT EXISTS (${callsOwnFunction('pg_attrdef', 'adrelid')})
      AND NOT EXISTS (${callsOwnFunction('pg_constraint', 'conrelid')})`,
  cascadesToTriggerSql: ({ quoted }) => `
    EXISTS (
      WITH RECURSIVE reached (id) AS (
        SELECT to_regclass(${quoted})::oid
        UNION SELECT conrelid FROM pg_catalog.pg_constraint JOIN reached ON confrelid = id AND confdeltype NOT IN ('a', 'r'))
      SELECT FROM reached JOIN pg_catalog.pg_trigger ON tgrelid = id AND NOT tgisinternal)`,
  infersParameterTypes: true,
};
