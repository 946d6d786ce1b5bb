import { checkReadBudgets, spendObjects, spendReceived, spendStatement, WRITE_IN_PARTS } from '../access/budgets.js';
import { runQueued } from '../access/statementQueue.js';
import { badInput } from '../common/errors.js';
import { debug, millisecondsSince } from '../common/trace.js';
import { failureOf } from '../orm/bridge/failures.js';
import { intercept, unlessCancelled, type Interception } from '../orm/bridge/interception.js';
import { selectRaw } from '../orm/bridge/select.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { runScopeHooks, waitsForHooks } from '../orm/sql/hookedScopes.js';
import { printPrepared, printSql } from '../orm/sql/print.js';
import { matchesRegexp } from '../orm/sql/questions.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import type { Statement } from '../query/statement.js';
import type { LoadContext } from './context.js';

/** The client's fault, where the database refused a value that passed our own checks. */
function blame(model: AnyModel, place: string, error: unknown): unknown {
  const kind = failureOf(model, error)?.kind;
  if (kind === 'pattern')
    return badInput(`The database cannot read a regular expression given to "${place}". Check its syntax.`);
  return kind === 'value'
    ? badInput(`The database cannot use a value given to "${place}". Check its type and range.`)
    : error;
}

/** To two digits, so that a statement's text stays the same from one request to the next. */
function roundedUp(room: number): number {
  const step = 10 ** Math.max(String(room).length - 2, 0);
  return Number.isFinite(room) ? Math.ceil(room / step) * step : room;
}

/**
 * Spends a statement that is about to be sent with these options, and has it stopped if it breaks a limit while it runs.
 * Returns how many rows the operation may still hold.
 */
export function admitStatement(
  load: LoadContext,
  model: AnyModel,
  options: Find,
  isBulky: boolean,
  interception: Interception,
): number {
  const { mutationBudget, cancellation } = load;
  cancellation?.check();
  spendStatement(load);
  const budget = mutationBudget ?? load;
  const isMeasured = isBulky && budget.limits.bytes !== Infinity;
  const receive = (bytes: number): void => spendReceived(budget, bytes, mutationBudget && WRITE_IN_PARTS);
  intercept(model, options, { ...interception, cancellation, receive: isMeasured ? receive : undefined });
  return roomOf(load);
}

export function mayPrepare({ request, shared }: LoadContext, model: AnyModel): boolean {
  return Boolean(
    dialectOf(model).driver.preparing && request && request.config.prepare !== false && !shared.transaction,
  );
}

const roomOf = ({ operation, limits }: LoadContext): number => limits.rows - operation.spent.objects;

/** Runs a statement within the operation's limits. It fails rather than return a shortened list. */
export function runStatement(load: LoadContext, statement: Statement, place: string | undefined): Promise<Row[]> {
  const { operation, shared, cancellation } = load;
  return runQueued(operation.queues, shared.transaction, async () => {
    cancellation?.check();
    checkReadBudgets(load);
    const room = roomOf(load);
    const { model } = statement.layout;
    const { options, nameTable } = statement;
    let parts = statement.sql(roundedUp(room) + 1);
    if (waitsForHooks(parts)) parts = (await runScopeHooks(parts, options))(parts);
    const { driver } = dialectOf(model);
    const form = statement.isWorthPreparing && mayPrepare(load, model) && printPrepared(parts, nameTable);
    // With no key to bind, the two texts are the same.
    const sql = form && form.values.length === 0 ? form.text : printSql(parts, nameTable);
    admitStatement(load, model, options, statement.isBulky, {
      // Sequelize may put a search path before the statement, or the app's replacements into it.
      preparedFormOf: form ? (sent) => (sent === sql ? form : undefined) : undefined,
      matchesRegexp: driver.gaveUpMatching && matchesRegexp(parts),
    });
    const start = performance.now();
    let rows: Row[];
    try {
      rows = await unlessCancelled(shared.transaction ? undefined : cancellation, selectRaw(model, sql, options));
    } catch (error) {
      throw place === undefined ? error : blame(model, place, error);
    }
    operation.trace?.push({ sql, rows: rows.length, ms: millisecondsSince(start) });
    if (debug.enabled)
      debug('%s: %d rows in %d ms: %s', place ?? model.name, rows.length, millisecondsSince(start), sql);
    if (rows.length > room) spendObjects(load, rows.length);
    return rows;
  });
}
