import type { Batching } from '../types.js';
import { isStillOrdinary } from './currentDefinition.js';
import { triggerCheck } from './triggers.js';

/**
 * A pattern for defaults that surely name no column, as the catalog prints them. It stands in a SQL string, so its quotes are
 * doubled.
 */
const PLAIN_DEFAULTS = [
  'NULL|CURRENT_TIMESTAMP',
  '-?[0-9.]+',
  // MariaDB's text, as in 'a', or bits, as in b'1'.
  "b?''([^'']|'''')*''",
  // MySQL's text in an expression, as in _utf8mb4\'a\'. The dot matches the first backslash.
  "_[a-z0-9]+.''[^'']*''",
  // Calls around a number or nothing, as in now(6) and hex(uuid()).
  '([a-z0-9_]+[(])+[0-9]*[)]+',
].join('|');

/**
 * Whether a default may name a column, as in `b DEFAULT (a + 1)`. Where only some rows set `b`, a batch says DEFAULT for the
 * others, and that sees the new `a` only if the INSERT lists `a` first. `save` leaves `b` out, and so always sees it.
 *
 * MySQL prints constant text without quotes, which `PLAIN_DEFAULTS` would not match. So only its expressions are tested, which
 * it marks as DEFAULT_GENERATED.
 */
const defaultMayReadColumnSql = (schema: string, name: string): string => `
  EXISTS (SELECT 1 FROM information_schema.COLUMNS
    WHERE TABLE_SCHEMA = ${schema} AND TABLE_NAME = ${name} /*!80013 AND EXTRA LIKE '%DEFAULT_GENERATED%' */
      AND COLUMN_DEFAULT NOT RLIKE '(?i)^(${PLAIN_DEFAULTS})$')`;

/**
 * A foreign key's cascade fires triggers only on MySQL from 9.7 on, and only with this setting. Older MySQL and MariaDB skip the
 * SQL comment that reads it.
 */
const CASCADES_FIRE_NO_TRIGGER = 'NOT (FALSE /*!90700 OR @@enable_cascade_triggers */)';

/** The error numbers with which a server declines to tell us about a table. */
const CATALOG_REFUSALS: readonly unknown[] = [
  // USE, for a user who has lost all rights to the current schema.
  1044,
  // MySQL's proof against triggers says FOR UPDATE, which a user who may only read and insert is denied.
  1142,
  // An unknown variable. MySQL has announced that it will remove `enable_cascade_triggers`.
  1193,
  // SHOW GRANTS, on a server that runs with --skip-grant-tables.
  1290,
  // SET ROLE, on MariaDB and on MySQL, for a role that is active but no longer granted.
  1959, 3530,
  // MySQL 5.7 has no CURRENT_ROLE, and cannot read our pattern for defaults.
  1305, 1139,
];

export const mariadbBatching: Batching = {
  // Only InnoDB is known to undo a batch. Outside strict mode, one row's null is an error, but a batch's becomes ''.
  isOrdinaryTableSql: ({ table: { schemaLiteral: schema = 'DATABASE()', nameLiteral: name }, kinds }) => `
    @@sql_mode LIKE '%STRICT_%'
    AND EXISTS (SELECT 1 FROM information_schema.TABLES
      WHERE TABLE_SCHEMA = ${schema} AND TABLE_NAME = ${name} AND TABLE_TYPE = 'BASE TABLE' AND ENGINE = 'InnoDB')
    ${kinds.has('UPDATE') || kinds.has('DELETE') ? `AND ${CASCADES_FIRE_NO_TRIGGER}` : ''}
    ${kinds.has('INSERT WITH GAPS') ? `AND NOT ${defaultMayReadColumnSql(schema, name)}` : ''}`,
  triggerCheck,
  isStillOrdinary,
  isCatalogRefusal: ({ errno }) => CATALOG_REFUSALS.includes(errno),
  undoesFailedStatement: true,
};

/** For Sequelize's `mysql` dialect, whose server may lack RETURNING. */
export const mysqlBatching: Batching = {
  ...mariadbBatching,
  preparesIfBound: true,
  // With fewer rows, single writes were measured to be as fast or faster. The catalog query is slow on MySQL, and a batch of
  // creates also takes a savepoint and a statement that confirms its keys.
  minRows: { INSERT: 5, UPDATE: 4, DELETE: 4 },
  reportedKeys: {
    // The first row's value for its key. It is NULL, so the key is generated. It also resets LAST_INSERT_ID(), which then stays 0
    // if a hidden trigger sets every key.
    firstKeySql: 'NULLIF(LAST_INSERT_ID(0), 0)',
    async confirm(first, count, { table, field }, select) {
      const [{ step, found, isGenerated }] = await select(`
        SELECT @@auto_increment_increment AS step, COUNT(*) AS found, LAST_INSERT_ID() = ${first} AS isGenerated
        FROM ${table}
        WHERE ${field} BETWEEN ${first} AND ${first} + ${count - 1} * @@auto_increment_increment
          AND (${field} - ${first}) % @@auto_increment_increment = 0`);
      if (Number(isGenerated) !== 1 || Number(found) !== count) return undefined;
      return Array.from({ length: count }, (_, index) => first + BigInt(index) * BigInt(step));
    },
  },
};
