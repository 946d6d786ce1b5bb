import { Transaction, type Sequelize } from 'sequelize';
import { dialectOf, sequelizeOf } from './dialect.js';
import type { AnyModel, Find } from './types.js';

/** The transaction that a statement with these options would run in: the given one, or the one in CLS. */
export function transactionOf(model: AnyModel, options: Pick<Find, 'transaction'>): Transaction | null {
  if (options.transaction !== undefined) return options.transaction;
  return (sequelizeOf(model).constructor as any)._cls?.get('transaction') ?? null;
}

const lastWriter = new WeakMap<Sequelize | Transaction, Promise<unknown>>();

function inTurn<T>(queue: Sequelize | Transaction, work: () => Promise<T>): Promise<T> {
  const result = (lastWriter.get(queue) ?? Promise.resolve()).then(work);
  lastWriter.set(
    queue,
    result.catch(() => undefined),
  );
  return result;
}

/** Runs `work` all or nothing: in a transaction of its own, or in a savepoint of the caller's. */
export function atomically<T>(
  model: AnyModel,
  shared: Find,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const sequelize = sequelizeOf(model);
  const parent = transactionOf(model, shared);
  const options: any = { transaction: parent, logging: shared.logging, benchmark: shared.benchmark };
  if (options.logging === undefined) delete options.logging;
  const { singleWriter } = dialectOf(model);
  // A deferred SQLite transaction that reads and then writes fails at once if another has written in between.
  if (singleWriter) options.type = Transaction.TYPES.IMMEDIATE;
  const run = (): Promise<T> => sequelize.transaction(options, work);
  // Savepoints of one transaction must not overlap either.
  return parent || singleWriter ? inTurn(parent ?? sequelize, run) : run();
}

const failedCommits = new WeakSet<Transaction>();
const watched = new WeakSet<Transaction>();

/** Calls `callback` once the write is durable: now, or when the outermost transaction commits with the write in it. */
export function whenCommitted(transaction: Transaction | null, callback: () => void): void {
  if (!transaction) return callback();
  const chain: any[] = [transaction];
  while (chain.at(-1).parent) chain.push(chain.at(-1).parent);
  const outermost = chain.at(-1);
  if (!watched.has(outermost)) {
    watched.add(outermost);
    // Sequelize runs `afterCommit` hooks after a failed COMMIT too. Only this call tells the two apart.
    const forceCleanup = outermost.forceCleanup.bind(outermost);
    outermost.forceCleanup = (): unknown => {
      failedCommits.add(outermost);
      return forceCleanup();
    };
  }
  outermost.afterCommit(() => {
    if (!failedCommits.has(outermost) && chain.every((link) => link.finished !== 'rollback')) callback();
  });
}
