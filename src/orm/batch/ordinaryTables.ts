/** Asks the database's catalog which tables are ordinary: free of triggers and other rules that can tell a batch from single writes. */
import compact from 'lodash/compact.js';
import map from 'lodash/map.js';
import type { Transaction } from 'sequelize';
import { snapshotMayPredateMigration } from '../bridge/firstStatements.js';
import { movedSchemaOf } from '../bridge/interception.js';
import { readsSnapshot } from '../bridge/transactions.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { Batching, Session, StatementKind, TableName } from '../dialects/types.js';
import { keyColumnsOf } from '../model/columns.js';
import { quoteText } from '../sql/expressions.js';
import { bareTableNameOf, inSchema, tableNameSql } from '../sql/tables.js';
import type { AnyModel, Row, SharedOptions } from '../types.js';
import { BatchMismatch } from './batchable.js';
import {
  askCatalogAgain,
  askCatalogDuring,
  isCatalogRefusal,
  type CatalogQuery,
  type CatalogQueryContext,
} from './catalogQuery.js';
import { onOneLine, sessionOf } from './runStatement.js';

/** The table that a statement with these options writes to. */
export function tableNameOf(model: AnyModel, options: SharedOptions): TableName {
  // The find option `schema` moves a model into a tenant's schema.
  const moved: any = inSchema(model, movedSchemaOf(options));
  const schema: string | undefined = moved.sequelize.dialect.supports.schemas ? moved._schema : undefined;
  const [name, sql] = [bareTableNameOf(moved), tableNameSql(moved)];
  return {
    name,
    nameLiteral: quoteText(model, name),
    schema: schema || undefined,
    schemaLiteral: schema ? quoteText(model, schema) : undefined,
    sql,
    sqlLiteral: quoteText(model, sql),
    keyLiterals: keyColumnsOf(model)
      .map(({ field }) => quoteText(model, field))
      .join(', '),
  };
}

/** A table that the catalog query asks about. Its columns there are `t<index>` and `cascades<index>`. */
interface Question {
  readonly index: number;
  readonly model: AnyModel;
  readonly table: TableName;
  readonly kinds: ReadonlySet<StatementKind>;
}

const isOrdinaryIn = (answers: Row | undefined, { index }: Question): boolean => Number(answers?.[`t${index}`]) === 1;

function toCatalogQuery(batching: Batching, questions: readonly Question[], session: Session): CatalogQuery {
  const tables = map(questions, 'table');
  const columns = questions.flatMap(({ index, table, kinds }) => {
    const cascades = batching.cascadesSql?.(table, kinds);
    return [
      `(${batching.isOrdinaryTableSql(table, kinds)}) AS t${index}`,
      cascades && `${cascades} AS cascades${index}`,
    ];
  });
  columns.push(batching.triggerCheck?.columnsSql(tables, session));
  return { select: onOneLine(`SELECT ${compact(columns).join(', ')}`), lock: batching.lockTablesSql?.(tables) };
}

/** The tables that the `answers` call ordinary, less those that fail a further check of the dialect's. */
async function keepOrdinary(
  { triggerCheck, isStillOrdinary }: Batching,
  questions: readonly Question[],
  possiblyOutdated: readonly Question[],
  answers: Row,
  session: Session,
): Promise<Question[]> {
  const calledOrdinary = questions.filter((question) => isOrdinaryIn(answers, question));
  if (calledOrdinary.length === 0) return [];
  const withoutTriggers = await triggerCheck?.tablesWithoutTriggers(map(questions, 'table'), answers, session);
  const kept: Question[] = [];
  for (const question of calledOrdinary) {
    const { table, kinds } = question;
    if (withoutTriggers?.includes(table) === false) continue;
    // An answer that may be outdated counts only if the dialect confirms it.
    if (possiblyOutdated.includes(question) && !(await isStillOrdinary?.(table, kinds, answers, session.select)))
      continue;
    kept.push(question);
  }
  return kept;
}

/**
 * A table that a batch cascades to is not locked until the batch reaches it, so a migration may have given it a trigger since we
 * asked. This check runs after the batch. It asks the catalog again, and throws a `BatchMismatch` if the answer has changed.
 *
 * A batch that is one statement without parameters may be given as `batchSql`. It is then run first, in the same round trip.
 */
export type CascadeCheck = (batchSql?: string) => Promise<void>;

export interface OrdinaryTables {
  readonly models: readonly AnyModel[];
  /** For each of the models whose batches cascade. */
  readonly cascadeChecks: ReadonlyMap<AnyModel, CascadeCheck>;
}

const NO_TABLES: OrdinaryTables = { models: [], cascadeChecks: new Map() };

/**
 * Finds the models whose tables are ordinary for the kinds of statement that will run on them. It also does `work`, at the
 * same time if the database allows. The answer is never cached, since a migration may add a trigger under a running server.
 */
export async function findOrdinaryDuring<T>(
  kindsByModel: ReadonlyMap<AnyModel, ReadonlySet<StatementKind>>,
  context: CatalogQueryContext,
  work: () => Promise<T>,
): Promise<[ordinary: OrdinaryTables, result: T]> {
  const [first] = kindsByModel.keys();
  if (!first) return [NO_TABLES, await work()];
  const { options } = context;
  const transaction = options.transaction as Transaction;
  const { batching } = dialectOf(first);
  const session = sessionOf(first, options);
  const questions = [...kindsByModel].map(([model, kinds], index): Question => ({
    index,
    model,
    kinds,
    table: tableNameOf(model, options),
  }));
  // Empty on PostgreSQL. Above READ COMMITTED, its catalog query calls no table ordinary in the first place.
  const possiblyOutdated = questions.filter(
    ({ model }) => readsSnapshot(model, transaction) && snapshotMayPredateMigration(model, transaction),
  );
  const query = toCatalogQuery(batching, questions, session);
  const [answers, result] = await askCatalogDuring(first, query, context, work);
  if (!answers) return [NO_TABLES, result];
  const ordinary = await keepOrdinary(batching, questions, possiblyOutdated, answers, session).catch(
    (error): Question[] => {
      if (isCatalogRefusal(first, error)) return [];
      throw error;
    },
  );
  const cascadeChecks = new Map<AnyModel, CascadeCheck>();
  for (const question of ordinary.filter(({ index }) => answers[`cascades${index}`]))
    cascadeChecks.set(question.model, async (batchSql) => {
      if (!isOrdinaryIn(await askCatalogAgain(first, query, context, batchSql), question)) throw new BatchMismatch();
    });
  return [{ models: map(ordinary, 'model'), cascadeChecks }, result];
}
