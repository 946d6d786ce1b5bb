/** Runs this entry's statements within the operation's budgets, whether the loader or Sequelize makes them. */
import DataLoader from 'dataloader';
import { spendObjects, spendStatement, type Budget } from '../../access/budgets.js';
import { cancellationOf } from '../../access/deadline.js';
import { speculativeOf } from '../../access/operation.js';
import type { FieldRequest } from '../../access/request.js';
import { runQueued } from '../../access/statementQueue.js';
import { once } from '../../load/batch.js';
import { beginLoad, type LoadContext } from '../../load/context.js';
import { identityKey } from '../../orm/sql/cacheKey.js';
import type { Find } from '../../orm/types.js';
import type { QueryNode } from '../../query/queryNode.js';

/**
 * Here a field may need a statement for each parent. So the default limit on statements counts only the first of each
 * field, and this one counts them all. A limit that the app sets counts them all too.
 */
const ALL_STATEMENTS = 5000;

/**
 * Charges the field's first statement, and gives the budgets for its reads. These are apart from the operation's own, in
 * which each field pays for the rows that it shows, so that no row is charged twice.
 */
function beginFieldReads(request: FieldRequest, signal: unknown): Budget & Pick<LoadContext, 'cancellation'> {
  const { config, limits, info } = request;
  once(request.operation, `compat field ${identityKey(info.fieldNodes)}`, () => {
    spendStatement({ operation: speculativeOf(request.operation), limits });
    return true;
  });
  const operation = once(request.operation, 'compat reads', () =>
    speculativeOf({ ...request.operation, speculated: undefined }),
  );
  return {
    operation,
    limits: { ...limits, statements: config.limits?.statements ?? ALL_STATEMENTS },
    cancellation: cancellationOf(request, signal),
  };
}

export function loadOf(request: FieldRequest, query: QueryNode): LoadContext {
  const load = beginLoad(query, true);
  if (request.operation.readsPrimary) load.shared.useMaster ??= true;
  return { ...load, ...beginFieldReads(request, query.shared?.signal), request };
}

type Call = () => Promise<unknown>;

/** Calls a finder, a getter or a count of Sequelize's or the app's, which is taken to run one statement. */
export async function callSequelize(request: FieldRequest, options: Find, call: Call): Promise<unknown> {
  const reads = beginFieldReads(request, options.signal);
  spendStatement(reads);
  const inTurn: Call = () =>
    runQueued(reads.operation.queues, options.transaction, async () => {
      reads.cancellation?.check();
      // The calls before this one may have used up the rows.
      spendObjects(reads, 0);
      const found = await call();
      spendObjects(reads, Array.isArray(found) ? found.length : 1);
      return found;
    });
  // The parents of a field get their answers together, so that the fields below them can still share a statement.
  const key = `compat calls ${identityKey(request.info.fieldNodes)}`;
  const runAll = (calls: readonly Call[]) => Promise.allSettled(calls.map((each) => each()));
  const together = once(request.operation, key, () => new DataLoader(runAll, { cache: false }));
  const result = await together.load(inTurn);
  if (result.status === 'rejected') throw result.reason;
  return result.value;
}
