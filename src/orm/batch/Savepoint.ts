import { newSavepointName } from '../bridge/transactions.js';
import { sequelizeOf } from '../dialects/dialectOf.js';
import { quoteName } from '../sql/expressions.js';
import type { AnyModel, SharedOptions } from '../types.js';

/** A savepoint in the options' transaction, for undoing batches. Creating the object sends nothing, since some batches need none. */
export class Savepoint {
  /** A caller that has sent the SAVEPOINT along with a statement of its own says so here. */
  isSet = false;
  readonly name: string;
  readonly #run: (sql: string) => Promise<unknown>;

  constructor(model: AnyModel, options: SharedOptions) {
    this.name = quoteName(model, newSavepointName());
    this.#run = (sql) => sequelizeOf(model).query(sql, { ...options, supportsSearchPath: false } as any);
  }

  /** Does nothing if it is set already. */
  async set(): Promise<void> {
    if (!this.isSet) await this.#run(`SAVEPOINT ${this.name}`);
    this.isSet = true;
  }

  /** Returns false if that fails, as when the database has ended the whole transaction. */
  rollBack(): Promise<boolean> {
    return this.#run(`ROLLBACK TO SAVEPOINT ${this.name}`).then(
      () => true,
      () => false,
    );
  }
}
