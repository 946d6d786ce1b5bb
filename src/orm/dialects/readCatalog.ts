import { QueryTypes, type Sequelize } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import type { Catalog, CatalogTable } from './catalog.js';
import { forDialect } from './dialectOf.js';
import { MARIADB_SCHEMAS, readMariadb } from './mariadb/catalog.js';
import { POSTGRES_SCHEMAS, readPostgres } from './postgres/catalog.js';
import { readSqlite } from './sqlite/catalog.js';

const READERS = { sqlite: readSqlite, postgres: readPostgres, mariadb: readMariadb, mysql: readMariadb };
const SCHEMAS_SQL = { sqlite: '', postgres: POSTGRES_SCHEMAS, mariadb: MARIADB_SCHEMAS, mysql: MARIADB_SCHEMAS };

/**
 * The tables and views of a live database, by name. It only reads.
 * Sequelize's `describeTable` is no help here: it reports neither views, domains, array types nor generated columns.
 */
export async function readCatalog(
  sequelize: Sequelize,
  schema: string | undefined,
  wants: Catalog['wants'],
): Promise<CatalogTable[]> {
  if (schema !== undefined && !(sequelize as any).dialect.supports.schemas) {
    throw new SetupError(
      `The "${sequelize.getDialect()}" dialect has no schemas. Leave "schema" out, and connect to that database.`,
    );
  }
  const select: Catalog['select'] = (sql, ...values) =>
    sequelize.query(sql, {
      type: QueryTypes.SELECT,
      replacements: values.length > 0 ? values : undefined,
      tableNames: [],
    } as any) as any;
  const tables = await forDialect(sequelize, READERS)({ select, schema, wants });
  return tables.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The schemas that could be read, without the server's own. */
export async function listSchemas(sequelize: Sequelize): Promise<string[]> {
  const sql = forDialect(sequelize, SCHEMAS_SQL);
  return sql ? (await sequelize.query<{ name: string }>(sql, { type: QueryTypes.SELECT })).map(({ name }) => name) : [];
}

/** Sequelize strips its own quote character from names, so it could never find such a table or column. */
export function canQuote(sequelize: Sequelize, name: string): boolean {
  return sequelize.getQueryInterface().quoteIdentifier(name, true).slice(1, -1) === name && !name.includes('$');
}

/** Takes away the key that Sequelize demands, or adds, when it defines a model. */
export function removeKey(model: any, hasOwnId: boolean): void {
  if (hasOwnId) model.rawAttributes.id.primaryKey = false;
  else delete model.rawAttributes.id;
  model.refreshAttributes();
  model.autoIncrementAttribute =
    Object.keys(model.rawAttributes).find((name) => model.rawAttributes[name].autoIncrement) ?? null;
}
