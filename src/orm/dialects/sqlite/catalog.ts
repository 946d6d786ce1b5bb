import groupBy from 'lodash/groupBy.js';
import { DataTypes, type DataType } from 'sequelize';
import type { Catalog, CatalogColumn, CatalogForeignKey, CatalogTable } from '../catalog.js';

const T = DataTypes;

/** SQLite accepts any type name, so these go by the words in it, as SQLite itself does. */
const TYPES: readonly (readonly [RegExp, DataType])[] = [
  [/^BOOL|^(TINYINT|BIT) ?\(1\)/, T.BOOLEAN],
  [/BIG ?INT|INT8/, T.BIGINT],
  [/^(?!POINT|INTERVAL).*INT/, T.INTEGER],
  [/DATETIME|TIMESTAMP/, T.DATE],
  [/^DATE$/, T.DATEONLY],
  [/^TIME$/, T.TIME],
  [/^JSON$/, T.JSON],
  [/CHAR|STRING|UUID|GUID/, T.STRING],
  [/CLOB|TEXT/, T.TEXT],
  [/BLOB|BINARY/, T.BLOB],
  [/REAL|FLOA|DOUB/, T.DOUBLE],
  [/^(NUMERIC|DECIMAL|NUMBER|MONEY)/, T.DECIMAL],
];

function dataTypeOf(sql: string): DataType | undefined {
  const [, precision, scale] = /^(?:NUMERIC|DECIMAL) ?\((\d+) ?, ?(\d+)\)/.exec(sql) ?? [];
  return precision ? T.DECIMAL(Number(precision), Number(scale)) : TYPES.find(([pattern]) => pattern.test(sql))?.[1];
}

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A column without a type, such as a view's expression, goes by its first values. */
async function sampleType({ select }: Catalog, table: string, column: string): Promise<string> {
  const sample = `SELECT typeof(${quote(column)}) AS type FROM ${quote(table)} WHERE ${quote(column)} IS NOT NULL LIMIT 100`;
  const found = (await select(sample)).map(({ type }) => type as string);
  return (['blob', 'text', 'real', 'integer'].find((type) => found.includes(type)) ?? 'text').toUpperCase();
}

async function foreignKeysOf({ select }: Catalog, table: string, all: readonly string[]): Promise<CatalogForeignKey[]> {
  const keys: CatalogForeignKey[] = [];
  // SQLite enforces foreign keys only for programs that ask it to.
  const broken = await select('SELECT DISTINCT fkid FROM pragma_foreign_key_check(?)', table).catch(() => undefined);
  const rows = await select('SELECT * FROM pragma_foreign_key_list(?) ORDER BY seq', table);
  for (const parts of Object.values(groupBy(rows, 'id'))) {
    const target: string = all.find((name) => name.toLowerCase() === parts[0].table.toLowerCase()) ?? parts[0].table;
    const columns = await select('SELECT name, pk FROM pragma_table_info(?)', target);
    const referenced = ({ to }: any, index: number): string =>
      columns.find(({ name, pk }) => (to === null ? pk === index + 1 : name.toLowerCase() === to.toLowerCase()))
        ?.name ?? to;
    keys.push({
      columns: parts.map((part) => part.from),
      table: target,
      references: parts.map(referenced),
      broken: broken?.some(({ fkid }) => fkid === parts[0].id) ?? true,
    });
  }
  return keys;
}

async function readTable(catalog: Catalog, listed: any, all: readonly string[]): Promise<CatalogTable> {
  const { name, type: kind, wr } = listed;
  const rows = await catalog.select('SELECT * FROM pragma_table_xinfo(?) WHERE hidden <> 1', name);
  const key = rows.filter(({ pk }) => pk > 0).sort((a, b) => a.pk - b.pk);
  const columns: CatalogColumn[] = [];
  for (const row of rows) {
    const sqlType =
      row.type === '' || row.type === 'ANY' ? await sampleType(catalog, name, row.name) : row.type.toUpperCase();
    const type = dataTypeOf(sqlType);
    columns.push({
      name: row.name,
      sqlType,
      type,
      nullable: row.notnull === 0 && row.pk === 0,
      default: row.dflt_value === null || /^null$/i.test(row.dflt_value) ? undefined : `(${row.dflt_value})`,
      autoIncrement: key.length === 1 && row.pk === 1 && sqlType === 'INTEGER' && wr === 0,
      generated: row.hidden > 1,
      foreignDates: type === T.DATE || type === T.DATEONLY,
      storedForm: type === T.BOOLEAN && row.pk === 0 ? 'flag' : undefined,
    });
  }
  const indexSql = `SELECT list.name AS owner, list."unique", info.name FROM pragma_index_list(?) AS list, pragma_index_info(list.name) AS info
    WHERE NOT list.partial AND list.origin <> 'pk' ORDER BY info.seqno`;
  const indexes = Object.values(groupBy(await catalog.select(indexSql, name), 'owner'));
  return {
    name,
    isView: kind === 'view',
    columns,
    primaryKey: key.map((row) => row.name),
    indexes: indexes.map((parts) => ({ columns: parts.map((part) => part.name), unique: parts[0].unique === 1 })),
    foreignKeys: await foreignKeysOf(catalog, name, all),
  };
}

const UNREADABLE = { isView: true, columns: [], primaryKey: [], indexes: [], foreignKeys: [] };

export async function readSqlite(catalog: Catalog): Promise<CatalogTable[]> {
  const rows = await catalog.select(
    `SELECT * FROM pragma_table_list WHERE schema = 'main' AND type <> 'shadow' AND name NOT GLOB 'sqlite_*'`,
  );
  const all = rows.map(({ name }) => name as string);
  const read = (row: any): Promise<CatalogTable> =>
    readTable(catalog, row, all).catch((error: Error) => ({ ...UNREADABLE, name: row.name, problem: error.message }));
  return Promise.all(rows.filter(({ name }) => catalog.wants(name)).map(read));
}
