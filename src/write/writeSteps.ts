import { GraphQLError } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import takeWhile from 'lodash/takeWhile.js';
import uniq from 'lodash/uniq.js';
import { BatchMismatch } from '../orm/batch/batchable.js';
import { mayWorkDuringCatalogQuery } from '../orm/batch/catalogQuery.js';
import { deleteBatch } from '../orm/batch/deleteBatch.js';
import { insertBatch } from '../orm/batch/insertBatch.js';
import { runOwnHooks } from '../orm/batch/likeSave.js';
import { findOrdinaryDuring, type BatchContext, type OrdinaryTable } from '../orm/batch/ordinaryTables.js';
import { Savepoint } from '../orm/batch/Savepoint.js';
import { updateBatch } from '../orm/batch/updateBatch.js';
import { failureOf } from '../orm/bridge/failures.js';
import { evaluateKeyDefaults, isSoftDeleted, keepState, saveWithCheck, setValues } from '../orm/bridge/saving.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { AnyModel } from '../orm/types.js';
import { batchCandidates, statementKindsOf } from './batchCandidates.js';
import type { PolicyCheck } from './checks.js';
import { explainFailure } from './errors.js';
import { judge, type Judge } from './judge.js';
import { checkPin } from './keylessLinks.js';
import { hasBeforeHooks } from './prospects.js';
import { storedKeyOf } from './steps.js';
import { toBatches, type Batch } from './toBatches.js';
import type { Instance, Step, Write } from './write.js';

async function writeStep(write: Write, step: Step, verdicts: Judge): Promise<void> {
  const { model, kind, row, ties, force } = step;
  const { options } = write;
  setValues(row, mapValues(ties, storedKeyOf));
  if (await step.instead?.()) return;
  if (kind === 'create') await evaluateKeyDefaults(model, row, options);
  else await checkPin(write, row);
  if (verdicts.watches(step) && hasBeforeHooks(step))
    return saveWithCheck(row, options, () => verdicts.beforeWrite([step]));
  await verdicts.beforeWrite([step]);
  if (kind === 'delete') await row.destroy({ ...options, force });
  else if (kind !== 'restore') await row.save(options);
  else if (isSoftDeleted(row)) await row.restore(options);
}

async function writeOneByOne(write: Write, steps: readonly Step[], verdicts: Judge): Promise<void> {
  for (const step of steps) {
    write.cancellation?.check();
    await writeStep(write, step, verdicts).catch((error: unknown) => {
      throw explainFailure(write.schema, step.model, step.path, error);
    });
  }
}

/** Returns the rows that it has changed. */
async function writeBatch(write: Write, steps: Batch, verdicts: Judge, context: BatchContext): Promise<Instance[]> {
  const [{ kind, force }] = steps;
  const rows = steps.map(({ row }) => row);
  for (const { row, ties } of steps) setValues(row, mapValues(ties, storedKeyOf));
  await verdicts.beforeWrite(steps);
  if (kind === 'update') return updateBatch(context, rows);
  if (kind === 'create') {
    await insertBatch(context, rows, uniq(rows.flatMap((row) => [...(write.tiedBy.get(row) ?? [])])));
  } else {
    await runOwnHooks(context, 'beforeDestroy', rows);
    await deleteBatch(context, rows, force);
  }
  return rows;
}

const AFTER_HOOKS = { create: 'afterCreate', update: 'afterUpdate', delete: 'afterDestroy', restore: 'afterRestore' };

/** Whether writing the same rows one by one may end otherwise, or tell which of them is at fault. */
function isWorthRetrying(model: AnyModel, error: unknown): boolean {
  if (error instanceof GraphQLError) return ['FORBIDDEN', 'BAD_USER_INPUT'].includes(String(error.extensions.code));
  const failure = failureOf(model, error);
  return error instanceof BatchMismatch || (failure !== undefined && failure.kind !== 'race');
}

/**
 * The failures that leave a transaction open, in a dialect that `undoesFailedStatement`. Any other, such as a full disk, may
 * have ended it, and each later statement would then commit by itself.
 */
const REFUSALS: readonly unknown[] = ['invalid', 'unique', 'value', 'reference'];

/**
 * Whether the error leaves the transaction open and unchanged, so that the rows can be retried without a savepoint. A batch
 * that can throw a `BatchMismatch` after it has written must set the savepoint first.
 */
function leavesNoTrace(model: AnyModel, error: unknown): boolean {
  if (error instanceof GraphQLError || error instanceof BatchMismatch) return true;
  return REFUSALS.includes(failureOf(model, error)?.kind);
}

/**
 * Whether the savepoint must be set before the first batch. A later batch's failure has to undo the earlier ones, and an INSERT
 * that succeeds is still undone if its keys or its number of rows are unexpected. A lone UPDATE or DELETE can do without, where
 * the database undoes a failed statement.
 */
