import type { Transaction } from 'sequelize';
import { remember } from '../../common/records.js';
import { dialectFor } from '../dialects/dialectOf.js';

/** The transaction, then each one that it is a savepoint of. */
export function chainOf(transaction: Transaction): any[] {
  const chain: any[] = [transaction];
  while (chain.at(-1).parent) chain.push(chain.at(-1).parent);
  return chain;
}

/**
 * Tells `listener` when the COMMIT or rollback of the transaction fails, or that of a savepoint inside it, which happens if all
 * is rolled back already. Sequelize then calls `forceCleanup`. `onSavepoint` sees each savepoint that is made from now on.
 */
export function onFailure(
  transaction: any,
  listener: (failed: any) => unknown,
  onSavepoint?: (made: any) => void,
): void {
  const { savepoints } = transaction;
  const forceCleanup = transaction.forceCleanup.bind(transaction);
  transaction.forceCleanup = async (): Promise<void> => {
    await listener(transaction);
    await forceCleanup();
  };
  for (const savepoint of savepoints) if (!savepoint.finished) onFailure(savepoint, listener, onSavepoint);
  const push = savepoints.push.bind(savepoints);
  const value = (savepoint: unknown): number => {
    onSavepoint?.(savepoint);
    onFailure(savepoint, listener, onSavepoint);
    return push(savepoint);
  };
  Object.defineProperty(savepoints, 'push', { value, configurable: true });
}

const waiting = new WeakMap<Transaction, (() => void)[]>();

/** Sequelize runs `afterCommit` hooks after a COMMIT that failed or rolled back too, and stops at the first that throws. */
function watchOutcome(outermost: any): (() => void)[] {
  const callbacks: (() => void)[] = [];
  const wasRolledBack = dialectFor(outermost.sequelize).driver.watchCommit?.(outermost.connection);
  let isLost = false;
  onFailure(outermost, () => {
    isLost = true;
    wasRolledBack?.();
  });
  const cleanup = outermost.cleanup.bind(outermost);
  outermost.cleanup = (): unknown => {
    if (wasRolledBack?.()) isLost = true;
    return cleanup();
  };
  outermost._afterCommitHooks.unshift(() => isLost || callbacks.forEach((callback) => callback()));
  return callbacks;
}

/** Calls `callback` once the write is durable: now, or when the outermost transaction commits with the write in it. */
export function whenCommitted(transaction: Transaction | null, callback: () => void): void {
  if (!transaction) return callback();
  const chain = chainOf(transaction);
  remember(waiting, chain.at(-1), () => watchOutcome(chain.at(-1))).push(() => {
    if (chain.every((link) => link.finished !== 'rollback')) callback();
  });
}
