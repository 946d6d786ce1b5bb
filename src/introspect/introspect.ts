import camelCase from 'lodash/camelCase.js';
import groupBy from 'lodash/groupBy.js';
import merge from 'lodash/merge.js';
import uniq from 'lodash/uniq.js';
import upperFirst from 'lodash/upperFirst.js';
import type { Model, ModelStatic, Sequelize } from 'sequelize';
import { checkKeys, checkNames, SetupError, suggest } from '../common/errors.js';
import { own } from '../common/records.js';
import { canQuote, listSchemas, readCatalog } from '../orm/dialects/readCatalog.js';
import { associate } from './associate.js';
import { defineTable, usableColumns, type Mapped, type SourceTable } from './defineTable.js';
import { inferLinks } from './infer.js';
import { linksOf } from './links.js';
import { claimName, firstFree, isNeededBySchema, singularPascalCase, spellingsOf } from './names.js';
import { checkIntrospectOptions, type IntrospectOptions, type TableOptions } from './options.js';

function matches(patterns: readonly (string | RegExp)[], names: readonly string[]): boolean {
  return patterns.some((pattern) =>
    typeof pattern === 'string' ? names.includes(pattern) : names.at(-1)?.search(pattern) !== -1,
  );
}

/** The wanted tables, and the names of those that were left out on purpose. */
async function readTables(
  sequelize: Sequelize,
  options: IntrospectOptions,
): Promise<{ tables: SourceTable[]; unwanted: Set<string> }> {
  const { schema: given, include, exclude = [], stripPrefix = '' } = options;
  const schemas = typeof given === 'object' ? uniq(given) : [given];
  const existing: string[] = [];
  const unwanted = new Set<string>();
  const tables: SourceTable[] = [];
  for (const schema of schemas) {
    // What is given for `schema.table` adds to what is given for the table in every schema.
    const entriesOf = (name: string): (false | string | TableOptions)[] =>
      spellingsOf(name, schema)
        .flatMap((spelling) => own(options.tables, spelling) ?? [])
        .reverse();
    const found = await readCatalog(sequelize, schema, (name) => {
      const names = spellingsOf(name, schema);
      existing.push(...names);
      const isWanted =
        (!include || matches(include, names)) && !matches(exclude, names) && !entriesOf(name).includes(false);
      if (!isWanted) unwanted.add(names[0]);
      return isWanted;
    });
    for (const table of found) {
      const entries = entriesOf(table.name).map((entry) => (typeof entry === 'string' ? { name: entry } : entry));
      const noun = (table.name.startsWith(stripPrefix) && table.name.slice(stripPrefix.length)) || table.name;
      tables.push({ ...table, schema, noun, options: merge({}, ...entries) as TableOptions });
    }
  }
  if (typeof given === 'object') checkNames(given, await listSchemas(sequelize), 'schema', '"schema"');
  // A misspelt name would publish the table that it was meant to hide.
  const named = [...(include ?? []), ...exclude].filter((pattern) => typeof pattern === 'string');
  checkNames(named, existing, 'table', '"include" or "exclude"');
  checkKeys(options.tables, existing, 'table', '"tables"');
  if (stripPrefix && tables.length > 0 && tables.every(({ name, noun }) => name === noun)) {
    const prefixes = tables.map(({ name }) => name.slice(0, stripPrefix.length));
    throw new SetupError(`No table starts with "${stripPrefix}", the "stripPrefix".${suggest(stripPrefix, prefixes)}`);
  }
  return { tables, unwanted };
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
  checkIntrospectOptions(options);
  const { onWarning: warn = console.warn, inferRelations = false } = options;
  const isNatural = options.names === 'natural';
  const { tables, unwanted } = await readTables(sequelize, options);
  const bySingular = groupBy(tables, ({ noun }) => singularPascalCase(noun, isNatural));
  const usualName = ({ noun, schema }: SourceTable): string => {
    const name = singularPascalCase(noun, isNatural);
    return bySingular[name]?.some((other) => other.schema !== schema) ? upperFirst(camelCase(schema)) + name : name;
  };
  const names = tables.map((table) => table.options.name ?? usualName(table));
  const defined = Object.values(sequelize.models);
  const taken = new Set(defined.map((model) => model.name.toLowerCase()));
  for (const table of tables) if (table.options.name) claimName(taken, table.options.name, `tables.${table.name}`);
  const mapped = tables.flatMap((table): Mapped[] => {
    const hasModel = defined.some(
      (model) => model.tableName === table.name && (model.options.schema || undefined) === table.schema,
    );
    const problem =
      table.problem ??
      (hasModel ? 'it has a model already' : !canQuote(sequelize, table.name) && 'Sequelize cannot quote its name');
    const columns = problem ? [] : usableColumns(sequelize, table, warn);
    if (columns.length === 0) {
      warn(`The table "${table.name}" is left out: ${problem || 'it has no column that can be read'}.`);
      return [];
    }
    if (table.options.name) return [defineTable(sequelize, table.options.name, table, columns)];
    const usual = usualName(table);
    const name = firstFree(taken, ...(isNeededBySchema(usual, names) ? [] : [usual]), `${usual}Row`);
    if (name !== usual) warn(`The table "${table.name}" is the model "${name}", because "${usual}" is taken.`);
    return [defineTable(sequelize, name, table, columns)];
  });
  const declared = linksOf(mapped, { unwanted, isNatural, warn });
  associate(mapped, [...declared, ...(inferRelations ? inferLinks(mapped, declared, warn) : [])]);
  return Object.fromEntries(mapped.map(({ model }) => [model.name, model]));
}
