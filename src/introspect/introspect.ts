import type { Model, ModelStatic, Sequelize } from 'sequelize';
import { checkKeys, checkNames } from '../common/suggest.js';
import { canQuote, readCatalog } from '../orm/dialects/readCatalog.js';
import { associate } from './associate.js';
import { defineTable, usableColumns, type Mapped } from './defineTable.js';
import { firstFree, isNeededBySchema, singularPascalCase } from './names.js';

/**
 * The options of `introspect`.
 *
 * @example
 * await introspect(sequelize, { schema: 'sales', exclude: [/^tmp_/, 'migrations'] });
 */
export interface IntrospectOptions {
  /** The database schema to read. By default the connection's own. */
  schema?: string;
  /** Only these tables and views, by name or pattern. */
  include?: readonly (string | RegExp)[];
  exclude?: readonly (string | RegExp)[];
  /** Told of each thing that is left out or renamed. By default `console.warn`. */
  onWarning?: (message: string) => void;
}

function matches(patterns: readonly (string | RegExp)[], name: string): boolean {
  return patterns.some((pattern) => (typeof pattern === 'string' ? pattern === name : name.search(pattern) !== -1));
}

/**
 * Defines a model for each table and view of a live database, and associations for its foreign keys. It changes nothing
 * in the database.
 *
 * @example
 * await introspect(sequelize);
 * const schema = createSchema(sequelize);
 */
export async function introspect(
  sequelize: Sequelize,
  options: IntrospectOptions = {},
): Promise<Record<string, ModelStatic<Model>>> {
  checkKeys(options, ['schema', 'include', 'exclude', 'onWarning'], 'option', 'introspect');
  const { schema, include, exclude = [], onWarning: warn = console.warn } = options;
  const existing: string[] = [];
  const isWanted = (name: string): boolean => (!include || matches(include, name)) && !matches(exclude, name);
  const tables = await readCatalog(sequelize, schema, (name) => existing.push(name) > 0 && isWanted(name));
  // A misspelt name in `exclude` would publish the table that it was meant to hide.
  const named = [...(include ?? []), ...exclude].filter((pattern) => typeof pattern === 'string');
  checkNames(named, existing, 'table', '"include" or "exclude"');

  const names = tables.map((table) => singularPascalCase(table.name));
  const defined = Object.values(sequelize.models);
  const taken = new Set(defined.map((model) => model.name.toLowerCase()));
  const mapped = tables.flatMap((table): Mapped[] => {
    const hasModel = defined.some(
      (model) => model.tableName === table.name && (model.options.schema || undefined) === schema,
    );
    const problem =
      table.problem ??
      (hasModel ? 'it has a model already' : !canQuote(sequelize, table.name) && 'Sequelize cannot quote its name');
    const columns = problem ? [] : usableColumns(sequelize, table, warn);
    if (columns.length === 0) {
      warn(`The table "${table.name}" is left out: ${problem || 'it has no column that can be read'}.`);
      return [];
    }
    const usual = singularPascalCase(table.name);
    const name = firstFree(taken, ...(isNeededBySchema(usual, names) ? [] : [usual]), `${usual}Row`);
    if (name !== usual) warn(`The table "${table.name}" is the model "${name}", because "${usual}" is taken.`);
    return [defineTable(sequelize, name, table, columns, schema)];
  });
  associate(mapped, (table) => existing.includes(table) && !isWanted(table), warn);
  return Object.fromEntries(mapped.map(({ model }) => [model.name, model]));
}
