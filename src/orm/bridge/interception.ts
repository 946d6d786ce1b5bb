import noop from 'lodash/noop.js';
import { DatabaseError } from 'sequelize';
import { byteSizeOf } from '../../common/records.js';
import { debug } from '../../common/trace.js';
import { dialectFor, dialectOf, sequelizeOf } from '../dialects/dialectOf.js';
import type { CatalogScript, Driver, PreparedForm } from '../dialects/types.js';
import { printSql } from '../sql/print.js';
import { rawSql } from '../sql/sql.js';
import { tablesIn } from '../sql/tables.js';
import type { AnyModel, Find, SharedOptions } from '../types.js';
import { countStatement } from './firstStatements.js';

/** Says when statements must stop. */
export interface Cancellation {
  /** Throws the reason, if there is one by now. */
  check(): void;
  /** Calls `stop` as soon as there is a reason, until the returned function is called. */
  listen(stop: (reason: unknown) => void): () => void;
}

/** What to do as Sequelize hands a statement to the driver. */
export interface Interception {
  readonly cancellation?: Cancellation | undefined;
  /** Told the size of each value as it arrives. If it throws, the statement is cancelled. */
  readonly receive?: ((bytes: number) => void) | undefined;
  /** Gives the text to run in place of one that Sequelize has written. It also gets the options of that query. */
  readonly replaceSql?: ((sql: string, options: Find) => string | Promise<string>) | undefined;
  /** The statement matches a regular expression, which the database may give up on. */
  readonly matchesRegexp?: boolean;
  /** Gives the form in which to prepare the text that the driver is about to send, if that may be prepared. */
  readonly preparedFormOf?: ((sql: string, options: Find) => PreparedForm | undefined) | undefined;
  /** The find option `schema`. */
  readonly schema?: unknown;
  /** The values for the statement's `?` parameters. */
  readonly positional?: readonly unknown[];
  /** Set where the statement is such a script, and may be prepared. */
  readonly catalogScript?: CatalogScript;
  /** Called once the driver has the statement, so that any later one will queue behind it. It gets the answer to come. */
  readonly onSent?: ((answer: Promise<unknown>) => void) | undefined;
}

const INTERCEPTION = Symbol('interception');

const interceptionOf = (options: SharedOptions): Interception | undefined => (options as any)[INTERCEPTION];

/** `work`, unless there is a reason to stop first. */
export async function unlessCancelled<T>(cancellation: Cancellation | undefined, work: Promise<T>): Promise<T> {
  if (!cancellation) return work;
  let unlisten = (): void => undefined;
  try {
    return await Promise.race([work, new Promise<never>((_, reject) => (unlisten = cancellation.listen(reject)))]);
  } finally {
    unlisten();
  }
}

async function runCancellable(
  query: any,
  run: () => Promise<unknown>,
  { cancellation, receive }: Interception,
): Promise<unknown> {
  cancellation?.check();
  const { connection, sequelize } = query;
  const { driver } = dialectFor(sequelize);
  let stopped: { reason: unknown; cancelled: Promise<void> } | undefined;
  const stop = (reason: unknown): void => {
    stopped ??= {
      reason,
      cancelled: driver.cancel(connection, query, settled).catch((error) => debug('could not cancel: %s', error)),
    };
  };
  if (receive) {
    const keeps = (value: unknown): boolean => {
      try {
        if (!stopped) receive(byteSizeOf(value));
      } catch (error) {
        stop(error);
      }
      return !stopped;
    };
    const overrides = driver.meter(connection, sequelize, keeps);
    query.connection = new Proxy(connection, {
      get: (target, key) =>
        overrides[key] ?? (typeof target[key] === 'function' ? target[key].bind(target) : target[key]),
    });
  }
  const result = run();
  const settled = result.then(noop, noop);
  const unlisten = cancellation?.listen(stop);
  await settled;
  unlisten?.();
  query.connection = connection;
  if (!stopped) return result;
  // The connection stays ours until the cancellation has arrived, which could otherwise hit its next statement.
  await stopped.cancelled;
  throw stopped.reason;
}

