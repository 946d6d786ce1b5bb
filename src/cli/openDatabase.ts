import { open, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Sequelize } from 'sequelize';

const DRIVERS = new Map([
  ['postgres', 'pg pg-hstore'],
  ['postgresql', 'pg pg-hstore'],
  ['mariadb', 'mariadb'],
  ['mysql', 'mysql2'],
  ['sqlite', 'sqlite3'],
]);

/** SQLite's OPEN_READONLY and OPEN_READWRITE. Without OPEN_CREATE, no file is ever made. */
const OPEN_MODES = { read: 1, write: 2 };

function connect(scheme: string, make: () => Sequelize): Sequelize {
  try {
    return make();
  } catch (error) {
    if (!/Please install/.test(String(error))) throw error;
    throw new Error(`The database driver is missing. Run: npm install ${DRIVERS.get(scheme)}`, { cause: error });
  }
}

async function checkExists(path: string, remedy = 'Give a SQLite file, a module or a database URL.'): Promise<void> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isFile()) throw new Error(`There is no file "${path}". ${remedy}`);
}

export async function importFile(path: string, remedy?: string): Promise<unknown> {
  await checkExists(path, remedy);
  return import(pathToFileURL(resolve(path)).href);
}

async function openFile(path: string, writable: boolean): Promise<Sequelize> {
  await checkExists(path);
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(16), 0, 16, 0).finally(() => file.close());
  if (buffer.toString('latin1') !== 'SQLite format 3\0') {
    throw new Error(`"${path}" is not a SQLite database. Give a SQLite file, a .js module or a database URL.`);
  }
  const dialectOptions = { mode: OPEN_MODES[writable ? 'write' : 'read'] };
  return connect('sqlite', () => new Sequelize({ dialect: 'sqlite', storage: path, logging: false, dialectOptions }));
}

/** A module or one of its exports. */
type ModuleExports = Partial<Sequelize> & { default?: ModuleExports; sequelize?: ModuleExports };

async function openModule(path: string): Promise<Sequelize> {
  const exported = (await importFile(path)) as ModuleExports;
  const candidates = [exported.default, exported.sequelize, exported.default?.sequelize, exported.default?.default];
  const found = candidates.find((value) => typeof value?.getQueryInterface === 'function');
  if (!found) throw new Error(`"${path}" exports no Sequelize instance. Export one as the default or as "sequelize".`);
  return found as Sequelize;
}

function openUrl(scheme: string, url: string): Sequelize {
  if (!DRIVERS.has(scheme))
    throw new Error(`"${scheme}:" is not a supported database. Use postgres:, mariadb:, mysql: or a SQLite file.`);
  // Checked here, because Node prints a URL that Sequelize's own parser dislikes, password and all.
  if (!URL.canParse(url) || /[#]|%(?![\da-f]{2})|\/\/[^/]*\/.*@/i.test(url)) {
    throw new Error(
      'The database URL is malformed. Write scheme://user:password@host:port/database, percent-encoding the password.',
    );
  }
  // Where no cast can reach a `timestamp`, as after an INSERT, the driver reads it as local time. The connection is in UTC.
  process.env.TZ = 'UTC';
  return connect(scheme, () => new Sequelize(new URL(url).href, { logging: false }));
}

function explainRefusal(error: Error): Error {
  const isLogin = /password|access denied|authentication|role .* does not exist/i.test(error.message);
  const reason = (error.message || error.name).replace(/\.$/, '');
  if (isLogin) return new Error(`The database refused the login (${reason}). Check the user and password.`);
  return new Error(
    `Cannot connect to the database (${reason}). Check that it is running, and its host, port and name.`,
  );
}

/** Opens a database URL, a SQLite file, or a module that exports a Sequelize instance. */
export async function openDatabase(target: string, writable: boolean): Promise<Sequelize> {
  const scheme = /^([a-z][a-z\d]+):\/\//i.exec(target)?.[1]?.toLowerCase();
  let sequelize: Sequelize;
  if (scheme !== undefined && scheme !== 'sqlite') sequelize = openUrl(scheme, target);
  else if (/\.[cm]?[jt]s$/.test(target)) sequelize = await openModule(target);
  else sequelize = await openFile(target.replace(/^sqlite:(\/\/)?/i, ''), writable);
  await sequelize.authenticate().catch((error: Error) => Promise.reject(explainRefusal(error)));
  return sequelize;
}
