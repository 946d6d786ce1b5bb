import { createHash } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import noop from 'lodash/noop.js';
import { LRUCache } from 'lru-cache';
import { remember } from '../../../common/records.js';
import type { CatalogScript, PreparedForm } from '../types.js';

/**
 * Runs statements prepared, beneath Sequelize, whose logs and hooks still see SQL that can be run as it is.
 *
 * PostgreSQL may give a prepared statement one plan for all values, which is ruinous on a skewed column. So only keys
 * become parameters. Any other value stays in the text, and the statement is planned for just that value.
 */

const PER_CONNECTION = 100;
const LONGEST = 8000;

/** A statement that takes this long gains nothing by being prepared, and may be suffering from it. So it sits out some runs, and four times as many each time in a row. */
const SLOW = { milliseconds: 10, whileBusy: 250, mostRuns: 256 };

type Done = (...outcome: unknown[]) => void;

interface Known {
  name?: string;
  /** How many more runs are not prepared. The first is not, since most texts never come again. */
  unprepared: number;
  /** How many runs it sat out last. */
  pause: number;
}

const known = new LRUCache<string, Known>({ max: 2000, maxSize: 4_000_000, sizeCalculation: (_, text) => text.length });
const entryOf = (text: string): Known => remember<string, Known>(known, text, () => ({ unprepared: 1, pause: 0 }));

/** The statements that each connection holds, oldest use first. Null behind a pooler, which may swap the session at any time. */
const sessions = new WeakMap<object, Set<string> | null>();

/** A pooler makes up the process number that it tells its clients. */
async function openSession(connection: any): Promise<Set<string> | null> {
  const { rows } = await connection.query('VALUES (pg_backend_pid())');
  const session = Number(rows[0].column1) === connection.processID ? new Set<string>() : null;
  sessions.set(connection, session);
  return session;
}

function nameOf(text: string, entry = entryOf(text)): string {
  return (entry.name ??= `lookahead_${createHash('sha256').update(text).digest('hex').slice(0, 32)}`);
}

function forget(connection: any, session: Set<string>, name: string): void {
  session.delete(name);
  delete connection.connection.parsedStatements[name];
}

async function deallocate(connection: any, session: Set<string>, name: string): Promise<void> {
  forget(connection, session, name);
  await connection.query(`DEALLOCATE ${name}`).catch(noop);
}

/** Classes of error that preparing cannot cause: connection, deadlock, resources, a lock that is taken, and cancellation. */
const NOT_FROM_PREPARING = /^(08|40|53|55P03|57)/;

/** The statement may be gone, or a migration may have changed the types that it was prepared with. */
const mayBeStale = (error: any): boolean => error?.severity !== undefined && !NOT_FROM_PREPARING.test(error.code);

/** Runs `sql`, in its prepared `form` if it has one and that is likely to pay. */
function run(connection: any, form: PreparedForm | undefined, sql: string, done: Done): void {
  const session = sessions.get(connection);
  if (!form || session === null || sql.length > LONGEST) return connection.query(sql, done);
  const entry = entryOf(form.text);
  if (entry.unprepared > 0) {
    entry.unprepared--;
    return connection.query(sql, done);
  }
  const name = nameOf(form.text, entry);
  if (!session || (!session.has(name) && session.size >= PER_CONNECTION)) {
    const [oldest = ''] = session ?? [];
    const hasRoom = session ? deallocate(connection, session, oldest) : openSession(connection);
    return void hasRoom.then(() => run(connection, form, sql, done), done);
  }

  session.delete(name);
  session.add(name);
  const [start, idleBefore] = [performance.now(), performance.nodeTiming.idleTime];
  connection.query({ ...form, name }, (error: unknown, result: unknown) => {
    // A busy process hears of every answer late, so the time that counts is that in which it only waited.
    const waited = performance.nodeTiming.idleTime - idleBefore;
    const isSlow = waited > SLOW.milliseconds || performance.now() - start > SLOW.whileBusy;
    entry.unprepared = entry.pause = isSlow ? Math.min(entry.pause * 4 || 1, SLOW.mostRuns) : 0;
    if (mayBeStale(error)) void deallocate(connection, session, name).then(() => connection.query(sql, done));
    else done(error, result);
  });
}

/** A stand-in for the connection that hands each statement without parameters to `runText`. */
function intercepting(connection: any, runText: (sql: string, done: Done) => void): object {
  if (!connection.connection?.parsedStatements) return connection;
  const query = (sql: unknown, ...rest: any[]): unknown =>
    typeof sql === 'string' && rest.length === 1 ? runText(sql, rest[0]) : connection.query(sql, ...rest);
  return new Proxy(connection, { get: (target, key) => (key === 'query' ? query : target[key]) });
}

export function preparing(connection: any, formOf: (sql: string) => PreparedForm | undefined): object {
  return intercepting(connection, (sql, done) => run(connection, formOf(sql), sql, done));
}

const UNKNOWN_STATEMENT = '26000';
const DUPLICATE_STATEMENT = '42P05';

/**
 * Runs the script with its SELECT prepared, in one round trip. That takes PREPARE and EXECUTE as SQL,
 * since the protocol's own prepared statements cannot share a query string with another statement.
 */
async function runCatalogScript(connection: any, { savepoint, before, select, sql }: CatalogScript): Promise<unknown> {
  const session = sessions.has(connection) ? sessions.get(connection) : await openSession(connection);
  if (!session) return connection.query(sql);
  const name = nameOf(select);
  // If a hook has deallocated it since the first run, this fails, and the batch is undone and written one row at a time.
  if (savepoint === undefined) return connection.query(session.has(name) ? `${before}EXECUTE ${name}` : sql);
  const statements = [`SAVEPOINT ${savepoint}`];
  const isPrepared = session.delete(name);
  const [oldest] = session;
  if (oldest && session.size >= PER_CONNECTION) {
    forget(connection, session, oldest);
    statements.push(`DEALLOCATE ${oldest}`);
  }
  if (!isPrepared) statements.push(`PREPARE ${name} AS ${select}`);
  session.add(name);
  return connection.query([...statements, `${before}EXECUTE ${name}`].join('; ')).catch((error: any) => {
    // The app may have run DISCARD ALL, or another copy of this library may have prepared the same text.
    if (error.code === UNKNOWN_STATEMENT) session.delete(name);
    else if (error.code !== DUPLICATE_STATEMENT) throw error;
    return connection.query(`ROLLBACK TO SAVEPOINT ${savepoint}; ${before}${select}`);
  });
}

export function preparingCatalogScript(connection: any, query: CatalogScript): object {
  return intercepting(connection, (sql, done) => {
    // Sequelize may have put a search path before it.
    if (sql !== query.sql) return connection.query(sql, done);
    runCatalogScript(connection, query).then((result) => done(null, result), done);
  });
}