function needsSavepoint([[{ model, kind }], ...others]: readonly [Batch, ...Batch[]]): boolean {
  return others.length > 0 || kind === 'create' || !dialectOf(model).batching.undoesFailedStatement;
}

/**
 * Writes batchable steps. If a batch fails in a way that is worth retrying and can be undone, all the steps are written again,
 * one by one. Returns true only in that case.
 */
async function writeInBatches(
  write: Write,
  steps: readonly Step[],
  verdicts: Judge,
  ordinary: ReadonlyMap<AnyModel, OrdinaryTable>,
  savepoint: Savepoint,
): Promise<boolean> {
  const batches = toBatches(write, steps);
  // Batches usually take one more statement, for the savepoint.
  if (batches.length + 1 >= steps.length) {
    await writeOneByOne(write, steps, verdicts);
    return false;
  }
  const restorers = [verdicts.keep(steps), ...steps.map(({ row }) => keepState(row))];
  if (needsSavepoint(batches as [Batch, ...Batch[]])) await savepoint.set();
  let isUndone = false;
  // The hooks that publish events ask `isUndone` at the commit, so that an undone batch publishes nothing.
  const options = { ...write.options, isUndone: () => isUndone };
  for (const batch of batches) {
    const [first] = batch;
    const { model, path } = first;
    const context = { ...(ordinary.get(model) as OrdinaryTable), model: first.row.constructor, options, savepoint };
    write.cancellation?.check();
    let written: Instance[] | undefined;
    try {
      written = await writeBatch(write, batch, verdicts, context);
      await runOwnHooks(context, AFTER_HOOKS[first.kind], written);
    } catch (error) {
      if (isWorthRetrying(model, error))
        isUndone = savepoint.isSet ? await savepoint.rollBack() : !written && leavesNoTrace(model, error);
      if (!isUndone) throw explainFailure(write.schema, model, path, error);
      for (const restore of restorers) restore();
      await writeOneByOne(write, steps, verdicts);
      return true;
    }
  }
  return false;
}

/**
 * On PostgreSQL the catalog query also sets the savepoint for the first batches. Rolling back to it must not undo a step
 * outside those batches, so the steps before the first candidate are written before that query.
 */
function stepsBeforeCatalogQuery(write: Write, [firstCandidate]: readonly Step[]): Step[] {
  return mayWorkDuringCatalogQuery(write.call.model) ? [] : takeWhile(write.steps, (step) => step !== firstCandidate);
}

/**
 * A batch of new rows always needs a savepoint. If the mutation is likely to begin with such a batch, we send the savepoint while
 * the catalog query runs, so that the two waits overlap. It goes unused if the rows are then written one by one.
 */
function sendsSavepointEarly({ call, steps: [first] }: Write, [firstCandidate]: readonly Step[]): boolean {
  return first === firstCandidate && first?.kind === 'create' && mayWorkDuringCatalogQuery(call.model);
}

/**
 * Judges the planned steps, and then writes them through the models' validation and hooks. `readFirst` runs before either.
 * The caller must run the checks that it returns, which test the new and changed rows against the policy as they are now stored.
 */
export async function writeSteps(write: Write, readFirst?: () => Promise<unknown>): Promise<PolicyCheck[]> {
  const { call, options, request } = write;
  let savepoint = new Savepoint(call.model, options);
  const candidates = batchCandidates(write);
  const leadingSteps = stepsBeforeCatalogQuery(write, candidates);
  const context = { model: call.model, options, savepoint, mayPrepare: request.config.prepare !== false };
  const [ordinary, verdicts] = await findOrdinaryDuring(statementKindsOf(write, candidates), context, async () => {
    await readFirst?.();
    const judged = await judge(write);
    await writeOneByOne(write, leadingSteps, judged);
    if (sendsSavepointEarly(write, candidates)) await savepoint.set();
    return judged;
  });
  const batchable = new Set(candidates.filter((step) => ordinary.has(step.model) && !verdicts.needsOwnTurn(step)));
  let pending: Step[] = [];
  for (const step of write.steps.slice(leadingSteps.length)) {
    if (batchable.has(step)) {
      pending.push(step);
      continue;
    }
    const isUndone = await writeInBatches(write, pending, verdicts, ordinary, savepoint);
    // Undoing may release our locks on the tables, and a migration could then add a trigger that the catalog did not report.
    if (isUndone) batchable.clear();
    await writeOneByOne(write, [step], verdicts);
    pending = [];
    savepoint = new Savepoint(call.model, options);
  }
  await writeInBatches(write, pending, verdicts, ordinary, savepoint);
  return verdicts.finalChecks();
}
