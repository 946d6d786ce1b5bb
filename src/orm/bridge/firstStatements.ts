/**
 * Tells whether a transaction has locked a table before it read anything. Only then is its snapshot sure to be newer than the
 * table's last migration. Our own order of statements does not settle that, since the app's hooks may read first.
 */
import type { Transaction } from 'sequelize';
import type { AnyModel, Find } from '../types.js';

/** For each transaction that we have started, the options of its first statement, or null until it runs one. */
const firstStatements = new WeakMap<Transaction, Find | null>();

export function watchFirstStatement(transaction: Transaction): void {
  firstStatements.set(transaction, null);
}

/** Called for every statement of the Sequelize instance. */
export function noteStatement(options: Find): void {
  const { transaction } = options;
  if (transaction && firstStatements.get(transaction) === null) firstStatements.set(transaction, options);
}

/** Any statement on a table locks its definition until the transaction ends, and does so before it takes the snapshot. */
export function mayHaveReadBeforeLocking(model: AnyModel, transaction: Transaction): boolean {
  const first = firstStatements.get(transaction);
  return first !== null && first?.model?.name !== model.name;
}
