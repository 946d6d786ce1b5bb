import { GraphQLError } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import uniq from 'lodash/uniq.js';
import { remember } from '../common/records.js';
import { hasBatchableValues, isBatchableModel, withOrdinaryTables } from '../orm/batch/batchable.js';
import { BatchMismatch } from '../orm/batch/BatchMismatch.js';
import { deleteBatch } from '../orm/batch/deleteBatch.js';
import { insertBatch } from '../orm/batch/insertBatch.js';
import { updateBatch } from '../orm/batch/updateBatch.js';
import { failureOf } from '../orm/bridge/failures.js';
import {
  evaluateKeyDefaults,
  isSoftDeleted,
  keepState,
  runOwnHooks,
  saveWithCheck,
  setValues,
} from '../orm/bridge/saving.js';
import { setSavepoint } from '../orm/bridge/transactions.js';
import type { AnyModel, Find } from '../orm/types.js';
import { explainFailure } from './errors.js';
import { judge, type Judge } from './judge.js';
import { hasBeforeHooks } from './prospects.js';
import { attempt } from './save.js';
import { storedKeyOf, type Step } from './steps.js';
import { toBatches, type Batch } from './toBatches.js';
import type { Write } from './write.js';

async function writeStep(write: Write, step: Step, judge: Judge): Promise<void> {
  const { model, kind, row, ties, force } = step;
  const { options } = write;
  setValues(row, mapValues(ties, storedKeyOf));
  if (await step.instead?.()) return;
  if (kind === 'create') await evaluateKeyDefaults(model, row, options);
  if (judge.watches(step) && hasBeforeHooks(step)) return saveWithCheck(row, options, () => judge.beforeWrite([step]));
  await judge.beforeWrite([step]);
  if (kind === 'delete') await row.destroy({ ...options, force });
  else if (kind !== 'restore') await row.save(options);
  else if (isSoftDeleted(row)) await row.restore(options);
}

async function writeOneByOne(write: Write, steps: readonly Step[], verdicts: Judge): Promise<void> {
  for (const step of steps) {
    write.stopper?.check();
    await attempt(write, step.model, step.path, () => writeStep(write, step, verdicts));
  }
}

async function writeBatch(write: Write, steps: Batch, verdicts: Judge, options: Find): Promise<void> {
  const [{ kind, force, row: first }] = steps;
  const model = first.constructor as AnyModel;
  const rows = steps.map(({ row }) => row);
  for (const { row, ties } of steps) setValues(row, mapValues(ties, storedKeyOf));
  await verdicts.beforeWrite(steps);
  if (kind === 'create') {
    await insertBatch(model, rows, uniq(rows.flatMap((row) => [...(write.tiedBy.get(row) ?? [])])), options);
    await runOwnHooks(model, 'afterCreate', rows, options);
  } else if (kind === 'update')
    await runOwnHooks(model, 'afterUpdate', await updateBatch(model, rows, options), options);
  else {
    await runOwnHooks(model, 'beforeDestroy', rows, options);
    await deleteBatch(model, rows, force, options);
    await runOwnHooks(model, 'afterDestroy', rows, options);
  }
}

/** Whether writing the same rows one by one may end otherwise, or tell which of them is at fault. */
function isWorthRetrying(model: AnyModel, error: unknown): boolean {
  if (error instanceof GraphQLError) return ['FORBIDDEN', 'BAD_USER_INPUT'].includes(String(error.extensions.code));
  return error instanceof BatchMismatch || (failureOf(model, error)?.kind ?? 'race') !== 'race';
}

/** Writes batchable steps. If a batch fails, all are undone and written one by one. */
async function writeInBatches(write: Write, steps: readonly Step[], verdicts: Judge): Promise<void> {
  const batches = toBatches(write, steps);
  // The savepoint is a statement too.
  if (!steps[0] || batches.length + 1 >= steps.length) return writeOneByOne(write, steps, verdicts);
  const restorers = [verdicts.keep(steps), ...steps.map(({ row }) => keepState(row))];
  const rollBack = await setSavepoint(steps[0].model, write.options);
  let isUndone = false;
  for (const batch of batches) {
    const [{ model, path }] = batch;
    write.stopper?.check();
    try {
      await writeBatch(write, batch, verdicts, { ...write.options, isUndone: () => isUndone });
    } catch (error) {
      const explained = explainFailure(model, write.schema.entities.get(model.name), path, error);
      if (!isWorthRetrying(model, error)) throw explained;
      await rollBack().catch(() => {
        throw explained;
      });
      isUndone = true;
      for (const restore of restorers) restore();
      return writeOneByOne(write, steps, verdicts);
    }
  }
}

/** The steps that are known to end in a batch as they would one by one. */
async function batchableSteps(write: Write, verdicts: Judge): Promise<Set<Step>> {
  const byModel = (): Map<AnyModel, boolean> => new Map();
  const isBatchable = { create: byModel(), update: byModel(), delete: byModel() };
  const steps = write.steps.filter((step) => {
    const { model, kind, row, instead } = step;
    return (
      kind !== 'restore' &&
      instead === undefined &&
      remember(isBatchable[kind], model, () => isBatchableModel(model, kind)) &&
      hasBatchableValues(row) &&
      !verdicts.needsOwnTurn(step)
    );
  });
  const models = uniq(steps.map(({ model }) => model));
  // Batches must save more statements than they add: a question to the catalog, and a savepoint.
  if (models.length + 2 >= steps.length) return new Set();
  const deletedFrom = uniq(steps.filter(({ kind }) => kind === 'delete').map(({ model }) => model));
  const ordinary = await withOrdinaryTables(models, deletedFrom, write.options);
  return new Set(steps.filter(({ model }) => ordinary.includes(model)));
}

/** Judges the planned steps, and then writes them through the models' validation and hooks. */
export async function writeSteps(write: Write): Promise<void> {
  const verdicts = await judge(write);
  const batchable = await batchableSteps(write, verdicts);
  let pending: Step[] = [];
  for (const step of write.steps) {
    if (batchable.has(step)) {
      pending.push(step);
      continue;
    }
    await writeInBatches(write, pending, verdicts);
    await writeOneByOne(write, [step], verdicts);
    pending = [];
  }
  await writeInBatches(write, pending, verdicts);
  await verdicts.afterLastWrite();
}
