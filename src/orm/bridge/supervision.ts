import noop from 'lodash/noop.js';
import { DatabaseError } from 'sequelize';
import { debug } from '../../common/debug.js';
import { byteSizeOf, toList } from '../../common/records.js';
import { dialectFor, dialectOf, sequelizeOf } from '../dialects/dialectOf.js';
import type { CatalogScript, Driver, PreparedForm } from '../dialects/types.js';
import { columnsOf } from '../model/columns.js';
import { nameOfSelected } from '../sql/expressions.js';
import { printSql } from '../sql/print.js';
import { rawSql } from '../sql/sql.js';
import { tablesIn } from '../sql/tables.js';
import type { AnyModel, Find } from '../types.js';
import { countStatement } from './firstStatements.js';
import { modelOf } from './options.js';

/** Says when statements must stop. */
export interface Stopper {
  /** Throws the reason, if there is one by now. */
  check(): void;
  /** Calls `stop` as soon as there is a reason, until the returned function is called. */
  listen(stop: (reason: unknown) => void): () => void;
}

export interface Supervision {
  readonly stopper?: Stopper | undefined;
  /** Told the size of each value as it arrives. If it throws, the statement is cancelled. */
  readonly receive?: ((bytes: number) => void) | undefined;
  /** Gives the text to run in place of one that Sequelize has written. It also gets the options of that query. */
  readonly replaceSql?: ((sql: string, options: Find) => string | Promise<string>) | undefined;
  /** The statement matches a regular expression, which the database may give up on. */
  readonly matchesRegexp?: boolean;
  /** Set where the statement may be prepared. */
  readonly prepared?: { readonly sql: string; readonly form: PreparedForm } | undefined;
  /** The find option `schema`. */
  readonly schema?: unknown;
  /** The values for the statement's `?` parameters. */
  readonly positional?: readonly unknown[];
  /** Set where the statement is such a script, and may be prepared. */
  readonly catalogScript?: CatalogScript;
  /** Set where the statement ends in the SELECT of such a script, which has run in the same transaction. */
  readonly catalogSelect?: string;
  /** Called once the driver has the statement, so that any later one will queue behind it. */
  readonly onSent?: () => void;
}

const SUPERVISION = Symbol('supervision');

/** `work`, unless there is a reason to stop first. */
export async function unlessStopped<T>(stopper: Stopper | undefined, work: Promise<T>): Promise<T> {
  if (!stopper) return work;
  let unlisten = (): void => undefined;
  try {
    return await Promise.race([work, new Promise<never>((_, reject) => (unlisten = stopper.listen(reject)))]);
  } finally {
    unlisten();
  }
}

async function runSupervised(
  query: any,
  run: () => Promise<unknown>,
  { stopper, receive }: Supervision,
): Promise<unknown> {
  stopper?.check();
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
  const unlisten = stopper?.listen(stop);
  await settled;
  unlisten?.();
  query.connection = connection;
  if (!stopped) return result;
  // The connection stays ours until the cancellation has arrived, which could otherwise hit its next statement.
  await stopped.cancelled;
  throw stopped.reason;
}

/** The schema that the tables of a statement with these options are moved to. */
export function movedSchemaOf(options: Find): unknown {
  return (options[SUPERVISION] as Supervision | undefined)?.schema;
}

function needsOwnRun(driver: Driver, { stopper, receive, replaceSql, positional, onSent }: Supervision): boolean {
  return (stopper ?? receive ?? replaceSql ?? positional ?? onSent ?? driver.checkBackslashEscapes) !== undefined;
}

