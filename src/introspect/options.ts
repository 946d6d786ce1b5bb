import { DataTypes, type DataType } from 'sequelize';
import { checkKeys, checkNames, SetupError } from '../common/errors.js';
import { isLegalName } from '../common/names.js';
import { isRecord } from '../common/records.js';

/** A relation that the database does not declare. */
export interface DeclaredRelation {
  /** The column of this table that holds the key. */
  column: string;
  table: string;
  /** The column of that table. By default its primary key. */
  references?: string;
}

/** What `introspect` makes of one table. Anywhere, `false` hides a thing and text renames it. */
export interface TableOptions {
  /** The model's name. */
  name?: string;
  /** By the column's name in the database. */
  columns?: Readonly<Record<string, false | string | { name?: string; type?: DataType }>>;
  /** By the name that the relation would get, or that a declared one is to have. */
  relations?: Readonly<Record<string, false | string | DeclaredRelation>>;
}

/**
 * The options of `introspect`.
 *
 * @example
 * await introspect(sequelize, { schema: 'sales', exclude: [/^tmp_/, 'migrations'] });
 */
export interface IntrospectOptions {
  /** The database schema to read, or several. By default the connection's own. */
  schema?: string | readonly string[];
  /** Only these tables and views, by name or pattern. */
  include?: readonly (string | RegExp)[];
  exclude?: readonly (string | RegExp)[];
  /** Links a column such as `category_id` to the one table of that name, where no foreign key is declared. */
  inferRelations?: boolean;
  /** Left out of the names of models, such as `wp_`. */
  stripPrefix?: string;
  /** `natural` names `vendorid` as `vendor`, and keeps `postmeta` from becoming `Postmetum`. */
  names?: 'default' | 'natural';
  /** By the table's name, or by `schema.table`. */
  tables?: Readonly<Record<string, false | string | TableOptions>>;
  /** Told of each thing that is left out, renamed or inferred. By default `console.warn`. */
  onWarning?: (message: string) => void;
}

const KEYS = ['schema', 'include', 'exclude', 'inferRelations', 'stripPrefix', 'names', 'tables', 'onWarning'];

function checkEntry(entry: unknown, keys: readonly string[], place: string): void {
  if (entry !== false && typeof entry !== 'string' && !isRecord(entry))
    throw new SetupError(`"${place}" must be false, a name or an object.`);
  if (isRecord(entry)) checkKeys(entry, keys, 'option', `"${place}"`);
  const name = isRecord(entry) ? entry.name : entry;
  if (name !== undefined && name !== false && (typeof name !== 'string' || !isLegalName(name)))
    throw new SetupError(`The name in "${place}" must be letters, digits and underscores.`);
}

/** Checks all that can be checked without the database. */
export function checkIntrospectOptions(options: IntrospectOptions): void {
  checkKeys(options, KEYS, 'option', 'introspect');
  checkNames([options.names ?? 'default'], ['default', 'natural'], 'style', '"names"');
  if (typeof (options.stripPrefix ?? '') !== 'string')
    throw new SetupError('"stripPrefix" must be text, such as "wp_".');
  for (const [table, entry] of Object.entries(options.tables ?? {})) {
    checkEntry(entry, ['name', 'columns', 'relations'], `tables.${table}`);
    if (typeof entry !== 'object') continue;
    for (const [name, column] of Object.entries(entry.columns ?? {})) {
      const place = `tables.${table}.columns.${name}`;
      checkEntry(column, ['name', 'type'], place);
      if (typeof column === 'object' && typeof column.type === 'string')
        checkNames([column.type.replace(/\(.*/, '').toUpperCase()], Object.keys(DataTypes), 'type', `"${place}"`);
    }
    for (const [name, relation] of Object.entries(entry.relations ?? {})) {
      const place = `tables.${table}.relations.${name}`;
      checkEntry(relation, ['column', 'table', 'references'], place);
      if (typeof relation === 'object' && !(relation.column && relation.table))
        throw new SetupError(`"${place}" needs a "column" and a "table".`);
    }
  }
}
