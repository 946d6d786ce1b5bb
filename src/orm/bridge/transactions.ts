import noop from 'lodash/noop.js';
import { ConnectionAcquireTimeoutError, Transaction, type Sequelize } from 'sequelize';
import { dialectFor, dialectOf, sequelizeOf } from '../dialects/dialectOf.js';
import { quoteName } from '../sql/expressions.js';
import type { AnyModel, SharedOptions } from '../types.js';
import { chainOf, onFailure, whenCommitted } from './commits.js';
import { watchTransaction } from './firstStatements.js';
import { unlessCancelled, type Cancellation } from './interception.js';

/** The transaction that a statement with these options would run in: the given one, or the one in CLS. */
export function transactionOf(model: AnyModel, options: Pick<SharedOptions, 'transaction'>): Transaction | null {
  let found: any = options.transaction;
  if (found === undefined) found = (sequelizeOf(model).constructor as any)._cls?.get('transaction');
  // A savepoint stays in CLS while its `afterCommit` hooks run.
  while (found?.parent && found.finished === 'commit') found = found.parent;
  return found ?? null;
}

export function isFinished(transaction: Transaction | null): boolean {
  return Boolean((transaction as any)?.finished);
}

/** Whether the transaction reads from one snapshot, while its locking reads see the latest rows and lock gaps. */
export function readsSnapshot(model: AnyModel, transaction: Transaction): boolean {
  const level = chainOf(transaction).at(-1).options.isolationLevel ?? '';
  return dialectOf(model).locksGaps === true && !level.startsWith('READ');
}

const lastWriter = new WeakMap<Sequelize | Transaction, Promise<unknown>>();

/** Waits for the writers ahead, as long as for a connection of the pool at most, and returns the means to let the next in. */
async function takeTurn(
  sequelize: any,
  queue: Sequelize | Transaction,
  cancellation: Cancellation | undefined,
): Promise<() => void> {
  const ahead = lastWriter.get(queue);
  let release = noop;
  const done = new Promise<void>((resolve) => (release = resolve));
  lastWriter.set(queue, Promise.all([ahead, done]).then(noop));
  let timer: NodeJS.Timeout | undefined;
  // A hook that awaits another mutation would otherwise wait for its own for ever.
  const patience = new Promise((_, reject) => {
    const give = (): void =>
      reject(new ConnectionAcquireTimeoutError(new Error('Another mutation kept the database busy.')));
    timer = setTimeout(give, Math.min(sequelize.options.pool?.acquire ?? 60_000, 2 ** 31 - 1));
  });
  try {
    await unlessCancelled(cancellation, Promise.race([ahead, patience]));
    return release;
  } catch (error) {
    release();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

let savepoints = 0;

export function newSavepointName(): string {
  return `lookahead_${savepoints++}`;
}

/** Sequelize renames a savepoint when one inside it starts, and gives the same names at every depth. */
function keepName(savepoint: any): void {
  const name = newSavepointName();
  Object.defineProperty(savepoint, 'name', { get: () => name, set: noop });
}

/**
 * A savepoint that cannot be rolled back to is gone with its whole transaction, as after a deadlock on MariaDB.
 * Sequelize would carry on, and each later statement would commit by itself.
 */
async function endAll(failed: any): Promise<void> {
  const chain = chainOf(failed);
  const outermost = chain.pop();
  for (const savepoint of chain) savepoint.finished ??= 'rollback';
  if (!failed.parent) await dialectFor(failed.sequelize).driver.abandon?.(failed.connection, failed.sequelize);
  else if (!outermost.finished) await outermost.rollback().catch(noop);
}

/** Runs one of a savepoint's steps, each of which overwrites the name of the caller's own savepoint. */
async function sparingParent({ parent }: any, step: () => Promise<unknown>): Promise<void> {
  const name = parent?.name;
  await step().finally(() => parent && (parent.name = name));
}

export interface Atomic {
  readonly cancellation: Cancellation | undefined;
  /** The work locks rows by their keys, and needs no lock on the gaps between them. */
  readonly locksByKey: boolean;
  /** Called once the work is kept, before any `afterCommit` hook. */
  onKept(): void;
}

function transactionOptions(model: AnyModel, shared: SharedOptions, locksByKey: boolean): any {
  const options: any = {
    transaction: transactionOf(model, shared),
    logging: shared.logging,
    benchmark: shared.benchmark,
  };
  if (options.logging === undefined) delete options.logging;
  const { singleWriter, locksGaps } = dialectOf(model);
  // A deferred SQLite transaction that reads and then writes fails at once if another has written in between.
  if (singleWriter) options.type = Transaction.TYPES.IMMEDIATE;
  if (locksGaps && locksByKey && !options.transaction && !(sequelizeOf(model) as any).options.isolationLevel)
    options.isolationLevel = Transaction.ISOLATION_LEVELS.READ_COMMITTED;
  return options;
}

/** Runs `work` all or nothing: in a transaction of its own, or in a savepoint of the caller's. */
export async function atomically<T>(
  model: AnyModel,
  shared: SharedOptions,
  { cancellation, locksByKey, onKept }: Atomic,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const sequelize: any = sequelizeOf(model);
  const { singleWriter, driver } = dialectOf(model);
  const options = transactionOptions(model, shared, locksByKey);
  const parent = options.transaction;
  // Savepoints of one transaction must not overlap either.
  const release = parent || singleWriter ? await takeTurn(sequelize, parent ?? sequelize, cancellation) : noop;
  const run = async (): Promise<T> => {
    cancellation?.check();
    const transaction = new sequelize.constructor.Transaction(sequelize, options);
    if (parent) keepName(transaction);
    else onFailure(transaction, endAll, keepName);
    await sparingParent(transaction, () => transaction.prepareEnvironment(true));
    if (parent) onFailure(transaction, endAll, keepName);
    else watchTransaction(transaction);
    let isKept = false;
    const keep = (): void => {
      isKept = true;
      onKept();
      release();
    };
    if (parent) transaction.afterCommit(keep);
    else whenCommitted(transaction, keep);
    let result: T;
    try {
      result = await work(transaction);
      cancellation?.check();
      // This fails if a hook swallowed an error that has spoilt the transaction.
      if (parent && driver.watchCommit)
        await sequelize.query(`RELEASE SAVEPOINT ${quoteName(model, transaction.name)}`, {
          ...options,
          transaction,
          supportsSearchPath: false,
        });
    } catch (error) {
      await sparingParent(transaction, () => transaction.rollback()).catch(noop);
      throw error;
    }
    await transaction.commit();
    if (!isKept) throw new Error('The write was rolled back, because a statement in one of its hooks had failed.');
    return result;
  };
  return sequelize.constructor._clsRun(run).finally(release);
}
