import type { AddressInfo } from 'node:net';
import type { Plugin } from 'graphql-yoga';
import { serve } from '../src/cli/serve.js';
import { createSchema } from '../src/index.js';
import type { TraceEntry } from '../src/common/trace.js';
import { seed, sequelize } from './blog.js';
import { handWritten } from './handWritten.js';

const defaultQuery = `{
  users(limit: 1) {
    handle
    posts(scope: "likes|gt|30", limit: 2) {
      title
      author { handle }
    }
  }
}
`;

const printStatements: Plugin = {
  onExecute: () => ({
    onExecuteDone({ result }) {
      const trace = 'extensions' in result && (result.extensions?.lookahead as { statements: TraceEntry[] });
      if (!trace || trace.statements.length === 0) return;
      console.log(`\n${trace.statements.length} statement(s)`);
      for (const { sql, rows } of trace.statements) console.log(`  ${sql} -- ${rows} row(s)`);
    },
  }),
};

await seed();
const server = await serve({
  schemas: { '/graphql': handWritten, '/generated': createSchema(sequelize, { strict: true }) },
  host: '127.0.0.1',
  port: Number(process.env.PORT ?? 4000),
  explain: true,
  jit: false,
  defaultQuery,
  plugins: [printStatements],
}).catch((error: Error) => {
  console.error(error.message.replace('--port', 'PORT=<number>'));
  process.exit(1);
});

const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
console.log(`Hand-written schema: ${origin}/graphql\nGenerated schema:    ${origin}/generated`);
