import type { GraphQLSchema } from 'graphql';
import isEmpty from 'lodash/isEmpty.js';
import pickBy from 'lodash/pickBy.js';
import type { Sequelize } from 'sequelize';
import { checkKeys, SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { introspect } from '../introspect/introspect.js';
import type { IntrospectOptions } from '../introspect/options.js';
import { listSchemas } from '../orm/dialects/readCatalog.js';
import { createSchema } from '../schema/createSchema.js';
import type { SchemaOptions } from '../schema/options.js';
import type { Flags } from './flags.js';
import { importFile } from './openDatabase.js';

interface ConfigFile {
  readonly introspect?: IntrospectOptions;
  readonly schema?: SchemaOptions;
}

async function readConfig(path: string): Promise<ConfigFile> {
  const { default: config } = (await importFile(path, 'Check --config.')) as { default?: unknown };
  if (!isRecord(config)) throw new SetupError(`"${path}" must export { introspect, schema } as its default.`);
  checkKeys(config, ['introspect', 'schema'], 'option', `"${path}"`);
  return config;
}

async function noTables(sequelize: Sequelize): Promise<Error> {
  const schemas = await listSchemas(sequelize);
  const known = schemas.length > 0 ? ` These schemas exist: ${schemas.join(', ')}.` : '';
  return new Error(`The database has no tables to serve. Check its name and --schema.${known}`);
}

/** A flag replaces the same option of the config file, but cannot bring back a table that the file excludes. */
export async function schemaOf(sequelize: Sequelize, flags: Flags): Promise<GraphQLSchema> {
  const { writable, schema, include, exclude, names, timeout } = flags;
  const config = flags.config === undefined ? {} : await readConfig(flags.config);
  const given = {
    ...{ schema, include, names, inferRelations: flags['infer-relations'], stripPrefix: flags['strip-prefix'] },
    exclude: exclude && [...(config.introspect?.exclude ?? []), ...exclude],
  };
  const reading = { ...config.introspect, ...pickBy(given, (value) => value !== undefined) };
  if (Object.keys(sequelize.models).length === 0) await introspect(sequelize, reading);
  else if (!isEmpty(reading))
    throw new Error(
      'The module has models of its own. Leave out --schema, --include and --exclude, and the other options of introspect.',
    );
  if (Object.keys(sequelize.models).length === 0) throw await noTables(sequelize);
  const { defaults, limits } = config.schema ?? {};
  const built = createSchema(sequelize, {
    ...config.schema,
    defaults: { ...defaults, operations: { ...defaults?.operations, ...(!writable && { mutation: false }) } },
    limits: timeout === undefined ? limits : { ...limits, milliseconds: Number(timeout) },
  });
  if (!writable && built.getMutationType())
    throw new Error('The config file switches a mutation on. Add --writable, or take it out.');
  return built;
}
