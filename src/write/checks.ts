import { spendLookup } from '../access/budgets.js';
import { askPolicy } from '../access/policy.js';
import type { Action } from '../common/config.js';
import { loadRoot } from '../load/load.js';
import { testRows } from '../load/testRows.js';
import { readsSnapshot } from '../orm/bridge/transactions.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { allOf } from '../orm/model/scopes.js';
import { TRUE, type Condition } from '../orm/sql/condition.js';
import { identityOf, whereRows } from '../orm/sql/keys.js';
import { constantLiteral } from '../orm/sql/literals.js';
import { toLiteral } from '../orm/sql/subqueries.js';
import type { AnyModel, Row } from '../orm/types.js';
import { storedRowsQuery, type QueryNode } from '../query/queryNode.js';
import { forbidden } from './errors.js';
import type { Write } from './write.js';

/** A condition that stored rows must meet, or else the action on them is forbidden. */
export interface PolicyCheck {
  readonly model: AnyModel;
  readonly action: Action;
  readonly rows: readonly Row[];
  readonly condition: Condition;
}

/**
 * Whether the condition holds for every one of the stored rows. In a transaction that reads from a snapshot it locks them,
 * since only a read that locks sees what others have committed to them.
 */
export async function holdsForAll(write: Write, { model, rows, condition }: PolicyCheck): Promise<boolean> {
  const { shared, cancellation } = write;
  spendLookup(write.request);
  if (keyColumnsOf(model).length === 0)
    return (await testRows(model, rows, [condition], shared, cancellation)).every((outcomes) =>
      outcomes.get(condition),
    );
  const query: QueryNode = {
    ...storedRowsQuery(model, shared, readsSnapshot(model, shared.transaction)),
    attributes: [[constantLiteral('1'), '_row']],
    where: allOf([whereRows(model, rows), toLiteral(model, condition)]),
  };
  const found = (await loadRoot(query, { cancellation })) as Row[];
  return found.length >= new Set(rows.map((row) => identityOf(model, row))).size;
}

/** Throws for the first check that fails. */
export async function runChecks(write: Write, checks: readonly PolicyCheck[]): Promise<void> {
  for (const check of checks) if (!(await holdsForAll(write, check))) throw forbidden(check.model, check.action);
}

/** Throws unless the policy allows the action on every one of the rows as they are stored. */
export async function checkAllowed(write: Write, model: AnyModel, action: Action, rows: readonly Row[]): Promise<void> {
  const condition = rows.length > 0 ? askPolicy(write.request, model, action) : TRUE;
  if (condition !== TRUE) await runChecks(write, [{ model, action, rows, condition }]);
}
