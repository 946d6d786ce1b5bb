import { GraphQLError } from 'graphql';
import mapValues from 'lodash/mapValues.js';
import uniq from 'lodash/uniq.js';
import { failureOf } from '../orm/bridge/failures.js';
import {
  evaluateKeyDefaults,
  isSoftDeleted,
  keepState,
  runOwnHooks,
  saveWithCheck,
  setValues,
} from '../orm/bridge/saving.js';
import { deleteSet, insertSet, SetMismatch, updateSet } from '../orm/bridge/sets.js';
import { setSavepoint } from '../orm/bridge/transactions.js';
import { needsRowwise } from '../orm/model/rowwise.js';
import type { AnyModel, Find } from '../orm/types.js';
import { explainFailure } from './errors.js';
import { judge, type Judge } from './judge.js';
import { hasBeforeHooks } from './prospects.js';
import { attempt } from './save.js';
import { storedKeyOf, type Step } from './steps.js';
import { toSets, type StepSet } from './stepSets.js';
import { memoized, type Write } from './write.js';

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

async function writeSet(write: Write, steps: StepSet, verdicts: Judge, options: Find): Promise<void> {
  const [{ kind, force = false, row: first }] = steps;
  const model = first.constructor as AnyModel;
  const rows = steps.map(({ row }) => row);
  for (const { row, ties } of steps) setValues(row, mapValues(ties, storedKeyOf));
  await verdicts.beforeWrite(steps);
  if (kind === 'create') {
    await insertSet(model, rows, uniq(rows.flatMap((row) => [...(write.tiedBy.get(row) ?? [])])), options);
    await runOwnHooks(model, 'afterCreate', rows, options);
  } else if (kind === 'update') await runOwnHooks(model, 'afterUpdate', await updateSet(model, rows, options), options);
  else {
    await runOwnHooks(model, 'beforeDestroy', rows, options);
    await deleteSet(model, rows, force, options);
    await runOwnHooks(model, 'afterDestroy', rows, options);
  }
}

/** Whether writing the same rows one by one may end otherwise, or tell which of them is at fault. */
function isWorthRetrying(model: AnyModel, error: unknown): boolean {
  if (error instanceof GraphQLError) return ['FORBIDDEN', 'BAD_USER_INPUT'].includes(String(error.extensions.code));
  return error instanceof SetMismatch || (failureOf(model, error)?.kind ?? 'race') !== 'race';
}

/** Writes steps that run none of the app's hooks. If a set fails, all are undone and written one by one. */
async function writeInSets(write: Write, steps: readonly Step[], verdicts: Judge): Promise<void> {
  const sets = toSets(write, steps);
  // The savepoint is a statement too.
  if (!steps[0] || sets.length + 1 >= steps.length) return writeOneByOne(write, steps, verdicts);
  const restorers = [verdicts.keep(steps), ...steps.map(({ row }) => keepState(row))];
  const rollBack = await setSavepoint(steps[0].model, write.options);
  let isUndone = false;
  for (const set of sets) {
    const [{ model, path }] = set;
    write.stopper?.check();
    try {
      await writeSet(write, set, verdicts, { ...write.options, isUndone: () => isUndone });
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

/** Judges the planned steps, and then writes them through the models' validation and hooks. */
export async function writeSteps(write: Write): Promise<void> {
  const verdicts = await judge(write);
  let pending: Step[] = [];
  for (const step of write.steps) {
    const { model, kind } = step;
    const isAlone =
      kind === 'restore' ||
      step.instead !== undefined ||
      memoized(write, `rowwise ${kind} ${model.name}`, () => needsRowwise(model, kind)) ||
      verdicts.needsOwnTurn(step);
    if (!isAlone) {
      pending.push(step);
      continue;
    }
    await writeInSets(write, pending, verdicts);
    await writeOneByOne(write, [step], verdicts);
    pending = [];
  }
  await writeInSets(write, pending, verdicts);
  await verdicts.afterLastWrite();
}
