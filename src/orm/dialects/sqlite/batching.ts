import compact from 'lodash/compact.js';
import type { Batching, TableName } from '../types.js';

/** The actions of a foreign key that change no row. */
const PASSIVE = "('NO ACTION', 'RESTRICT')";

const BOTH_SCHEMAS = '(SELECT * FROM sqlite_schema UNION ALL SELECT * FROM sqlite_temp_schema)';

/**
 * Whether foreign keys pass a change on to a table that has a trigger. Of the foreign keys that refer to our table,
 * `directCascadeSql` matches those whose action the statement fires.
 *
 * The search starts at the tables with triggers and follows their foreign keys up to ours. SQLite can list the keys that a
 * table holds, but not those that refer to it, so each step down from our table would have to read every table's keys.
 */
const cascadesToTriggerSql = (name: string, directCascadeSql: string): string => `
  EXISTS (
    WITH RECURSIVE ancestor (name, is_reached) AS (
      SELECT tbl_name, FALSE FROM ${BOTH_SCHEMAS} WHERE type = 'trigger'
      UNION SELECT link."table", link."table" = ${name} COLLATE NOCASE AND (${directCascadeSql})
      FROM ancestor, pragma_foreign_key_list(ancestor.name) link
      WHERE link.on_delete NOT IN ${PASSIVE} OR link.on_update NOT IN ${PASSIVE})
    SELECT 1 FROM ancestor WHERE is_reached)`;

const ACTS_ON_DELETE = `link.on_delete NOT IN ${PASSIVE}`;

/** A batch never updates the model's key, so a foreign key that refers only to that key never fires its ON UPDATE. */
const actsOnUpdateSql = ({ nameLiteral, keyLiterals }: TableName): string => `
  link.on_update NOT IN ${PASSIVE}
  AND coalesce(link."to", (SELECT name FROM pragma_table_info(${nameLiteral}) WHERE pk = link.seq + 1))
    COLLATE NOCASE NOT IN (${keyLiterals})`;

export const sqliteBatching: Batching = {
  isOrdinaryTableSql({ table, kinds }) {
    const directCascades = compact([
      kinds.has('DELETE') && ACTS_ON_DELETE,
      kinds.has('UPDATE') && actsOnUpdateSql(table),
    ]);
    // A constraint with ON CONFLICT may skip or replace rows. The SQL of a virtual table starts with CREATE VIRTUAL.
    return `
      (SELECT min(type = 'table' AND sql LIKE 'CREATE TABLE%' AND lower(sql) NOT GLOB '*[^a-z_]conflict[^a-z_]*')
        FROM ${BOTH_SCHEMAS}
        WHERE tbl_name = ${table.nameLiteral} COLLATE NOCASE AND type <> 'index')
      ${directCascades.length > 0 ? `AND NOT ${cascadesToTriggerSql(table.nameLiteral, directCascades.join(' OR '))}` : ''}`;
  },
  // An UPDATE that puts a value of the wrong type in a STRICT table keeps the rows that it has changed by then.
  undoesFailedStatement: false,
  reportedKeys: {
    async confirm(last, count, { table, field }, select) {
      const first = last - BigInt(count - 1);
      const [{ found }] = await select(`
        SELECT count(*) AS found FROM ${table} WHERE rowid BETWEEN ${first} AND ${last} AND ${field} = rowid`);
      return found === count ? Array.from({ length: count }, (_, index) => first + BigInt(index)) : undefined;
    },
  },
  async columnDefaults({ nameLiteral }, select) {
    const columns = await select(`SELECT name, dflt_value FROM pragma_table_info(${nameLiteral})`);
    return new Map(columns.map((column) => [column.name.toLowerCase(), `(${column.dflt_value ?? 'NULL'})`]));
  },
  // The driver ends a statement at a NUL. Sequelize looks for these words anywhere in it to choose how to read its result.
  misreadText: /\0|PRAGMA|sqlite_master/,
};
