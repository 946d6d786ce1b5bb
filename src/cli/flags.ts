import { parseArgs } from 'node:util';

export const HELP = `Usage:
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

export type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];

export function parseFlags(args: string[]): { values: Flags; positionals: string[] } {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new Error(`${(error as Error).message.split('. ')[0]}. See --help.`, { cause: error });
  }
}
