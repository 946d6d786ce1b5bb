import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { getNamedType, isLeafType, isObjectType, printSchema, type GraphQLSchema } from 'graphql';
import manifest from '../../package.json' with { type: 'json' };
import { CliError } from './CliError.js';
import { openDatabase } from './openDatabase.js';
import { schemaOf } from './schemaOf.js';
import { serve, stop } from './serve.js';

const HELP = `Usage:
  sequelize-lookahead serve <database> [options]   Serve a GraphQL API and GraphiQL
  sequelize-lookahead print <database> [options]   Print the schema as SDL

<database> is a postgres:, mariadb: or mysql: URL, a SQLite file, or a module
that exports a Sequelize instance.

Options:
  --writable         Add mutations. Without it the API is read-only
  --config <file>    A module whose default export has "introspect" and "schema" options
  --schema <name>    A database schema to read. May be repeated
  --include <table>  Only this table. May be repeated
  --exclude <table>  Not this table. May be repeated
  --infer-relations  Link columns such as category_id that have no foreign key
  --strip-prefix <p> Leave this prefix of tables out of the names of types
  --names natural    Name vendorid as vendor, and postmeta as Postmeta
  --port <number>    The port to listen on (default 4000)
  --host <address>   The address to listen on (default 127.0.0.1)
  --timeout <ms>     Stop a request's statements after this many milliseconds
  --explain          Report statements, rows and times in each response
  -h, --help         Show this text
  -v, --version      Show the version`;

const OPTIONS = {
  writable: { type: 'boolean', default: false },
  config: { type: 'string' },
  schema: { type: 'string', multiple: true },
  'infer-relations': { type: 'boolean' },
  'strip-prefix': { type: 'string' },
  names: { type: 'string' },
  include: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  port: { type: 'string', default: '4000' },
  host: { type: 'string', default: '127.0.0.1' },
  timeout: { type: 'string' },
  explain: { type: 'boolean', default: false },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

type Parsed = ReturnType<typeof parseArgs<{ options: typeof OPTIONS; allowPositionals: true }>>;

function parse(args: string[]): Parsed {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new CliError(`${(error as Error).message.split('. ')[0]}. See --help.`);
  }
}

/** A query that works, for GraphiQL to open with. */
function firstQuery(schema: GraphQLSchema): string | undefined {
  const list = Object.values(schema.getQueryType()?.getFields() ?? {}).find(({ args }) =>
    args.some(({ name }) => name === 'limit'),
  );
  const type = list && getNamedType(list.type);
  if (!isObjectType(type)) return undefined;
  const leaves = Object.values(type.getFields()).filter((field) => isLeafType(getNamedType(field.type)));
  return `{\n  ${list?.name}(limit: 5) {\n${leaves
    .slice(0, 4)
    .map(({ name }) => `    ${name}\n`)
    .join('')}  }\n}\n`;
}

async function serveUntilStopped(
  schema: GraphQLSchema,
  { host, port, explain, writable }: Parsed['values'],
): Promise<void> {
  const stopped = new Promise((resolve) => ['SIGTERM', 'SIGINT'].forEach((signal) => process.once(signal, resolve)));
  const server = await serve({
    schemas: { '/graphql': schema },
    host,
    port: Number(port),
    explain,
    jit: true,
    defaultQuery: firstQuery(schema),
  });
  const address = `${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`;
  console.log(`Serving ${writable ? 'a writable' : 'a read-only'} API at http://${address}/graphql`);
  await stopped;
  await stop(server);
}

export async function run(args: string[]): Promise<void> {
  const { values, positionals } = parse(args);
  const [command, target, ...rest] = positionals;
  if (values.help) return console.log(HELP);
  if (values.version) return console.log(manifest.version);
  if (command !== 'serve' && command !== 'print') throw new CliError('Give a command, "serve" or "print". See --help.');
  if (target === undefined || rest.length > 0)
    throw new CliError(`"${command}" takes one database URL, SQLite file or module. See --help.`);
  if (!/^\d+$/.test(values.port) || Number(values.port) > 65535)
    throw new CliError('--port takes a number from 0 to 65535.');

  if (values.timeout !== undefined && !/^[1-9]\d*$/.test(values.timeout))
    throw new CliError('--timeout takes a whole number of milliseconds, such as 5000.');
  const sequelize = await openDatabase(target, values.writable && command === 'serve');
  try {
    const schema = await schemaOf(sequelize, values);
    if (command === 'print') console.log(printSchema(schema));
    else await serveUntilStopped(schema, values);
  } finally {
    await sequelize.close();
  }
}
