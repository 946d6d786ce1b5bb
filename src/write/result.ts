/** Reads the rows that a mutation answers with. A selection of columns alone can share a statement with other work. */
import isEqual from 'lodash/isEqual.js';
import without from 'lodash/without.js';
import xor from 'lodash/xor.js';
import { literal, Transaction } from 'sequelize';
import { askPolicy } from '../access/policy.js';
import { readsOnlyOwnRow } from '../access/policyTree.js';
import { copySelection, planReread, runReread, type RereadPlan } from '../load/reread.js';
import { isBatchableModel } from '../orm/batch/batchable.js';
import { mayReadBeforeLocks } from '../orm/bridge/transactions.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { storedAttributes } from '../orm/model/keys.js';
import { allOf, findHookOf, scopeOf } from '../orm/model/scopes.js';
import type { Find, Row } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import { runChecks, type Check } from './checks.js';
import type { Instance, Write } from './write.js';

/** The options for reading the result. Only a read that locks can see past a snapshot, to the rows as we found them. */
function readOptionsOf({ call, shared, targets }: Write): Find {
  const needsLock = targets.length > 0 && mayReadBeforeLocks(call.model, shared.transaction);
  return needsLock ? { ...shared, lock: Transaction.LOCK.SHARE } : shared;
}

/** Whether the plan reads stored columns of the rows' own table and nothing else, and runs none of the app's code. */
function readsOnlyColumns({ call: { model }, find }: RereadPlan): boolean {
  const stored = storedAttributes(model);
  return (
    keyColumnsOf(model).length > 0 &&
    findHookOf(model) === undefined &&
    // Sequelize adds a scope's list of attributes to ours, and the list may hold any SQL.
    !Array.isArray(scopeOf(model).attributes) &&
    fieldPlanOf(find)?.instances === undefined &&
    find.include === undefined &&
    (find.attributes ?? []).every((selected) => stored.some((column) => isEqual(column, selected)))
  );
}

/** The check that the plan's statement can make as well, since it is about the same rows. */
function checkWithin(plan: RereadPlan, checks: readonly Check[]): Check | undefined {
  const check = checks.find(({ rows }) => xor(rows, plan.rows).length === 0);
  return check && readsOnlyColumns(plan) ? check : undefined;
}

/**
 * Runs the checks that follow the last write, and reads the selection of the `rows` that were written.
 *
 * A selection that reaches other rows or runs the app's code waits for every check, so that it never sees a write which
 * is about to be refused. Any other takes the check of its own rows into its WHERE, and has passed if all rows come back.
 */
export async function checkAndReadResult(write: Write, rows: readonly Row[], checks: readonly Check[]): Promise<Row[]> {
  const plan = rows.length > 0 ? planReread(write.call, rows) : undefined;
  const merged = plan && checkWithin(plan, checks);
  await runChecks(write, without(checks, merged) as Check[]);
  if (!plan) return [];
  if (!merged) return runReread(plan, readOptionsOf(write));
  const where = allOf([plan.find.where, literal(merged.sql)]);
  const result = await runReread(plan, { ...readOptionsOf(write), where });
  // A missing row is either forbidden, or allowed but hidden from the client. Only the check by itself can tell.
  if (result.length < rows.length) await runChecks(write, [merged]);
  return result;
}

/**
 * The selection of locked rows that are about to be deleted. The statement that locked them has read their columns.
 *
 * A policy that reads other rows is tried again, since those may have changed while we waited for the lock. The rows of a
 * model that cannot be batched are read again too, since its own code may change their values in place as it deletes them.
 */
export async function readResultOfDelete(write: Write, locked: readonly Instance[]): Promise<Row[]> {
  if (locked.length === 0) return [];
  const { call, request, shared } = write;
  const plan = planReread(call, locked);
  const mayCopy =
    readsOnlyColumns(plan) &&
    isBatchableModel(call.model, 'delete') &&
    readsOnlyOwnRow(askPolicy(request, call.model, 'read'));
  return mayCopy ? copySelection(plan, shared) : runReread(plan, readOptionsOf(write));
}
