import type { Batching } from '../types.js';

export const sqliteBatching: Batching = {
  // A constraint with ON CONFLICT may skip or replace rows. A virtual table starts with other words.
  isOrdinaryTableSql: ({ name }) => `
    SELECT min(type = 'table' AND sql LIKE 'CREATE TABLE%' AND lower(sql) NOT GLOB '*[^a-z_]conflict[^a-z_]*')
    FROM (SELECT * FROM sqlite_schema UNION ALL SELECT * FROM sqlite_temp_schema)
    WHERE tbl_name = ${name} COLLATE NOCASE AND type <> 'index'`,
  cascadesToTriggerSql: ({ name }) => `
    EXISTS (
      WITH RECURSIVE reached (name) AS (
        SELECT ${name}
        UNION SELECT t.name FROM reached, sqlite_schema t, pragma_foreign_key_list(t.name) link
        WHERE t.type = 'table' AND link."table" = reached.name COLLATE NOCASE
          AND link.on_delete NOT IN ('NO ACTION', 'RESTRICT'))
      SELECT 1 FROM sqlite_schema t, reached WHERE t.type = 'trigger' AND t.tbl_name = reached.name COLLATE NOCASE)`,
  reportedKeys: {
    generateSql: 'NULL',
    async confirm(last, count, { table, field }, select) {
      const first = last - BigInt(count - 1);
      const [{ found }] = await select(`
        SELECT count(*) AS found FROM ${table} WHERE rowid BETWEEN ${first} AND ${last} AND ${field} = rowid`);
      return found === count ? Array.from({ length: count }, (_, index) => first + BigInt(index)) : undefined;
    },
  },
  async columnDefaults({ name }, select) {
    const columns = await select(`SELECT name, dflt_value FROM pragma_table_info(${name})`);
    return new Map(columns.map((column) => [column.name.toLowerCase(), `(${column.dflt_value ?? 'NULL'})`]));
  },
  // The driver ends a statement at a NUL. Sequelize looks for these words anywhere in it to choose how to read its result.
  misreadText: /\0|PRAGMA|sqlite_master/,
};
