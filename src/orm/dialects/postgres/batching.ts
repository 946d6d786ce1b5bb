import compact from 'lodash/compact.js';
import type { Batching, TableName, TableUse } from '../types.js';

// These queries nest subqueries where a join would read better, because that makes PostgreSQL use the catalog's indexes.

/**
 * Whether a default or a check calls a function that may read any row, by name or through an operator. That is one in SQL
 * or PL/pgSQL, which unlike one in C has no `probin`.
 */
const callsUserFunctionSql = (table: string): string => `
  EXISTS (
    SELECT FROM pg_catalog.pg_depend
    WHERE classid IN ('pg_catalog.pg_attrdef'::regclass, 'pg_catalog.pg_constraint'::regclass)
      AND objid = ANY (ARRAY(SELECT oid FROM pg_catalog.pg_attrdef WHERE adrelid = ${table})
        || ARRAY(SELECT oid FROM pg_catalog.pg_constraint WHERE conrelid = ${table}))
      AND (SELECT probin IS NULL FROM pg_catalog.pg_proc WHERE oid = CASE refclassid
        WHEN 'pg_catalog.pg_proc'::regclass THEN refobjid
        WHEN 'pg_catalog.pg_operator'::regclass THEN (SELECT oprcode::oid FROM pg_catalog.pg_operator WHERE oid = refobjid)
        END))`;

/** Built-in objects have lower numbers. */
const FIRST_USER_OID = 16384;

/** Whether a column holds a domain or a composite type, which may bring defaults and checks of its own. */
const hasDomainSql = (table: string): string => `
  EXISTS (
    SELECT FROM pg_catalog.pg_attribute WHERE attrelid = ${table} AND atttypid >= ${FIRST_USER_OID}
      AND (SELECT typtype IN ('d', 'c') FROM pg_catalog.pg_type WHERE oid =
        (SELECT coalesce(nullif(typelem, 0), oid) FROM pg_catalog.pg_type WHERE oid = atttypid)))`;

/** The actions of a foreign key that change no row: NO ACTION and RESTRICT. */
const PASSIVE = "('a', 'r')";

const SETS_DEFAULT = "'d' IN (confdeltype, confupdtype)";

/** Whether a constraint is a foreign key that refers to the table. `confrelid` has no index, and `pg_depend` has one. */
const refersToSql = (table: string): string => `
  confrelid = ${table} AND oid = ANY (ARRAY(
    SELECT objid FROM pg_catalog.pg_depend
    WHERE refclassid = 'pg_catalog.pg_class'::regclass AND refobjid = ${table}
      AND classid = 'pg_catalog.pg_constraint'::regclass))`;

/**
 * Whether foreign keys pass a change on to where it runs code: a trigger, a rule, or the default of a SET DEFAULT.
 * `firstHop` picks the foreign keys that the statement itself sets off.
 */
const cascadesToCodeSql = (table: string, firstHop: string): string => `
  EXISTS (
    WITH RECURSIVE reached (id, sets_default) AS (
      SELECT conrelid, ${SETS_DEFAULT} FROM pg_catalog.pg_constraint WHERE ${refersToSql(table)} AND (${firstHop})
      UNION SELECT conrelid, ${SETS_DEFAULT} FROM reached, pg_catalog.pg_constraint WHERE ${refersToSql('id')}
        AND (confdeltype NOT IN ${PASSIVE} OR confupdtype NOT IN ${PASSIVE}))
    SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = ANY (ARRAY(SELECT id FROM reached)) AND NOT tgisinternal
    UNION ALL SELECT FROM reached WHERE sets_default OR (SELECT relhasrules FROM pg_catalog.pg_class WHERE oid = id))`;

const ACTS_ON_DELETE = `confdeltype NOT IN ${PASSIVE}`;

/** A batch never updates the model's key, so a foreign key that refers to that alone does nothing. */
const actsOnUpdateSql = (table: string, keyLiterals: string): string => `
  confupdtype NOT IN ${PASSIVE} AND NOT confkey <@ ARRAY(
    SELECT attnum FROM pg_catalog.pg_attribute WHERE attrelid = ${table} AND attname IN (${keyLiterals}))`;

/** In a subquery, the name is looked up once and not for each row. */
const oidSql = ({ sqlLiteral }: TableName): string => `(SELECT to_regclass(${sqlLiteral}))`;

/** The condition on a foreign key that such statements set it off. Empty for inserts, which set off none. */
function firstHopSql({ table, kinds }: TableUse): string {
  return compact([
    kinds.has('DELETE') && ACTS_ON_DELETE,
    kinds.has('UPDATE') && actsOnUpdateSql(oidSql(table), table.keyLiterals),
  ]).join(' OR ');
}

/** At a stricter level, the catalog is read as of the transaction's snapshot, and may lack a trigger that will fire. */
const CATALOG_IS_CURRENT = "current_setting('transaction_isolation') IN ('read committed', 'read uncommitted')";

/** The user may not read the catalog, or has rights to single columns only, which are not enough for the lock. */
const INSUFFICIENT_PRIVILEGE = '42501';
/** A foreign table cannot be locked. */
const WRONG_OBJECT_TYPE = '42809';

export const postgresBatching: Batching = {
  isOrdinaryTableSql(use) {
    const table = oidSql(use.table);
    const storesValues = [...use.kinds].some((kind) => kind !== 'DELETE');
    const firstHop = firstHopSql(use);
    return `
      ${CATALOG_IS_CURRENT}
      AND EXISTS (
        SELECT FROM pg_catalog.pg_class WHERE oid = ${table}
          AND relkind = 'r' AND NOT relhassubclass AND NOT relhasrules AND NOT row_security_active(oid))
      AND NOT EXISTS (SELECT FROM pg_catalog.pg_trigger WHERE tgrelid = ${table} AND NOT tgisinternal)
      ${firstHop ? `AND NOT ${cascadesToCodeSql(table, firstHop)}` : ''}
      ${storesValues ? `AND NOT ${callsUserFunctionSql(table)} AND NOT ${hasDomainSql(table)}` : ''}`;
  },
  cascadesSql(use) {
    const firstHop = firstHopSql(use);
    if (!firstHop) return undefined;
    return `EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE ${refersToSql(oidSql(use.table))} AND (${firstHop}))`;
  },
  isCatalogRefusal: ({ code }) => code === INSUFFICIENT_PRIVILEGE || code === WRONG_OBJECT_TYPE,
  lockTablesSql: (tables) => `LOCK TABLE ${tables.map(({ sql }) => `ONLY ${sql}`).join(', ')} IN ROW EXCLUSIVE MODE`,
  // A single DELETE is cheap, and a batch that cascades asks the catalog twice.
  minRows: { DELETE: 4 },
  infersParameterTypes: true,
};
