import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../../__mocks__/root.js';

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Installs packages in a new, empty project. */
export function installProject(folder, packages) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  const versioned = packages.map((name) => (devDependencies[name] ? `${name}@${devDependencies[name]}` : name));
  execFileSync('npm', ['install', '--prefer-offline', '--loglevel=error', ...versioned], {
    cwd: folder,
    stdio: 'pipe',
  });
  return folder;
}

export default function setUp(project) {
  const folder = mkdtempSync(join(tmpdir(), 'lookahead-installed-'));
  execFileSync('npm', ['pack', '--pack-destination', folder], { cwd: ROOT, stdio: 'pipe' });
  const tarball = join(folder, readdirSync(folder)[0]);
  const app = installProject(join(folder, 'app'), [
    tarball,
    ...[
      'graphql',
      'sequelize',
      'pg',
      'pg-hstore',
      'mariadb',
      'mysql2',
      'graphql-yoga',
      '@graphql-yoga/render-graphiql',
      'graphql-jit',
      'graphql-relay',
    ],
    ...[
      '@apollo/server',
      '@graphql-tools/schema',
      'sequelize-typescript',
      'reflect-metadata',
      'graphql-redis-subscriptions',
    ],
    ...['typescript', '@types/node'],
  ]);
  linkSqlite(app);
  cpSync(join(ROOT, '__tests__/installed/apps'), join(app, 'apps'), { recursive: true });
  project.provide('installed', { folder, tarball, app });
  return () => rmSync(folder, { recursive: true });
}

/** The driver takes minutes to build, so the checkout's is used. */
export function linkSqlite(folder) {
  symlinkSync(join(ROOT, 'node_modules/sqlite3'), join(folder, 'node_modules/sqlite3'));
}
