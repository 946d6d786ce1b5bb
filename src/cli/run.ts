import type { AddressInfo } from 'node:net';
import { getNamedType, isLeafType, isObjectType, printSchema, type GraphQLSchema } from 'graphql';
import manifest from '../../package.json' with { type: 'json' };
import { HELP, parseFlags, type Flags } from './flags.js';
import { openDatabase } from './openDatabase.js';
import { schemaOf } from './schemaOf.js';
import { serve, stop } from './serve.js';

/** A query that works, for GraphiQL to open with. */
function firstQuery(schema: GraphQLSchema): string | undefined {
  const roots = Object.values(schema.getQueryType()?.getFields() ?? {});
  const list = roots.find(({ args }) => args.some(({ name }) => name === 'limit'));
  const type = list && getNamedType(list.type);
  if (!isObjectType(type)) return undefined;
  const leaves = Object.values(type.getFields()).filter((field) => isLeafType(getNamedType(field.type)));
  const lines = leaves.slice(0, 4).map(({ name }) => `    ${name}\n`);
  return `{\n  ${list?.name}(limit: 5) {\n${lines.join('')}  }\n}\n`;
}

async function serveUntilStopped(schema: GraphQLSchema, { host, port, explain, writable }: Flags): Promise<void> {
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
  const { values, positionals } = parseFlags(args);
  const [command, target, ...rest] = positionals;
  if (values.help) return console.log(HELP);
  if (values.version) return console.log(manifest.version);
  if (command !== 'serve' && command !== 'print') throw new Error('Give a command, "serve" or "print". See --help.');
  if (target === undefined || rest.length > 0)
    throw new Error(`"${command}" takes one database URL, SQLite file or module. See --help.`);
  if (!/^\d+$/.test(values.port) || Number(values.port) > 65535)
    throw new Error('--port takes a number from 0 to 65535.');

  if (values.timeout !== undefined && !/^[1-9]\d*$/.test(values.timeout))
    throw new Error('--timeout takes a whole number of milliseconds, such as 5000.');
  const sequelize = await openDatabase(target, values.writable && command === 'serve');
  try {
    const schema = await schemaOf(sequelize, values);
    if (command === 'print') console.log(printSchema(schema));
    else await serveUntilStopped(schema, values);
  } finally {
    await sequelize.close();
  }
}
