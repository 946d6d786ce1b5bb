import groupBy from 'lodash/groupBy.js';
import { DataTypes, type DataType } from 'sequelize';
import type { StoredForm } from '../../model/columns.js';
import type { Catalog, CatalogColumn, CatalogTable } from '../catalog.js';

const T = DataTypes;
const TYPES: readonly (readonly [RegExp, DataType])[] = [
  [/^(tinyint|bit)\(1\)/, T.BOOLEAN],
  [/^bigint/, T.BIGINT],
  [/^((tiny|small|medium)?int|year)/, T.INTEGER],
  [/^float/, T.FLOAT],
  [/^double/, T.DOUBLE],
  [/^((var)?char|inet)/, T.STRING],
  [/^(tiny|medium|long)?text/, T.TEXT],
  [/^uuid/, T.UUID],
  [/^(datetime|timestamp)\([1-6]\)/, T.DATE(6)],
  [/^(datetime|timestamp)/, T.DATE],
  [/^date/, T.DATEONLY],
  [/^time/, T.TIME],
  [/^((var)?binary|(tiny|medium|long)?blob)/, T.BLOB],
];

const from = (view: string, column = 'TABLE_SCHEMA'): string =>
  `FROM information_schema.${view} WHERE ${column} = coalesce(?, database())`;
const TABLES = `SELECT TABLE_NAME AS name, TABLE_TYPE AS kind, TABLE_COMMENT AS comment ${from('TABLES')} AND TABLE_TYPE <> 'SEQUENCE'`;
const COLUMNS = `SELECT TABLE_NAME AS owner, COLUMN_NAME AS name, COLUMN_TYPE AS type, IS_NULLABLE AS nullable,
  COLUMN_DEFAULT AS fallback, EXTRA AS extra, COLUMN_COMMENT AS comment,
  CHARACTER_SET_NAME AS charset, COLUMN_KEY AS indexed ${from('COLUMNS')} ORDER BY ORDINAL_POSITION`;
const INDEXES = `SELECT TABLE_NAME AS owner, INDEX_NAME AS name, NON_UNIQUE AS repeats, COLUMN_NAME AS part ${from('STATISTICS')} ORDER BY SEQ_IN_INDEX`;
const FOREIGN_KEYS = `SELECT TABLE_NAME AS owner, CONSTRAINT_NAME AS name, COLUMN_NAME AS part, REFERENCED_COLUMN_NAME AS referenced,
  concat(if(REFERENCED_TABLE_SCHEMA = TABLE_SCHEMA, '', concat(REFERENCED_TABLE_SCHEMA, '.')), REFERENCED_TABLE_NAME) AS target
  ${from('KEY_COLUMN_USAGE')} AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`;
/** Only MariaDB has this column, and only there is JSON a text with a check. */
const CHECKS = `SELECT TABLE_NAME AS owner, CHECK_CLAUSE AS clause ${from('CHECK_CONSTRAINTS', 'CONSTRAINT_SCHEMA')}`;

const TRIGGERS = `SELECT EVENT_OBJECT_TABLE AS owner ${from('TRIGGERS', 'EVENT_OBJECT_SCHEMA')}`;

export const MARIADB_SCHEMAS = `SELECT SCHEMA_NAME AS name FROM information_schema.SCHEMATA
  WHERE SCHEMA_NAME NOT IN ('information_schema', 'performance_schema', 'mysql', 'sys') ORDER BY 1`;

