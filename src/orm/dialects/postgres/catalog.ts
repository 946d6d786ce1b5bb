import groupBy from 'lodash/groupBy.js';
import { DataTypes, type DataType } from 'sequelize';
import { own } from '../../../common/records.js';
import type { Catalog, CatalogColumn, CatalogTable } from '../catalog.js';

const T = DataTypes;
const SIMPLE: Readonly<Record<string, DataType>> = {
  int2: T.SMALLINT,
  int4: T.INTEGER,
  int8: T.BIGINT,
  oid: T.BIGINT,
  float4: T.REAL,
  float8: T.DOUBLE,
  bool: T.BOOLEAN,
  text: T.TEXT,
  varchar: T.STRING,
  bpchar: T.STRING,
  name: T.STRING,
  citext: T.CITEXT,
  uuid: T.UUID,
  bytea: T.BLOB,
  timestamptz: T.DATE,
  timestamp: T.DATE,
  date: T.DATEONLY,
  time: T.TIME,
  json: T.JSON,
  jsonb: T.JSONB,
  hstore: T.HSTORE,
  inet: T.INET,
  cidr: T.CIDR,
  macaddr: T.MACADDR,
  int4range: T.RANGE(T.INTEGER),
  int8range: T.RANGE(T.BIGINT),
  numrange: T.RANGE(T.DECIMAL),
  tstzrange: T.RANGE(T.DATE),
  daterange: T.RANGE(T.DATEONLY),
};

/** Types that Sequelize lacks, but that can be read through a cast and written as text. */
const AS_TEXT = ['interval', 'xml', 'tsvector', 'tsquery', 'timetz', 'bit', 'varbit', 'macaddr8', 'ltree', 'pg_lsn'];
const CAST = new Map<string, DataType>([['money', T.DECIMAL], ...AS_TEXT.map((name) => [name, T.TEXT] as const)]);

const IN_SCHEMA = `JOIN pg_namespace n ON n.oid = c.relnamespace AND n.nspname = coalesce(?, current_schema())`;
const namesOf = (table: string, numbers: string): string =>
  `(SELECT json_agg(a.attname ORDER BY k.place) FROM unnest(${numbers}) WITH ORDINALITY k(number, place)
    LEFT JOIN pg_attribute a ON a.attrelid = ${table} AND a.attnum = k.number)`;

const TABLES = `SELECT c.oid, c.relname AS name, c.relkind IN ('v', 'm') AS view, obj_description(c.oid, 'pg_class') AS comment,
  has_table_privilege(c.oid, 'SELECT') AS readable,
  EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal) AS triggers
  FROM pg_class c ${IN_SCHEMA} WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition`;
const COLUMNS = `SELECT c.oid, a.attname AS name, a.atttypid AS type, a.atttypmod AS modifier, a.attnotnull AS required,
  format_type(a.atttypid, a.atttypmod) AS sql, a.attidentity::text AS identity, a.attgenerated <> '' AS generated,
  pg_get_expr(d.adbin, d.adrelid) AS default, col_description(c.oid, a.attnum) AS comment
  FROM pg_class c ${IN_SCHEMA} JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
  LEFT JOIN pg_attrdef d ON d.adrelid = c.oid AND d.adnum = a.attnum ORDER BY a.attnum`;
const TYPES = `SELECT t.oid, t.typname AS name, t.typbasetype AS base, t.typtypmod AS modifier, t.typnotnull AS required,
  pg_get_expr(t.typdefaultbin, 0) AS default, CASE WHEN t.typcategory = 'A' THEN t.typelem END AS element,
  (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid) AS labels FROM pg_type t`;
const INDEXES = `SELECT c.oid, i.indisprimary AS primary, i.indisunique AS unique,
  ${namesOf('c.oid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')} AS columns
  FROM pg_class c ${IN_SCHEMA} JOIN pg_index i ON i.indrelid = c.oid AND i.indpred IS NULL AND i.indisvalid`;
const FOREIGN_KEYS = `SELECT c.oid, NOT f.convalidated AS broken, ${namesOf('c.oid', 'f.conkey')} AS columns,
  ${namesOf('f.confrelid', 'f.confkey')} AS references,
  CASE WHEN r.relnamespace = n.oid THEN r.relname::text ELSE (SELECT nspname FROM pg_namespace WHERE oid = r.relnamespace) || '.' || r.relname END AS table
  FROM pg_class c ${IN_SCHEMA} JOIN pg_constraint f ON f.conrelid = c.oid AND f.contype = 'f' AND f.conparentid = 0
  JOIN pg_class r ON r.oid = f.confrelid`;

function dataTypeOf(types: Map<number, any>, type: any, modifier: number): DataType | undefined {
  if (type.labels) return T.ENUM(...(type.labels as string[]));
  if (type.element) {
    // The driver cannot read an array of domains, and would read one of zone-less timestamps in the local zone.
    const element = types.get(type.element);
    const inner: any = element.base || element.name === 'timestamp' ? undefined : dataTypeOf(types, element, modifier);
    return inner && T.ARRAY(inner);
  }
  if (type.name !== 'numeric') return own(SIMPLE, type.name);
  return modifier < 4 ? T.DECIMAL : T.DECIMAL((modifier - 4) >> 16, (modifier - 4) & 0x3ff);
}

function columnOf(types: Map<number, any>, row: any): CatalogColumn {
  const chain = [types.get(row.type)];
  while (chain.at(-1).base) chain.push(types.get(chain.at(-1).base));
  const base = chain.at(-1);
  const layers = [row, ...chain];
  const fallback: string | undefined = layers.map((layer) => layer.default).find(Boolean);
  const modifier = Math.max(...layers.map((layer) => layer.modifier));
  // PostgreSQL has no `=` for a domain over an enum.
  const isComparable = chain.length === 1 || !base.labels;
  return {
    name: row.name,
    sqlType: row.sql,
    type: CAST.get(base.name) ?? (isComparable ? dataTypeOf(types, base, modifier) : undefined),
    storedForm: CAST.has(base.name) ? 'cast' : undefined,
    nullable: !layers.some((layer) => layer.required),
    default: row.generated ? undefined : fallback,
    autoIncrement: row.identity !== '' || fallback?.startsWith('nextval(') === true,
    generated: row.generated || row.identity === 'a',
    comment: row.comment,
    foreignDates: base.name === 'timestamp',
  };
}

export async function readPostgres({ select, schema = null as any, wants }: Catalog): Promise<CatalogTable[]> {
  const types = new Map((await select(TYPES)).map((type) => [type.oid, type]));
  const [columns, indexes, foreignKeys] = await Promise.all(
    [COLUMNS, INDEXES, FOREIGN_KEYS].map(async (sql) => groupBy(await select(sql, schema), 'oid')),
  );
  return (await select(TABLES, schema))
    .filter((table) => wants(table.name))
    .map(({ oid, name, view, comment, readable, triggers }) => ({
      hasTriggers: triggers,
      name,
      isView: view,
      comment,
      problem: readable ? undefined : 'the database user may not read it',
      columns: (columns?.[oid] ?? []).map((row) => columnOf(types, row)),
      primaryKey: indexes?.[oid]?.find((index) => index.primary)?.columns ?? [],
      indexes: (indexes?.[oid] ?? []).filter((index) => !index.primary),
      foreignKeys: foreignKeys?.[oid] ?? [],
    }));
}

export const POSTGRES_SCHEMAS = `SELECT nspname AS name FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)' ORDER BY 1`;
