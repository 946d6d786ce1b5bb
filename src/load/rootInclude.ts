import { spendObjects, spendReceived, spendStatement } from '../access/budgets.js';
import { stopperOf } from '../access/deadline.js';
import { limitExceeded } from '../common/errors.js';
import { toList } from '../common/records.js';
import { millisecondsSince, type TraceEntry } from '../common/trace.js';
import { tapLogging } from '../orm/bridge/logging.js';
import { checkHonoured, reopen } from '../orm/bridge/options.js';
import { hookInclude, loadsIncludes, watchRows } from '../orm/bridge/privateIncludes.js';
import { finishRootStatement } from '../orm/bridge/rootStatement.js';
import { HARMLESS_ROWS, selectsWide, supervise } from '../orm/bridge/supervision.js';
import { scopeOf } from '../orm/model/scopes.js';
import { joinsList } from '../orm/sql/parentPage.js';
import { applyRootRules } from '../orm/sql/rules.js';
import { FIELD_PLAN, type AnyModel, type Find } from '../orm/types.js';
import type { FieldPlan } from '../plan/fieldPlan.js';
import { beginLoad } from './begin.js';
import { complete } from './load.js';
import { eachOnce } from './rowGroups.js';

/**
 * Sequelize sends all of an operation's root statements at once, before any has used up the row limit. So that many
 * aliases of a huge list do not each read up to it, every such root may read half as much as the one before, down to this.
 */
const SMALLEST_SHARE = 2500;

/** Holds a root statement that Sequelize runs to the operation's limits, and reports it. */
function meter(model: AnyModel, root: Find, fieldPlan: FieldPlan): void {
  const { limits, operation } = fieldPlan.request;
  const stopper = stopperOf(operation, limits, root.signal, fieldPlan.request);
  stopper?.check();
  spendStatement(operation, limits);
  if (operation.readsPrimary) root.useMaster ??= true;
  const mayBeLong = loadsIncludes(root) && (!root.plain || toList(root.include).some(joinsList));
  const isBulky = mayBeLong && (root.limit ?? Infinity) > HARMLESS_ROWS && selectsWide(model, root);
  supervise(model, root, {
    ...finishRootStatement(model, root),
    stopper,
    receive: isBulky ? (bytes) => spendReceived(operation, limits, bytes) : undefined,
  });
  const room = limits.rows - operation.spent.objects;
  const share = Math.min(room, Math.max(Math.floor(room / 2 ** operation.unboundedRoots), SMALLEST_SHARE));
  const unbounded = mayBeLong && (root.limit ?? Infinity) > share;
  if (unbounded) {
    root.limit = share + 1;
    operation.unboundedRoots++;
  }
  if (!unbounded && !operation.trace) return;

  const entry: TraceEntry = { sql: '', rows: 0, ms: 0 };
  const start = performance.now();
  if (operation.trace) {
    tapLogging(model, root, (sql) => {
      // Sequelize passes `logging` on to the includes, whose statements report themselves.
      if (!entry.sql) operation.trace?.push(Object.assign(entry, { sql }));
    });
  }
  watchRows(root, () => {
    if (entry.rows === 0) entry.ms = millisecondsSince(start);
    if (++entry.rows <= share || !unbounded) return;
    if (share === room) spendObjects(operation, limits, entry.rows);
    throw limitExceeded(
      `"${fieldPlan.place}" has more than ${share} rows, beside other long lists. Give them a "limit", or ask for them in turn.`,
    );
  });
}

/** The last include of every findOptions. It does for a root that Sequelize reads what our loader does for the rest. */
export function rootIncludeFor(model: AnyModel, fieldPlan: FieldPlan): Find {
  return hookInclude(model, fieldPlan, {
    before(root) {
      checkHonoured({ ...scopeOf(root.model ?? model) }, () => `the scope of "${model.name}"`);
      applyRootRules(root, fieldPlan, loadsIncludes(root));
      meter(model, root, fieldPlan);
    },
    after(rows, includes) {
      const find = { include: includes.map(reopen), [FIELD_PLAN]: fieldPlan };
      return complete(beginLoad(model, fieldPlan, {}, true), eachOnce(rows), model, find);
    },
  });
}
