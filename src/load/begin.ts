import { stopperOf } from '../access/deadline.js';
import { newOperation } from '../access/operation.js';
import { limitsOf } from '../common/config.js';
import { sharedByScope } from '../orm/bridge/options.js';
import { transactionOf } from '../orm/bridge/transactions.js';
import type { AnyModel, Find } from '../orm/types.js';
import type { FieldPlan } from '../plan/fieldPlan.js';
import type { Load } from './run.js';

/** Options that we did not plan belong to no request, and so have no limits. */
const UNLIMITED = { ...limitsOf({}), rows: Infinity, statements: Infinity, values: Infinity, bytes: Infinity };

export function beginLoad(model: AnyModel, fieldPlan: FieldPlan | undefined, given: Find, instances: boolean): Load {
  const operation = fieldPlan?.request.operation ?? newOperation();
  const limits = fieldPlan?.request.limits ?? UNLIMITED;
  // CLS is read now, because a statement that waits its turn may resume in another context.
  const shared: Find = { ...given };
  for (const [key, value] of Object.entries(sharedByScope(model))) if (shared[key] === undefined) shared[key] = value;
  shared.transaction = transactionOf(model, shared);
  if (operation.readsPrimary) shared.useMaster ??= true;
  return {
    operation,
    limits,
    shared,
    instances,
    request: fieldPlan?.request,
    stopper: stopperOf(operation, limits, shared.signal, fieldPlan?.request),
  };
}