function beforeQuery(options: any, query: any): void {
  countStatement(options);
  const supervision: Supervision | undefined = options[SUPERVISION];
  const { connection } = query;
  const { driver } = dialectFor(query.sequelize);
  const { inTurn } = driver;
  // Inside a transaction, a prepared statement that has gone stale could not be tried again.
  if (supervision?.prepared && driver.preparing && !options.transaction)
    query.connection = driver.preparing(connection, supervision.prepared.sql, supervision.prepared.form);
  if (supervision?.catalogScript && driver.preparingCatalogScript)
    query.connection = driver.preparingCatalogScript(connection, supervision.catalogScript);
  if (supervision?.catalogSelect && driver.reusingCatalogSelect)
    query.connection = driver.reusingCatalogSelect(connection, supervision.catalogSelect);
  if (!inTurn && !(supervision && needsOwnRun(driver, supervision))) return;
  const { run } = query;
  query.run = async (given: string, ...rest: unknown[]) => {
    query.run = run;
    const sql = supervision?.replaceSql ? await supervision.replaceSql(given, options) : given;
    const bare = async (): Promise<unknown> => {
      if (supervision && sql.includes('\\')) await driver.checkBackslashEscapes?.(connection);
      const values = supervision?.positional;
      const running = values ? driver.runPositional?.(query, sql, values) : query.run(sql, ...rest);
      // Asked at once, so that no other statement of the transaction can get in between.
      const gaveUp = supervision?.matchesRegexp ? driver.gaveUpMatching?.(connection) : undefined;
      gaveUp?.catch(noop);
      supervision?.onSent?.();
      const result = await running;
      if (gaveUp && (await gaveUp))
        throw new DatabaseError(
          Object.assign(new Error('A regular expression took too many steps.'), { errno: 1139, sql }),
        );
      return result;
    };
    const start = supervision ? () => runSupervised(query, bare, supervision) : bare;
    return inTurn ? inTurn(query.connection, start) : start();
  };
}

/**
 * Puts the statements that run with these options under supervision. Sequelize shows a statement's connection only to a
 * `beforeQuery` hook, so the instance gets one when it is first needed.
 */
export function supervise(model: AnyModel, options: Find, supervision: Supervision): void {
  const mayPrepare = (supervision.prepared ?? supervision.catalogScript ?? supervision.catalogSelect) !== undefined;
  if (!mayPrepare && !needsOwnRun(dialectOf(model).driver, supervision)) return void delete options[SUPERVISION];
  const sequelize: any = sequelizeOf(model);
  // It has no name, because Sequelize cannot make a new instance from options that hold a named hook.
  if (!sequelize.options.hooks.beforeQuery?.includes(beforeQuery)) sequelize.addHook('beforeQuery', beforeQuery);
  options[SUPERVISION] = supervision;
}

/** A copy of the options, for one statement whose supervision has `more`. */
export function withSupervision(model: AnyModel, options: Find, more: Supervision): Find {
  const copy = { ...options };
  supervise(model, copy, { ...(options[SUPERVISION] as Supervision | undefined), ...more });
  return copy;
}

/** The options for a statement that we have printed ourselves, and that is so to run as it is. */
export function asOwnStatement(model: AnyModel, options: Find): Find {
  const isReplaced = (options[SUPERVISION] as Supervision | undefined)?.replaceSql !== undefined;
  return isReplaced ? withSupervision(model, options, { replaceSql: undefined }) : options;
}

/** Applies the find option `schema` to the statements that Sequelize writes for the app's code, such as a hook's. */
export function inTenantSchema(model: AnyModel, schema: unknown): Supervision {
  return { schema, replaceSql: schema ? (sql) => printSql(rawSql(model, sql), tablesIn(schema)) : undefined };
}

/** So few rows are not worth measuring as they arrive. */
export const HARMLESS_ROWS = 20;

/** Whether the statement itself, with its joins, selects a column whose values have no small bound. */
export function selectsWide(model: AnyModel, { attributes, include }: Find): boolean {
  const columns = columnsOf(model);
  if (
    !Array.isArray(attributes) ||
    attributes.some((entry) => columns.get(nameOfSelected(entry))?.wide ?? String(entry[1]).startsWith('_sql'))
  )
    return true;
  return toList(include).some(
    (entry) => !entry.separate && entry.association !== undefined && selectsWide(modelOf(entry), entry),
  );
}
