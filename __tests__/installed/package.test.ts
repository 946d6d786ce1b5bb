import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, it } from 'vitest';
import { runProgram } from '../../__mocks__/processes.js';
import { ROOT } from '../../__mocks__/root.js';
import { installProject, linkSqlite } from './setUp.js';

const { folder, tarball, app } = inject('installed' as never) as any;
const { TEST_NODE_22 } = process.env;

async function succeed(command, args, cwd = ROOT) {
  const { status, stdout, stderr } = await runProgram(command, args, { cwd });
  expect(status, stdout + stderr).toBe(0);
  return stdout.trim();
}

function newProject(name, packages) {
  const project = installProject(join(folder, name), packages);
  linkSqlite(project);
  cpSync(join(app, 'apps'), join(project, 'apps'), { recursive: true });
  return project;
}

describe('the packed tarball', () => {
  it('runs the one line as an ES module and as CommonJS, under graphql 16', async () => {
    expect(await succeed(process.execPath, ['apps/oneLine.js'], app)).toMatch(/^graphql 16 /);
  });

  if (TEST_NODE_22)
    it('does the same under graphql 17 on Node 22', async () => {
      const project = newProject('graphql17', [tarball, 'graphql@17', 'sequelize']);
      expect(await succeed(TEST_NODE_22, ['apps/oneLine.js'], project)).toBe('graphql 17 on Node 22');
    });

  it('passes publint and arethetypeswrong', async () => {
    await succeed('npx', ['publint', 'run', '--strict', tarball]);
    await succeed('npx', ['attw', '--no-definitely-typed', tarball]);
  });

  it('has the released types', async () => {
    const types = readFileSync(join(app, 'node_modules/sequelize-lookahead/dist/index.d.mts'), 'utf8');
    const withoutComments = types.replace(/ *\/\*\*[^]*?\*\/\n?|^\/\/.*\n/gm, '');
    await expect(withoutComments).toMatchFileSnapshot('../snapshots/index.d.mts');
  });

  it('serves an SDL-first Apollo Server app with sequelize-typescript models', async () => {
    const flags = [
      '--strict',
      '--experimentalDecorators',
      '--skipLibCheck',
      '--module',
      'nodenext',
      '--target',
      'es2022',
    ];
    await succeed('npx', ['tsc', ...flags, 'apps/apollo.ts'], app);
    await succeed(process.execPath, ['apps/apollo.js'], app);
  });

  it.each([
    'query-loader.cjs',
    'graphql-sequelize.js',
    'graphqlizejs.js',
    'sequelizegql.js',
    'db2graphql.js',
    'sql2gql.js',
  ])('serves the migrated app %s', async (file) => void (await succeed(process.execPath, [`apps/${file}`], app)));
});

describe('a local git URL', () => {
  // npm installs every development dependency in order to build the package, the SQLite driver among them.
  it('installs the committed code, which runs the one line', { timeout: 1_500_000 }, async () => {
    const project = newProject('git', [`git+file://${ROOT}`, 'graphql', 'sequelize']);
    expect(await succeed(process.execPath, ['apps/oneLine.js'], project)).toMatch(/^graphql 16 /);
  });
});
