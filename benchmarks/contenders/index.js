import { createRequire } from 'node:module';
import { POOL_SIZE } from '../database.js';
import { floor } from './floor.js';
import { ours } from './ours.js';
import { dropIn, handWritten, lazy, queryLoader, withDataloader } from './sequelize.js';

/** The bare driver, on connections of its own. */
async function driverOf({ dialect, url }) {
  if (dialect === 'postgres') {
    const pool = new (await import('pg')).default.Pool({ connectionString: url, max: POOL_SIZE, idleTimeoutMillis: 0 });
    pool.on('error', () => undefined);
    const names = new Map();
    const nameOf = (text) => names.get(text) ?? names.set(text, `floor${names.size}`).get(text);
    const select = async (text, ...values) => (await pool.query({ name: nameOf(text), text, values })).rows;
    return { pool, select, key: (id) => ['$1', id], keys: (ids) => ['= ANY($1)', ids], close: () => pool.end() };
  }
  const inline = { key: (id) => [id], keys: (ids) => [`IN (${ids.join()})`] };
  if (dialect === 'mariadb') {
    // The build that Sequelize loads, whose statements are the ones counted.
    const pool = createRequire(import.meta.url)('mariadb').createPool(
      `${url}?connectionLimit=${POOL_SIZE}&noControlAfterUse=true`,
    );
    const select = (sql) =>
      pool.getConnection().then((connection) => connection.query(sql).finally(() => connection.release()));
    return { select, ...inline, close: () => pool.end() };
  }
  if (dialect === 'mysql') {
    const pool = createRequire(import.meta.url)('mysql2')
      .createPool({ uri: url, connectionLimit: POOL_SIZE })
      .promise();
    const select = async (sql) => {
      const connection = await pool.getConnection();
      return (await connection.query(sql).finally(() => connection.release()))[0];
    };
    return { select, ...inline, close: () => pool.end() };
  }
  const database = new (await import('sqlite3')).default.Database(url);
  const select = (sql) =>
    new Promise((resolve, reject) => database.all(sql, (error, rows) => (error ? reject(error) : resolve(rows))));
  return { select, ...inline, close: () => new Promise((resolve) => database.close(resolve)) };
}

export const CAN_RUN_POSTGRAPHILE = parseInt(process.versions.node) >= 22;

/** Every contender that can run on the database, and whose name `only` matches. */
export async function contendersFor(db, only = /./) {
  const driver = await driverOf(db);
  const all = [lazy(db), withDataloader(db), queryLoader(db), handWritten(db, false), handWritten(db, true)];
  if (db.dialect === 'postgres') {
    all.push(...(await import('./joinMonster.js')).joinMonster({ ...db, ...driver }));
    all.push(...(await import('./drizzle.js')).drizzle({ ...db, ...driver }));
    if (CAN_RUN_POSTGRAPHILE && only.test('PostGraphile 5'))
      all.push(await (await import('./postgraphile.js')).postgraphile(driver));
  }
  all.push(dropIn(db), ...ours(db), ...floor(driver));
  return { contenders: all.filter(({ name }) => only.test(name)), close: driver.close };
}
