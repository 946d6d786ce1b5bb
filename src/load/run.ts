import { spendObjects, spendReceived, spendStatement } from '../access/budgets.js';
import type { Operation } from '../access/operation.js';
import { runQueued } from '../access/statementQueue.js';
import type { AllLimits } from '../common/config.js';
import { debug } from '../common/debug.js';
import { badInput } from '../common/errors.js';
import { millisecondsSince } from '../common/trace.js';
import { failureOf } from '../orm/bridge/failures.js';
import { selectRaw } from '../orm/bridge/selectRaw.js';
import { supervise, unlessStopped, type Stopper } from '../orm/bridge/supervision.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { runScopeHooks, waitsForHooks } from '../orm/sql/hookedScopes.js';
import { printPrepared, printSql } from '../orm/sql/print.js';
import { matchesRegexp } from '../orm/sql/questions.js';
import type { Statement } from '../orm/sql/statement.js';
import { tablesIn } from '../orm/sql/tables.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import type { PlanRequest } from '../plan/fieldPlan.js';

/** What every statement below one root shares. */
export interface Load {
  readonly operation: Operation;
  readonly limits: AllLimits;
  readonly stopper: Stopper | undefined;
  /** Undefined for options that we did not plan. The field plans of a kept plan have none of their own. */
  readonly request: PlanRequest | undefined;
  /** Told of each field's rows once they are read. */
  readonly onRows?: (model: AnyModel, rows: readonly Row[]) => void;
  /** Spends the bytes of large columns, for options that we did not plan and that so have no budget of their own. */
  readonly receive?: ((bytes: number) => void) | undefined;
  /** Options such as `transaction` and `logging`. */
  readonly shared: Find;
  /** Build instances, whether or not the plan needs them. */
  readonly instances: boolean;
}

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

/** Runs a statement within the operation's limits. It fails rather than return a shortened list. */
export function runStatement(
  { operation, limits, shared, stopper, request, receive: given }: Load,
  statement: Statement,
  place: string | undefined,
): Promise<Row[]> {
  return runQueued(operation.queues, shared.transaction, async () => {
    stopper?.check();
    spendStatement(operation, limits);
    const room = limits.rows - operation.spent.objects;
    const own = limits.bytes === Infinity ? undefined : (bytes: number) => spendReceived(operation, limits, bytes);
    const receive = statement.isBulky ? (given ?? own) : undefined;
    const { model } = statement.layout;
    const { options } = statement;
    let parts = statement.sql(roundedUp(room) + 1);
    if (waitsForHooks(parts)) parts = (await runScopeHooks(parts, options))(parts);
    const nameTable = tablesIn(shared.schema);
    const sql = printSql(parts, nameTable);
    const { driver } = dialectOf(model);
    const mayPrepare = driver.preparing && statement.isWorthPreparing && request && request.config.prepare !== false;
    const form = mayPrepare && !shared.transaction && printPrepared(parts, nameTable);
    supervise(model, options, {
      stopper,
      receive,
      prepared: form ? { sql, form } : undefined,
      matchesRegexp: driver.gaveUpMatching && matchesRegexp(parts),
    });
    const start = performance.now();
    let rows: Row[];
    try {
      rows = await unlessStopped(shared.transaction ? undefined : stopper, selectRaw(model, sql, options));
    } catch (error) {
      throw place === undefined ? error : blame(model, place, error);
    }
    operation.trace?.push({ sql, rows: rows.length, ms: millisecondsSince(start) });
    if (debug.enabled)
      debug('%s: %d rows in %d ms: %s', place ?? model.name, rows.length, millisecondsSince(start), sql);
    if (rows.length > room) spendObjects(operation, limits, rows.length);
    return rows;
  });
}
