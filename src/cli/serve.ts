import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { GraphQLError, type GraphQLSchema } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { withExplain } from '../common/trace.js';
import { loadJit } from './jit.js';

export interface ServeOptions {
  /** By path, such as `/graphql`. The first is the one that `/` leads to. */
  readonly schemas: Readonly<Record<string, GraphQLSchema>>;
  readonly host: string;
  readonly port: number;
  readonly explain: boolean;
  /** Compile queries with graphql-jit, whose default resolver does not call functions. */
  readonly jit: boolean;
  readonly defaultQuery?: string;
  readonly plugins?: readonly Plugin[];
}

const LOOPBACK = /^(localhost|127\.\d+\.\d+\.\d+|\[::1\]|::1)$/i;

/** Any web page can send a request to loopback, directly or by pointing its own name there. */
function refusal({ headers: { host = '', origin } }: IncomingMessage, onLoopback: boolean): string | undefined {
  if (onLoopback && !LOOPBACK.test(host.replace(/:\d+$/, ''))) return 'This server answers only as localhost.';
  const isSameOrigin = origin === undefined || origin.replace(/^https?:\/\//, '') === host;
  return isSameOrigin ? undefined : 'This server refuses requests from other origins.';
}

/** A client is told only that a value was refused. The database's own words go to the log. */
const logRefusals: Plugin = {
  onExecute: () => ({
    onExecuteDone({ result }) {
      for (const { originalError, message } of ('errors' in result && (result.errors as GraphQLError[])) || []) {
        const cause = originalError instanceof GraphQLError && (originalError.cause as Error | undefined);
        const said = cause && ((cause as { parent?: Error }).parent ?? cause).message.split('\n')[0];
        if (cause) console.error(`${message} The database said: ${said}`);
      }
    },
  }),
};

function listen(server: Server, { host, port }: ServeOptions): Promise<Server> {
  return new Promise((resolve, reject) => {
    server.once('error', ({ code }: NodeJS.ErrnoException) => {
      const cause = code === 'EADDRINUSE' ? `Port ${port} is taken` : `Cannot listen on ${host}:${port} (${code})`;
      reject(new Error(`${cause}. Choose another with --port.`));
    });
    server.listen(port, host, () => resolve(server));
  });
}

function explainMissingPeer(error: NodeJS.ErrnoException): never {
  if (!/^(ERR_)?MODULE_NOT_FOUND$/.test(String(error.code))) throw error;
  throw new Error('An optional package is missing. Run: npm install graphql-yoga@5 @graphql-yoga/render-graphiql@5');
}

export async function serve(options: ServeOptions): Promise<Server> {
  const { createYoga } = await import('graphql-yoga').catch(explainMissingPeer);
  const { renderGraphiQL } = await import('@graphql-yoga/render-graphiql').catch(explainMissingPeer);
  const handlers = new Map<string, (...args: Parameters<RequestListener>) => unknown>();
  for (const [path, schema] of Object.entries(options.schemas)) {
    const jit = options.jit ? await loadJit() : undefined;
    const executor: Plugin = {
      onExecute({ executeFn, setExecuteFn }) {
        const execute = jit ? jit(executeFn) : executeFn;
        setExecuteFn(options.explain ? withExplain(execute) : execute);
      },
    };
    // An empty icon keeps the page from fetching one from elsewhere.
    const graphiql = { title: 'sequelize-lookahead', defaultQuery: options.defaultQuery, favicon: 'data:,' };
    const plugins = [executor, logRefusals, ...(options.plugins ?? [])];
    const settings = { graphqlEndpoint: path, cors: false, landingPage: false, graphiql, renderGraphiQL };
    handlers.set(path, createYoga({ schema, plugins, ...settings }).requestListener);
  }
  const [home = '/'] = handlers.keys();
  const server = createServer((request, response) => {
    const refused = refusal(request, LOOPBACK.test(options.host));
    const handler = handlers.get(request.url?.split('?')[0] ?? '');
    if (refused) response.writeHead(403, { 'content-type': 'text/plain' }).end(refused);
    else if (handler) void handler(request, response);
    else response.writeHead(request.url === '/' ? 302 : 404, { location: home }).end();
  });
  return listen(server, options);
}

/** Lets running requests finish, for a few seconds at most. */
export function stop(server: Server): Promise<void> {
  setTimeout(() => server.closeAllConnections(), 3000).unref();
  return new Promise((resolve) => server.close(() => resolve()));
}
