import type { Transaction } from 'sequelize';
import { remember } from '../../common/records.js';
import { dialectFor } from '../dialects/dialectOf.js';

/** The transaction, then each one that it is a savepoint of. */
export function chainOf(transaction: Transaction): any[] {
  const chain: any[] = [transaction];
  while (chain.at(-1).parent) chain.push(chain.at(-1).parent);
  return chain;
}

/** Tells `listener` of each savepoint that is made directly inside the transaction from now on. */
export function onSavepoint({ savepoints }: any, listener: (savepoint: any) => void): void {
  const push = savepoints.push.bind(savepoints);
  const value = (savepoint: unknown): number => {
    listener(savepoint);
    return push(savepoint);
  };
  Object.defineProperty(savepoints, 'push', { value, configurable: true });
}

/** Sequelize calls `forceCleanup` when a COMMIT or a rollback fails. A savepoint's fails if all is rolled back already. */
function onFailure(transaction: any, listener: () => void): void {
  const forceCleanup = transaction.forceCleanup.bind(transaction);
  transaction.forceCleanup = (): unknown => {
    listener();
    return forceCleanup();
  };
  for (const savepoint of transaction.savepoints) if (!savepoint.finished) onFailure(savepoint, listener);
  onSavepoint(transaction, (savepoint) => onFailure(savepoint, listener));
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
