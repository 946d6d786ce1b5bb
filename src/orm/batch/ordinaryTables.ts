/** Asks the database's catalog which tables are ordinary: free of triggers and other rules that can tell a batch from single writes. */
import compact from 'lodash/compact.js';
import map from 'lodash/map.js';
import type { Transaction } from 'sequelize';
import { snapshotMayPredateMigration } from '../bridge/firstStatements.js';
import { readsSnapshot } from '../bridge/transactions.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { StatementKind, TableUse } from '../dialects/types.js';
import type { AnyModel, Row } from '../types.js';
import { BatchMismatch } from './batchable.js';
import {
  askCatalogAgain,
  askCatalogDuring,
  isCatalogRefusal,
  type CatalogQuery,
  type CatalogQueryContext,
} from './catalogQuery.js';
import { onOneLine, sessionOf, tableNameOf, type ModelAndOptions } from './runStatement.js';
import type { Savepoint } from './Savepoint.js';

/** A table that the catalog query asks about. Its columns there are `t<index>` and `cascades<index>`. */
interface Question extends TableUse {
  readonly index: number;
  readonly model: AnyModel;
  /**
   * Whether the transaction's snapshot may be older than a migration. Never on PostgreSQL, whose catalog query calls no table
   * ordinary above READ COMMITTED in the first place.
   */
  readonly mayBeOutdated: boolean;
}

const isOrdinaryIn = (answers: Row | undefined, { index }: Question): boolean => Number(answers?.[`t${index}`]) === 1;

function toCatalogQuery(context: CatalogQueryContext, questions: readonly Question[]): CatalogQuery {
  const { batching } = dialectOf(context.model);
  const tables = map(questions, 'table');
  const columns = questions.flatMap((question) => {
    const { index } = question;
    const cascades = batching.cascadesSql?.(question);
    return [`(${batching.isOrdinaryTableSql(question)}) AS t${index}`, cascades && `${cascades} AS cascades${index}`];
  });
  columns.push(batching.triggerCheck?.columnsSql(tables, sessionOf(context)));
  return {
    ...context,
    select: onOneLine(`SELECT ${compact(columns).join(', ')}`),
    lock: batching.lockTablesSql?.(tables),
  };
}

/** The tables that the `answers` call ordinary, less those that fail a further check of the dialect's. */
async function keepOrdinary(query: CatalogQuery, questions: readonly Question[], answers: Row): Promise<Question[]> {
  const { triggerCheck, isStillOrdinary } = dialectOf(query.model).batching;
  const reply = { answers, ...sessionOf(query) };
  const calledOrdinary = questions.filter((question) => isOrdinaryIn(answers, question));
  if (calledOrdinary.length === 0) return [];
  const withoutTriggers = await triggerCheck?.tablesWithoutTriggers(map(questions, 'table'), reply);
  const kept: Question[] = [];
  for (const question of calledOrdinary) {
    if (withoutTriggers?.includes(question.table) === false) continue;
    // An answer that may be outdated counts only if the dialect confirms it.
    if (question.mayBeOutdated && !(await isStillOrdinary?.(question, reply))) continue;
    kept.push(question);
  }
  return kept;
}

export interface OrdinaryTable {
  /** The statements that it is ordinary for. */
  readonly kinds: ReadonlySet<StatementKind>;
  /**
   * A table that a batch cascades to is not locked until the batch reaches it, so a migration may have given it a trigger since we
   * asked. This check runs after such a batch. It asks the catalog again, and throws a `BatchMismatch` if the answer has changed.
   *
   * A batch that is one statement without parameters may be given as `batchSql`. It is then run first, in the same round trip.
   */
  readonly cascadeCheck: ((batchSql?: string) => Promise<void>) | undefined;
}

/** Where a batch is written, and the savepoint that undoes it. */
export interface BatchContext extends ModelAndOptions, OrdinaryTable {
  readonly savepoint: Savepoint;
}

/**
 * Finds the models whose tables are ordinary for the kinds of statement that will run on them. It also does `work`, at the
 * same time if the database allows. The answer is never cached, since a migration may add a trigger under a running server.
 */
export async function findOrdinaryDuring<T>(
  kindsByModel: ReadonlyMap<AnyModel, ReadonlySet<StatementKind>>,
  context: CatalogQueryContext,
  work: () => Promise<T>,
): Promise<[ordinary: ReadonlyMap<AnyModel, OrdinaryTable>, result: T]> {
  const ordinary = new Map<AnyModel, OrdinaryTable>();
  if (kindsByModel.size === 0) return [ordinary, await work()];
  const transaction = context.options.transaction as Transaction;
  const questions = [...kindsByModel].map(([model, kinds], index): Question => {
    const mayBeOutdated = readsSnapshot(model, transaction) && snapshotMayPredateMigration(model, transaction);
    return { index, model, kinds, mayBeOutdated, table: tableNameOf({ ...context, model }) };
  });
  const query = toCatalogQuery(context, questions);
  const [answers, result] = await askCatalogDuring(query, work);
  if (!answers) return [ordinary, result];
  const kept = await keepOrdinary(query, questions, answers).catch((error): Question[] => {
    if (isCatalogRefusal(context.model, error)) return [];
    throw error;
  });
  for (const question of kept) {
    const check = async (batchSql?: string): Promise<void> => {
      if (!isOrdinaryIn(await askCatalogAgain(query, batchSql), question)) throw new BatchMismatch();
    };
    const { index, model, kinds } = question;
    ordinary.set(model, { kinds, cascadeCheck: answers[`cascades${index}`] ? check : undefined });
  }
  return [ordinary, result];
}
