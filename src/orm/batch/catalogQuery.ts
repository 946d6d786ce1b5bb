/** Runs the catalog query: the one SELECT that asks about all the tables which a mutation may batch. */
import noop from 'lodash/noop.js';
import { DatabaseError, QueryTypes } from 'sequelize';
import { withInterception } from '../bridge/interception.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { CatalogScript } from '../dialects/types.js';
import type { AnyModel, Row } from '../types.js';
import { runStatement, type ModelAndOptions } from './runStatement.js';
import type { Savepoint } from './Savepoint.js';

export interface CatalogQueryContext extends ModelAndOptions {
  /** On PostgreSQL it is set in the same round trip. */
  readonly savepoint: Savepoint;
  /** False where the app has set `prepare: false`. */
  readonly mayPrepare: boolean;
}

export interface CatalogQuery extends CatalogQueryContext {
  readonly select: string;
  /** Only PostgreSQL has one. The query is then sent as one string: the savepoint, this lock and the SELECT. */
  readonly lock: string | undefined;
}

/** Given the script's parts, our query hook swaps its SELECT for a prepared one. */
function runScript({ model, options, mayPrepare }: CatalogQuery, script: CatalogScript): Promise<Row[]> {
  const runOptions = mayPrepare ? withInterception(model, options, { catalogScript: script }) : options;
  return runStatement({ model, options: runOptions }, [script.sql], QueryTypes.SELECT);
}

async function send(query: CatalogQuery): Promise<Row[]> {
  const { model, select, lock, savepoint, mayPrepare } = query;
  if (lock === undefined) {
    // The query runs faster prepared, so it gets a parameter that it has no other use for.
    const unused = mayPrepare && dialectOf(model).batching.preparesIfBound ? [', ', { value: 1 }, ' AS unused'] : [];
    return runStatement(query, [select, ...unused], QueryTypes.SELECT);
  }
  const sql = `SAVEPOINT ${savepoint.name}; ${lock}; ${select}`;
  const rows = await runScript(query, { sql, savepoint: savepoint.name, before: `${lock}; `, select });
  savepoint.isSet = true;
  return rows;
}

/** Whether the server has declined to answer, as for lack of a privilege, so that the mutation can go on without batches. */
export function isCatalogRefusal(model: AnyModel, error: unknown): boolean {
  return error instanceof DatabaseError && dialectOf(model).batching.isCatalogRefusal?.(error.parent) === true;
}

/** The query's one row, or undefined if the server refuses to give it. */
async function askCatalog(query: CatalogQuery): Promise<Row | undefined> {
  try {
    const [answers] = await send(query);
    return answers;
  } catch (error) {
    if (!isCatalogRefusal(query.model, error)) throw error;
    // On PostgreSQL the failure has aborted the transaction, just after the savepoint that was sent with the query.
    if (query.lock !== undefined && !(await query.savepoint.rollBack())) throw error;
    return undefined;
  }
}

/** Asks again in the same transaction. A `statement` without parameters runs first, in the same round trip. */
export async function askCatalogAgain(query: CatalogQuery, statement?: string): Promise<Row | undefined> {
  const before = statement === undefined ? '' : `${statement}; `;
  const [answers] = await runScript(query, { sql: before + query.select, before, select: query.select });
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
  query: CatalogQuery,
  work: () => Promise<T>,
): Promise<[answers: Row | undefined, result: T]> {
  const { model, options } = query;
  if (!mayWorkDuringCatalogQuery(model)) {
    const result = await work();
    return [await askCatalog(query), result];
  }
  let onSent = noop;
  const sent = new Promise<void>((resolve) => (onSent = () => resolve()));
  const answers = askCatalog({ ...query, options: withInterception(model, options, { onSent }) });
  await Promise.race([sent, answers]);
  // If both fail, the query's error wins: a deadlock there ends the transaction, which is why the work fails.
  const result = await work().finally(() => answers);
  return [await answers, result];
}
