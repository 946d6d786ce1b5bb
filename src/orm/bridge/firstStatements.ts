/**
 * Tells whether a transaction's snapshot may be older than a table's last migration. On MySQL the first read takes the snapshot,
 * just after it has locked its table against migrations. The app's hooks may read before we do, so we count every statement.
 */
import type { Transaction } from 'sequelize';
import type { AnyModel, SharedOptions } from '../types.js';

interface Progress {
  statements: number;
  /** The model whose table the first statement is known to have read. */
  firstModel?: AnyModel;
}

/** Holds only the transactions that we have started. */
const progressOf = new WeakMap<Transaction, Progress>();

export function watchTransaction(transaction: Transaction): void {
  progressOf.set(transaction, { statements: 0 });
}

/** Called for every statement of the Sequelize instance. */
export function countStatement({ transaction }: SharedOptions): void {
  const progress = transaction && progressOf.get(transaction);
  if (progress) progress.statements++;
}

/** Called once a statement of ours has returned rows of the model's table. If no other has run, that was the first. */
export function noteRowsRead(model: AnyModel, transaction: Transaction): void {
  const progress = progressOf.get(transaction);
  if (progress?.statements === 1) progress.firstModel = model;
}

/** Asked just before the catalog query, which as a first statement would lock its tables in the same way. */
export function snapshotMayPredateMigration(model: AnyModel, transaction: Transaction): boolean {
  const progress = progressOf.get(transaction);
  // The app's own transaction may have read anything.
  if (!progress) return true;
  return progress.statements > 0 && progress.firstModel !== model;
}
