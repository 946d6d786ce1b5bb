import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Sequelize } from 'sequelize';
import { defineModels } from './models.js';

export const POOL_SIZE = 10;
const require = createRequire(import.meta.url);

export function open({ dialect, url }) {
  const options = { logging: false, pool: { max: POOL_SIZE, idle: 600_000 } };
  const sequelize =
    dialect === 'sqlite' ? new Sequelize({ dialect, storage: url, ...options }) : new Sequelize(url, options);
  return { dialect, url, sequelize, models: defineModels(sequelize) };
}

export async function analyze({ dialect, sequelize, models }) {
  const tables = Object.values(models).map((model) => model.tableName);
  await sequelize.query(
    { sqlite: 'ANALYZE', postgres: 'VACUUM ANALYZE' }[dialect] ?? `ANALYZE TABLE ${tables.join(', ')}`,
    { type: 'SELECT' },
  );
}

/** Runs `work` on a database of its own, filled by `makeData(models)`, and then drops it. */
export async function withDatabase({ dialect, server }, makeData, work) {
  const name = `lookahead_bench_${process.pid}_${Date.now()}`;
  const folder = mkdtempSync(join(tmpdir(), name));
  const admin = server && new Sequelize(server, { logging: false });
  await admin?.query(`CREATE DATABASE ${name}`);
  const db = open({
    dialect,
    url: server ? Object.assign(new URL(server), { pathname: name }).href : join(folder, 'bench.sqlite'),
  });
  try {
    await db.sequelize.sync();
    for (const [model, rows] of Object.entries(await makeData(db.models))) {
      for (let at = 0; at < rows.length; at += 5000)
        await db.models[model].bulkCreate(rows.slice(at, at + 5000), { returning: false });
    }
    await analyze(db);
    return await work(db);
  } finally {
    await db.sequelize.close();
    await admin?.query(`DROP DATABASE ${name}${dialect === 'postgres' ? ' WITH (FORCE)' : ''}`);
    await admin?.close();
    rmSync(folder, { recursive: true });
  }
}

/** The driver's own method for running a statement, as `[object, name]` pairs. */
async function driverMethods({ dialect, sequelize }) {
  if (dialect === 'postgres') return [[require('pg').Client.prototype, 'query']];
  if (dialect === 'sqlite') return [[require('sqlite3').Database.prototype, 'all']];
  if (dialect === 'mysql') return [[require('mysql2').Connection.prototype, 'query']];
  const connection = await sequelize.connectionManager.getConnection({});
  sequelize.connectionManager.releaseConnection(connection);
  return [[Object.getPrototypeOf(connection), 'query']];
}

/** Counts the SELECTs that the driver runs during `work`, and the rows that they return. */
export async function countAtDriver(db, work) {
  const counts = { statements: 0, rows: 0 };
  const tally = (result) => {
    counts.rows += (result?.rows ?? result ?? []).length ?? 0;
    return result;
  };
  const undo = (await driverMethods(db)).map(([owner, name]) => {
    const original = owner[name];
    owner[name] = function (...args) {
      if (!/^\s*(select|with)\b/i.test(args[0].text ?? args[0].sql ?? args[0])) return original.apply(this, args);
      counts.statements++;
      const callback = args.at(-1);
      if (typeof callback !== 'function') return original.apply(this, args).then(tally);
      return original.call(this, ...args.slice(0, -1), function (error, result) {
        callback.call(this, error, tally(result));
      });
    };
    return () => (owner[name] = original);
  });
  const result = await work().finally(() => undo.forEach((restore) => restore()));
  return { result, ...counts };
}

/** A proxy on loopback that holds each request for `ms`, and the URL that goes through it. */
export async function delayedUrl(url, ms) {
  const { hostname, port } = new URL(url);
  const proxy = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: hostname, port: Number(port || 5432), noDelay: true });
    client.on('data', (chunk) => setTimeout(() => upstream.write(chunk), ms));
    upstream.pipe(client);
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ])
      one.on('error', () => other.destroy()).on('close', () => other.destroy());
  }).unref();
  await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
  return Object.assign(new URL(url), { hostname: '127.0.0.1', port: proxy.address().port }).href;
}
