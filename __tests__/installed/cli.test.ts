import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { describe, expect, inject, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { post, runProgram, startServer } from '../../__mocks__/processes.js';
import { ROOT } from '../../__mocks__/root.js';
import { installProject, linkSqlite } from './setUp.js';

const { folder, tarball, app } = inject('installed' as never) as any;
const BIN = 'node_modules/.bin/sequelize-lookahead';
const cli = (args, cwd = app) => runProgram(join(cwd, BIN), args, { cwd });
const serve = (...args) => startServer([BIN, 'serve', '--port', '0', ...args], { cwd: app });

async function expectFailure(args, text, cwd = app) {
  const { status, stdout, stderr } = await cli(args, cwd);
  expect({ status, stdout, lines: stderr.trimEnd().split('\n') }).toEqual({
    status: 1,
    stdout: '',
    lines: [expect.stringContaining(text)],
  });
  expect(stderr).not.toContain('hunter2');
}

onEachDialect(
  'the CLI',
  (dialect) => {
    const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

    it('prints the schema, read-only unless asked', async () => {
      const { status, stdout, stderr } = await cli(['print', db.url, '--exclude', 'Profiles']);
      expect([status, stderr]).toEqual([0, '']);
      expect(stdout).toMatch(/type Post \{[^}]* tags\(/);
      expect(stdout).not.toMatch(/type (Mutation|Profile) /);
    });

    it('takes a policy, hidden columns and limits from --config', async () => {
      const config = join(app, `config-${dialect}.mjs`);
      const write = (options) => writeFileSync(config, `export default ${options};`);
      write(`{
        introspect: { tables: { Users: { name: 'Member', columns: { name: false } } } },
        schema: { policy: { Member: ({ request }) => ({ id: request.method === 'POST' ? 2 : 0 }) }, limits: { pageSize: 3 } },
      }`);
      const { url } = await serve(db.url, '--config', config, '--infer-relations', '--names', 'natural');
      expect((await post(url, '{ members { id } }')).data).toEqual({ members: [{ id: 2 }] });
      expect((await post(url, '{ members { name } }')).errors[0].message).toMatch(/Cannot query field "name"/);
      expect((await post(url, '{ members(limit: 4) { id } }')).errors[0].extensions.code).toBe('LIMIT_EXCEEDED');
      write('{ introspekt: {} }');
      await expectFailure(['print', db.url, '--config', config], 'Did you mean "introspect"?');
      if (dialect === 'postgres')
        await expectFailure(['print', db.url, '--schema', 'publik'], 'Did you mean "public"?');
    });

    it('serves, writes only with --writable, and stops cleanly', async () => {
      const [reader, writer] = await Promise.all([serve(db.url), serve(db.url, '--writable', '--explain')]);
      const mutation = 'mutation { createTag(input: { name: "cli" }) { name } }';
      expect((await post(reader.url, mutation)).errors).toHaveLength(1);
      expect(await post(writer.url, mutation)).toMatchObject({
        data: { createTag: { name: 'cli' } },
        extensions: { lookahead: { rows: 1 } },
      });
      const source = 'query ($name: String) { tags(where: { name: { eq: $name } }) { postsCount } }';
      for (const [name, postsCount] of [
        ['cli', 0],
        ['node', 2],
      ])
        expect(await post(reader.url, source, { name })).toEqual({ data: { tags: [{ postsCount }] } });
      for (const { child, exited } of [reader, writer]) {
        child.kill('SIGTERM');
        expect(await exited).toEqual([0, null]);
      }
    });

    if (dialect === 'sqlite') return;
    it('reports a refused login and a missing database without the password', async () => {
      const stranger = Object.assign(new URL(db.url), { username: 'nobody_here', password: 'hunter2' });
      await expectFailure(['print', stranger.href], 'refused the login');
      await expectFailure(['print', `${db.url}_missing`], 'Cannot connect');
    });
  },
  ['sqlite', 'postgres', 'mariadb', 'mysql'],
);

describe('the CLI', () => {
  const db = useDatabase('sqlite', (sequelize) => setUpBlog(sequelize));

  it('has --help and --version', async () => {
    expect((await cli(['--help'])).stdout).toContain('sequelize-lookahead serve <database>');
    expect((await cli(['--version'])).stdout.trim()).toBe(
      JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version,
    );
  });

  it('stops a request at --timeout', async () => {
    const { url } = await serve(db.url, '--timeout', '1');
    const source = `{ ${Array.from({ length: 150 }, (_, n) => `a${n}: tagsCount`).join(' ')} }`;
    expect((await post(url, source)).errors[0].message).toContain('took more than 1 ms');
  });

  it('takes the models of a module', async () => {
    writeFileSync(
      join(app, 'db.cjs'),
      "const sequelize = new (require('sequelize'))({ dialect: 'sqlite', logging: false }); sequelize.define('Own', {}); module.exports = { sequelize };",
    );
    expect((await cli(['print', 'db.cjs'])).stdout).toContain('type Own {');
  });

  it('gives one line with the remedy for each mistake', async () => {
    writeFileSync(join(app, 'empty.js'), 'export default 1;');
    await expectFailure([], 'Give a command');
    await expectFailure(['serve', db.url, '--prot', '1'], 'See --help');
    await expectFailure(['serve', db.url, '--port', 'x'], '--port takes a number');
    await expectFailure(['serve', db.url, '--timeout', '5s'], '--timeout takes a whole number of milliseconds');
    await expectFailure(['serve', 'missing.sqlite'], 'There is no file "missing.sqlite"');
    expect(existsSync(join(app, 'missing.sqlite'))).toBe(false);
    await expectFailure(['serve', 'package.json'], 'is not a SQLite database');
    await expectFailure(['serve', 'empty.js'], 'exports no Sequelize instance');
    await expectFailure(['print', 'postgres://me:hunter2@127.0.0.1:port/db'], 'URL is malformed');
    await expectFailure(['print', 'oracle://me:hunter2@127.0.0.1/db'], 'not a supported database');

    await expectFailure(
      ['serve', db.url, '--port', new URL((await serve(db.url)).url).port],
      'is taken. Choose another with --port',
    );
  });

  it('says which optional package is missing', async () => {
    const bare = installProject(join(folder, 'bare'), [tarball, 'graphql', 'sequelize']);
    await expectFailure(['print', 'mysql://me:hunter2@127.0.0.1/db'], 'npm install mysql2', bare);
    await expectFailure(['serve', db.url], 'npm install sqlite3', bare);
    linkSqlite(bare);
    await expectFailure(['serve', db.url], 'npm install graphql-yoga@5', bare);
  });

  it('refuses other origins and foreign Host headers', async () => {
    const { url } = await serve(db.url);
    const statusWith = (headers) =>
      new Promise((resolve) =>
        get(`${url}?query={tagsCount}`, { headers }, (response) => resolve(response.resume().statusCode)),
      );
    const { origin, port } = new URL(url);
    const headers = [
      {},
      { origin },
      { host: `localhost:${port}` },
      { origin: 'http://other.test' },
      { origin: 'null' },
      { host: `other.test:${port}` },
    ];
    expect(await Promise.all(headers.map(statusWith))).toEqual([200, 200, 200, 403, 403, 403]);
  });

  it('serves a GraphiQL that needs no network, and shows the data and the statements', async () => {
    const { url } = await serve(db.url, '--explain');
    const executablePath = process.env.PATH.split(delimiter)
      .map((path) => join(path, 'chromium'))
      .find(existsSync);
    const browser = await chromium.launch({
      executablePath,
      args: ['--disable-background-networking', '--disable-component-update'],
    });
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 1300, height: 900 } });
    const elsewhere = [];
    await page.route(
      (requested) => requested.protocol.startsWith('http') && requested.origin !== new URL(url).origin,
      (route) => (elsewhere.push(route.request().url()), route.abort()),
    );
    await page.goto(`${url}?query=${encodeURIComponent('{ tags(limit: 1) { name } }')}`);
    await expect.poll(() => page.locator('.graphiql-query-editor').innerText(), { timeout: 60_000 }).toContain('tags');
    await page.locator('.graphiql-execute-button').click();
    await expect
      .poll(() => page.locator('.result-window').innerText(), { timeout: 60_000 })
      .toMatch(/"name":\s"sql"[^]*"statements"[^]*SELECT/);
    expect(elsewhere).toEqual([]);
  });
});