function storedFormOf({ type, charset, fallback, nullable, indexed }: any): StoredForm | undefined {
  if (indexed === 'PRI') return undefined;
  if (type.startsWith('tinyint(1)')) return 'flag';
  if (/^(enum|set)\(/.test(type)) return charset === 'binary' ? 'bytes' : undefined;
  // Looking for zeros keeps an index from being used, so an indexed column must show by its default that it has them.
  const mayBeZero = /^'?0000-00-00/.test(fallback ?? '') || (nullable === 'YES' && !indexed);
  return /^(date|timestamp)/.test(type) && mayBeZero ? 'zeroDate' : undefined;
}

function dataTypeOf(sql: string): DataType | undefined {
  if (sql.startsWith('set(')) return sql;
  const unescape = ([, label = '']: string[]): string => label.replaceAll("''", "'").replaceAll('\\\\', '\\');
  if (sql.startsWith('enum(')) return T.ENUM(...[...sql.matchAll(/'((?:[^']|'')*)'/g)].map(unescape));
  const length = /^varchar\((\d+)\)/.exec(sql)?.[1];
  if (length) return T.STRING(Number(length));
  if (sql === 'json') return T.JSON;
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)/.exec(sql) ?? [];
  return precision ? T.DECIMAL(Number(precision), Number(scale)) : TYPES.find(([pattern]) => pattern.test(sql))?.[1];
}

/** MariaDB reports a default as SQL. MySQL reports a value bare, and an expression with its quotes escaped. */
function defaultOf({ fallback, extra, type }: any, isMariadb: boolean): string | undefined {
  if (isMariadb || fallback === null) return fallback === 'NULL' ? undefined : fallback;
  if (extra.includes('DEFAULT_GENERATED')) return `(${fallback.replace(/\\(.)/g, '$1')})`;
  const isSql = /^bit/.test(type) || (/binary/.test(type) && /^0x[\da-f]+$/i.test(fallback));
  return isSql ? fallback : `'${fallback.replace(/['\\]/g, '$&$&')}'`;
}

function columnOf(row: any, checks: readonly any[], isMariadb: boolean): CatalogColumn {
  // JSON is text with this check.
  const isJson = checks.some(({ clause }) => clause === `json_valid(\`${row.name}\`)`);
  return {
    name: row.name,
    sqlType: row.type,
    type: isJson ? T.JSON : dataTypeOf(row.type),
    nullable: row.nullable === 'YES',
    default: defaultOf(row, isMariadb),
    autoIncrement: row.extra.includes('auto_increment'),
    generated: /\bGENERATED/.test(row.extra),
    comment: row.comment,
    foreignDates: row.type.startsWith('timestamp'),
    storedForm: storedFormOf(row),
  };
}

export async function readMariadb({ select, schema = null as any, wants }: Catalog): Promise<CatalogTable[]> {
  const [{ version }] = await select('SELECT VERSION() AS version');
  const isMariadb = /mariadb/i.test(version);
  const [columns, indexes, foreignKeys, triggers, checks] = await Promise.all(
    [COLUMNS, INDEXES, FOREIGN_KEYS, TRIGGERS, ...(isMariadb ? [CHECKS] : [])].map(async (sql) =>
      groupBy(await select(sql, schema), ({ owner }) => `.${owner}`),
    ),
  );
  return (await select(TABLES, schema))
    .filter((table) => wants(table.name))
    .map(({ name, kind, comment }) => {
      const partsOf = (byOwner: typeof indexes): Record<string, any[]> => groupBy(byOwner?.[`.${name}`], 'name');
      const { PRIMARY: primary = [], ...others } = partsOf(indexes);
      return {
        name,
        isView: kind === 'VIEW',
        hasTriggers: triggers?.[`.${name}`] !== undefined,
        comment: kind === 'VIEW' ? undefined : comment,
        columns: (columns?.[`.${name}`] ?? []).map((row) => columnOf(row, checks?.[`.${name}`] ?? [], isMariadb)),
        primaryKey: primary.map(({ part }) => part),
        indexes: Object.values(others).map((parts) => ({
          columns: parts.map(({ part }) => part),
          unique: Number(parts[0].repeats) === 0,
        })),
        foreignKeys: Object.values(partsOf(foreignKeys)).map((parts) => ({
          columns: parts.map(({ part }) => part),
          table: parts[0].target,
          references: parts.map(({ referenced }) => referenced),
        })),
      };
    });
}
