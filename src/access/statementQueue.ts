import noop from 'lodash/noop.js';
import type { Transaction } from 'sequelize';
import { remember } from '../common/records.js';
import { isFinished } from '../orm/bridge/transactions.js';

/** The statements that are running, and those that wait. */
interface Queue {
  running: number;
  readonly waiting: (() => void)[];
  /** Rejects with the error that ended the transaction. If several statements fail with it, that is the error of the first to start. */
  ending?: Promise<void>;
}

/** An operation's queues: one for each transaction, and one for the statements outside any. */
export type Queues = Map<unknown, Queue>;

const CONCURRENT_STATEMENTS = 2;

/**
 * After a deadlock on MariaDB or MySQL, Sequelize rolls the transaction back before it reports why. A statement that starts
 * meanwhile fails first, and only because the transaction has ended. It must report the deadlock, which a client can retry.
 */
async function withRootCause<T>(queue: Queue, transaction: Transaction, result: Promise<T>): Promise<T> {
  const ownEnding = result.then(noop, (error) => {
    if (isFinished(transaction)) throw error;
  });
  const ending = (queue.ending = queue.ending?.then(() => ownEnding) ?? ownEnding);
  for (const each of [ownEnding, ending]) each.catch(noop);
  try {
    return await result;
  } catch (error) {
    if (isFinished(transaction)) await ending;
    throw error;
  }
}

/**
 * Runs an operation's statements a few at a time. Each then starts with what the others left of the row limit, so that
 * many aliases of a huge list do not each read up to it, and one request cannot take the whole pool.
 */
export async function runQueued<T>(
  queues: Queues,
  transaction: Transaction | null | undefined,
  run: () => Promise<T>,
): Promise<T> {
  const queue = remember(queues, transaction, (): Queue => ({ running: 0, waiting: [] }));
  if (queue.running < CONCURRENT_STATEMENTS) queue.running++;
  else await new Promise<void>((resolve) => queue.waiting.push(resolve));
  try {
    return await (transaction ? withRootCause(queue, transaction, run()) : run());
  } finally {
    const next = queue.waiting.shift();
    if (next) next();
    else queue.running--;
  }
}
