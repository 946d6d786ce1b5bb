/** Runs the catalog query: the one SELECT that asks about all the tables which a mutation may batch. */
import noop from 'lodash/noop.js';
import { DatabaseError, QueryTypes } from 'sequelize';
import { withInterception } from '../bridge/interception.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { AnyModel, Row, SharedOptions } from '../types.js';
import { runStatement } from './runStatement.js';
import type { Savepoint } from './Savepoint.js';

/** How to ask the catalog. On PostgreSQL the `savepoint` is set in the same round trip. */
export interface CatalogQueryContext {
  readonly savepoint: Savepoint;
  /** False where the app has set `prepare: false`. */
  readonly mayPrepare: boolean;
  readonly options: SharedOptions;
}

export interface CatalogQuery {
  readonly select: string;
  /** Only PostgreSQL has one. The query is then sent as one string: the savepoint, this lock and the SELECT. */
  readonly lock: string | undefined;
}

function send(
  model: AnyModel,
  { select, lock }: CatalogQuery,
  { savepoint, mayPrepare, options }: CatalogQueryContext,
): Promise<Row[]> {
  if (lock !== undefined)
    return savepoint.setAlong((name) => {
      const script = { sql: `SAVEPOINT ${name}; ${lock}; ${select}`, savepoint: name, lock, select };
      // Given the script's parts, our query hook swaps its SELECT for a prepared one.
      const runOptions = mayPrepare ? withInterception(model, options, { catalogScript: script }) : options;
      return runStatement(model, [script.sql], QueryTypes.SELECT, runOptions);
    });
  const { preparesIfBound } = dialectOf(model).batching;
  // The query runs faster prepared, so it gets a parameter that it has no other use for.
  const unused = mayPrepare && preparesIfBound ? [', ', { value: 1 }, ' AS unused'] : [];
  return runStatement(model, [select, ...unused], QueryTypes.SELECT, options);
}

/** Whether the server has declined to answer, as for lack of a privilege, so that the mutation can go on without batches. */
export function isCatalogRefusal(model: AnyModel, error: unknown): boolean {
  return error instanceof DatabaseError && dialectOf(model).batching.isCatalogRefusal?.(error.parent) === true;
}

/** The query's one row, or undefined if the server refuses to give it. */
async function askCatalog(
  model: AnyModel,
  query: CatalogQuery,
  context: CatalogQueryContext,
): Promise<Row | undefined> {
  try {
    const [answers] = await send(model, query, context);
    return answers;
  } catch (error) {
    if (!isCatalogRefusal(model, error)) throw error;
    // On PostgreSQL the failure has aborted the transaction, just after the savepoint that was sent with the query.
    if (query.lock !== undefined && !(await context.savepoint.rollBack())) throw error;
    return undefined;
  }
}

/** Asks again in the same transaction. A `statement` without parameters runs first, in the same round trip. */
export async function askCatalogAgain(
  model: AnyModel,
  { select }: CatalogQuery,
  { mayPrepare, options }: CatalogQueryContext,
  statement?: string,
): Promise<Row | undefined> {
  const before = statement === undefined ? '' : `${statement}; `;
  const runOptions = mayPrepare ? withInterception(model, options, { catalogSelect: { before, select } }) : options;
  const [answers] = await runStatement(model, [before, select], QueryTypes.SELECT, runOptions);
  return answers;
}

/**
 * Whether other work may overlap the catalog query. False on PostgreSQL, where that query also sets the savepoint. The work must
 * come first there, or rolling back would undo what its hooks have written.
 */
export function mayWorkDuringCatalogQuery(model: AnyModel): boolean {
  return dialectOf(model).batching.lockTablesSql === undefined;
}

/**
 * Asks the catalog, and does `work` that does not need the answer, such as the policy's check of the rows. On PostgreSQL the
 * work comes first. Elsewhere it runs while the server answers, and the driver queues its statements behind the query, on the
 * transaction's connection. Both have ended when this returns or throws.
 */
export async function askCatalogDuring<T>(
  model: AnyModel,
  query: CatalogQuery,
  context: CatalogQueryContext,
  work: () => Promise<T>,
): Promise<[answers: Row | undefined, result: T]> {
  if (!mayWorkDuringCatalogQuery(model)) {
    const result = await work();
    return [await askCatalog(model, query, context), result];
  }
  let onSent = noop;
  const sent = new Promise<void>((resolve) => (onSent = resolve));
  const answers = askCatalog(model, query, {
    ...context,
    options: withInterception(model, context.options, { onSent }),
  });
  await Promise.race([sent, answers]);
  // If both fail, the query's error wins: a deadlock there ends the transaction, which is why the work fails.
  const result = await work().finally(() => answers);
  return [await answers, result];
}