/** The schema that the tables of a statement with these options are moved to. */
export function movedSchemaOf(options: SharedOptions): unknown {
  return interceptionOf(options)?.schema;
}

function needsOwnRun(driver: Driver, { cancellation, receive, replaceSql, positional, onSent }: Interception): boolean {
  return (cancellation ?? receive ?? replaceSql ?? positional ?? onSent ?? driver.checkBackslashEscapes) !== undefined;
}

function beforeQuery(options: any, query: any): void {
  countStatement(options);
  const interception: Interception | undefined = options[INTERCEPTION];
  const { connection } = query;
  const { driver } = dialectFor(query.sequelize);
  const { inTurn } = driver;
  // Inside a transaction, a prepared statement that has gone stale could not be tried again.
  if (interception?.preparedFormOf && driver.preparing && !options.transaction)
    query.connection = driver.preparing(connection, (sql) => interception.preparedFormOf?.(sql, options));
  if (interception?.catalogScript && driver.preparingCatalogScript)
    query.connection = driver.preparingCatalogScript(connection, interception.catalogScript);
  if (!inTurn && !(interception && needsOwnRun(driver, interception))) return;
  const { run } = query;
  query.run = async (given: string, ...rest: unknown[]) => {
    query.run = run;
    const sql = interception?.replaceSql ? await interception.replaceSql(given, options) : given;
    const bare = async (): Promise<unknown> => {
      if (interception && sql.includes('\\')) await driver.checkBackslashEscapes?.(connection);
      const values = interception?.positional;
      const running = values ? driver.runPositional?.(query, sql, values) : query.run(sql, ...rest);
      // Asked at once, so that no other statement of the transaction can get in between.
      const gaveUp = interception?.matchesRegexp ? driver.gaveUpMatching?.(connection) : undefined;
      gaveUp?.catch(noop);
      interception?.onSent?.(running);
      const result = await running;
      if (gaveUp && (await gaveUp))
        throw new DatabaseError(
          Object.assign(new Error('A regular expression took too many steps.'), { errno: 1139, sql }),
        );
      return result;
    };
    const start = interception ? () => runCancellable(query, bare, interception) : bare;
    return inTurn ? inTurn(query.connection, start) : start();
  };
}

/**
 * Intercepts the statements that run with these options. Sequelize shows a statement's connection only to a
 * `beforeQuery` hook, so the instance gets one when it is first needed.
 */
export function intercept(model: AnyModel, options: Find, interception: Interception): void {
  const mayPrepare = (interception.preparedFormOf ?? interception.catalogScript) !== undefined;
  if (!mayPrepare && !needsOwnRun(dialectOf(model).driver, interception)) return void delete options[INTERCEPTION];
  const sequelize: any = sequelizeOf(model);
  // It has no name, because Sequelize cannot make a new instance from options that hold a named hook.
  if (!sequelize.options.hooks.beforeQuery?.includes(beforeQuery)) sequelize.addHook('beforeQuery', beforeQuery);
  options[INTERCEPTION] = interception;
}

/** A copy of the options, for one statement whose interception has `more`. */
export function withInterception(model: AnyModel, options: SharedOptions, more: Interception): SharedOptions {
  const copy = { ...options };
  intercept(model, copy, { ...interceptionOf(options), ...more });
  return copy;
}

/** Applies the find option `schema` to the statements that Sequelize writes for the app's code, such as a hook's. */
export function inTenantSchema(model: AnyModel, schema: unknown): Interception {
  return { schema, replaceSql: schema ? (sql) => printSql(rawSql(model, sql), tablesIn(schema)) : undefined };
}

/** Makes the options report each statement's SQL to `listener`, as well as to whatever logger they had. */
export function tapLogging(model: AnyModel, options: SharedOptions, listener: (sql: string) => void): void {
  const logging = options.logging ?? (sequelizeOf(model) as any).options.logging;
  options.logging = (message: string, ...rest: unknown[]): void => {
    listener(message.replace(/^Execut\w+ \([^)]*\): /, ''));
    if (logging === console.log || logging === true) console.log(message);
    else if (logging) logging(message, ...rest);
  };
}
