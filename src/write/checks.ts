import { literal } from 'sequelize';
import { spendLookup } from '../access/budgets.js';
import { policySql } from '../access/policy.js';
import type { Action } from '../common/config.js';
import { loadRoot } from '../load/loadRoot.js';
import { testRows } from '../load/testRows.js';
import { readsSnapshot } from '../orm/bridge/transactions.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { identityOf, whereRows } from '../orm/model/keys.js';
import { allOf, unscoped } from '../orm/model/scopes.js';
import { mainTable } from '../orm/sql/expressions.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { forbidden } from './errors.js';
import type { Write } from './write.js';

/**
 * Whether the condition holds for every one of the stored rows. In a transaction that reads from a snapshot it locks them,
 * since only a read that locks sees what others have committed to them.
 */
export async function holdsForAll(write: Write, model: AnyModel, rows: readonly Row[], sql: string): Promise<boolean> {
  const { shared, stopper } = write;
  spendLookup(write.operation, write.request.limits);
  if (keyColumnsOf(model).length === 0)
    return (await testRows(model, rows, [sql], shared, stopper)).every((outcomes) => outcomes.get(sql));
  const find: Find = {
    ...shared,
    attributes: [[literal('1'), '_row']],
    where: allOf([whereRows(model, rows), literal(sql)]),
    paranoid: false,
    hooks: false,
    lock: readsSnapshot(model, shared.transaction) || undefined,
  };
  const found = (await loadRoot(unscoped(model), find, { stopper })) as Row[];
  return found.length >= new Set(rows.map((row) => identityOf(model, row))).size;
}

/** A condition that stored rows must meet, or else the action on them is forbidden. */
export interface PolicyCheck {
  readonly model: AnyModel;
  readonly action: Action;
  readonly rows: readonly Row[];
  readonly sql: string;
}

/** Throws for the first check that fails. */
export async function runChecks(write: Write, checks: readonly PolicyCheck[]): Promise<void> {
  for (const { model, action, rows, sql } of checks)
    if (!(await holdsForAll(write, model, rows, sql))) throw forbidden(model, action);
}

/** Throws unless the policy allows the action on every one of the rows as they are stored. */
export async function checkAllowed(write: Write, model: AnyModel, action: Action, rows: readonly Row[]): Promise<void> {
  const policy = rows.length > 0 && policySql(write.request, mainTable(model), action);
  if (policy) await runChecks(write, [{ model, action, rows, sql: policy }]);
}
