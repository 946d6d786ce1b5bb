/** Reads the rows that a mutation answers with. A selection of columns alone can share a statement with other work. */
import xor from 'lodash/xor.js';
import { Transaction } from 'sequelize';
import { askPolicy } from '../access/policy.js';
import { copySelection, rereadQuery, runReread } from '../load/reread.js';
import { isBatchableModel } from '../orm/batch/batchable.js';
import { readsSnapshot } from '../orm/bridge/transactions.js';
import { keyColumnsOf, storedColumnsOf } from '../orm/model/columns.js';
import { findHookOf, scopeOf } from '../orm/model/scopes.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import { sourceOf } from '../orm/sql/literals.js';
import { toLiteral } from '../orm/sql/subqueries.js';
import type { Find, Row, Selected } from '../orm/types.js';
import type { QueryNode } from '../query/queryNode.js';
import { runChecks, type PolicyCheck } from './checks.js';
import { readsOnlyOwnRow } from './policyTerms.js';
import type { Instance, Write } from './write.js';

/**
 * The options for reading the result. The transaction's snapshot may be older than its locks: the caller may have read before,
 * or a subquery may have run before we waited for a lock. Only a read that locks then sees the latest version of the `targets`,
 * the existing rows that the mutation updates or deletes. A create has none, and a transaction always sees its own new rows.
 */
function readOptionsOf({ call, shared, targets }: Write): Find {
  const needsLock = targets.size > 0 && readsSnapshot(call.model, shared.transaction);
  return needsLock ? { ...shared, lock: Transaction.LOCK.SHARE } : shared;
}

/** Whether the query reads stored columns of the rows' own table and nothing else, and runs none of the app's code. */
function readsOnlyColumns({ model, field, include, attributes = [] }: QueryNode): boolean {
  const stored = storedColumnsOf(model).map(({ attribute }) => attribute);
  const isStored = (selected: Selected): unknown =>
    stored.includes(nameOfSelected(selected)) && (typeof selected === 'string' || sourceOf(selected[0]));
  return (
    keyColumnsOf(model).length > 0 &&
    findHookOf(model) === undefined &&
    // Sequelize adds a scope's list of attributes to ours, and it may hold any SQL. Other forms show in the node's.
    !Array.isArray(scopeOf(model).attributes) &&
    // There is a reason where a selected field needs a getter or a method.
    field?.plan.instancesReason === undefined &&
    include.length === 0 &&
    attributes.every(isStored)
  );
}

/**
 * Runs the checks that follow the last write, and reads the selection of the `rows` that were written.
 *
 * A selection that reaches other rows or runs the app's code waits for every check, so that it never sees a write which
 * is about to be refused. Otherwise the check of these rows is added to the SELECT's WHERE, and passes if every row comes back.
 */
export async function checkAndReadResult(
  write: Write,
  rows: readonly Row[],
  checks: readonly PolicyCheck[],
): Promise<Row[]> {
  const query = rows.length > 0 ? rereadQuery(write.call) : undefined;
  const ofSameRows = checks.find((check) => xor(check.rows, rows).length === 0);
  const merged = ofSameRows && query && readsOnlyColumns(query) ? ofSameRows : undefined;
  const separate = checks.filter((check) => check !== merged);
  await runChecks(write, separate);
  if (!query) return [];
  const checked = merged && { where: toLiteral(merged.model, merged.condition) };
  const result = await runReread(write.call, query, rows, { ...readOptionsOf(write), ...checked });
  // A missing row is either forbidden, or allowed but hidden from the client. Only the check by itself can tell.
  if (merged && result.length < rows.length) await runChecks(write, [merged]);
  return result;
}

/**
 * The selection of locked rows that are about to be deleted. The statement that locked them has read their columns, and
 * found only rows that the client may read.
 *
 * They are selected again if the policy depends on other rows, which may have changed while we waited for the lock. They are
 * also selected again if the model cannot be batched, since its own code may change their values in place as it deletes them.
 */
export async function readResultOfDelete(write: Write, locked: readonly Instance[]): Promise<Row[]> {
  if (locked.length === 0) return [];
  const { call, request } = write;
  const query = rereadQuery(write.call);
  const mayCopy =
    readsOnlyColumns(query) &&
    isBatchableModel(call.model, 'delete') &&
    readsOnlyOwnRow(askPolicy(request, call.model, 'read'));
  return mayCopy ? copySelection(call, query, locked) : runReread(write.call, query, locked, readOptionsOf(write));
}
