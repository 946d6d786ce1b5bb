import type { Budget } from '../access/budgets.js';
import { cancellationOf } from '../access/deadline.js';
import { newOperation } from '../access/operation.js';
import type { FieldRequest } from '../access/request.js';
import { limitsOf } from '../common/config.js';
import type { Cancellation } from '../orm/bridge/interception.js';
import { transactionOf } from '../orm/bridge/transactions.js';
import { withScopeDefaults } from '../orm/model/findOptions.js';
import type { AnyModel, Row, SharedOptions } from '../orm/types.js';
import type { QueryNode } from '../query/queryNode.js';

/** What every statement below one root shares. */
export interface LoadContext extends Budget {
  readonly cancellation: Cancellation | undefined;
  /** Undefined for options that we did not plan. */
  readonly request: FieldRequest | undefined;
  readonly shared: SharedOptions;
  /** Build instances, whether or not the plan needs them. */
  readonly instances: boolean;
  /** The rows will be saved, so whatever an `afterFind` hook makes of their values is taken back. */
  readonly asStored?: boolean;
  /** Told of each field's rows once they are read. */
  readonly onRows?: ((model: AnyModel, rows: readonly Row[]) => void) | undefined;
  /** Where a mutation looks rows up: what the bytes of large columns count against, since such a read has no limits of its own. */
  readonly mutationBudget?: Budget;
}

/** Options that we did not plan belong to no request, and so have no limits. */
const UNLIMITED = { ...limitsOf({}), rows: Infinity, statements: Infinity, values: Infinity, bytes: Infinity };

export function beginLoad({ model, field, shared: given }: QueryNode, instances: boolean): LoadContext {
  const request = field?.request;
  const operation = request?.operation ?? newOperation();
  const limits = request?.limits ?? UNLIMITED;
  const shared = withScopeDefaults(model, given);
  // CLS is read now, because a statement that waits its turn may resume in another context.
  shared.transaction = transactionOf(model, shared);
  if (operation.readsPrimary) shared.useMaster ??= true;
  const cancellation = cancellationOf(request, shared.signal);
  return { operation, limits, shared, instances, request, cancellation };
}
