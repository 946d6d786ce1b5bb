/** Chooses the steps that may be batched, before the catalog is asked about their tables. */
import countBy from 'lodash/countBy.js';
import dropRightWhile from 'lodash/dropRightWhile.js';
import dropWhile from 'lodash/dropWhile.js';
import { remember } from '../common/records.js';
import { hasBatchableValues, isBatchableModel } from '../orm/batch/batchable.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { StatementKind } from '../orm/dialects/types.js';
import { valueOf } from '../orm/model/instances.js';
import { softDeleteColumnOf } from '../orm/model/scopes.js';
import type { AnyModel } from '../orm/types.js';
import { memoized, type Step, type Write } from './write.js';

/** Whether some of the model's new rows set a column that others leave out. The table's defaults must then fill the gaps. */
function expectsGaps({ steps }: Write, model: AnyModel): boolean {
  const attributes = Object.keys(model.getAttributes());
  const columnsSetBy = ({ row, ties }: Step): string =>
    attributes.filter((name) => name in ties || valueOf(row, name) !== undefined).join();
  return new Set(steps.filter((step) => step.kind === 'create' && step.model === model).map(columnsSetBy)).size > 1;
}

function statementKindOf({ model, kind, force }: Step): StatementKind {
  if (kind === 'create') return 'INSERT';
  const removesRow = kind === 'delete' && (force || softDeleteColumnOf(model) === undefined);
  return removesRow ? 'DELETE' : 'UPDATE';
}

/** Whether the catalog query is worth asking. All batches share its cost, so `minRows` is compared with their rows in total. */
function mayGainByBatches(steps: readonly Step[]): boolean {
  const modelCount = new Set(steps.map(({ model }) => model)).size;
  // At best, batches take one statement for each model, and the catalog query.
  if (steps.length <= modelCount + 1) return false;
  return steps.some((step) => steps.length >= (dialectOf(step.model).batching.minRows?.[statementKindOf(step)] ?? 0));
}

/**
 * Drops the steps at either end that are the only ones of their model, such as the parent of nested rows. They have nothing to
 * share a statement with, and one more table makes the catalog query slower. Such a step in the middle stays, since the batches
 * after a step that is written by itself need a new savepoint.
 */
function trimLoneSteps(steps: readonly Step[]): Step[] {
  const stepCounts = countBy(steps, ({ model }) => model.name);
  const isLone = ({ model }: Step): boolean => stepCounts[model.name] === 1;
  return dropRightWhile(dropWhile(steps, isLone), isLone);
}

/** The steps whose model and values allow a batch, if there are enough of them. Their table and the policy have a say too. */
export function batchCandidates(write: Write): Step[] {
  const batchable = write.steps.filter(
    ({ model, kind, row, instead }) =>
      kind !== 'restore' &&
      instead === undefined &&
      memoized(write, ['batchable', kind, model], () => isBatchableModel(model, kind)) &&
      hasBatchableValues(row),
  );
  const steps = trimLoneSteps(batchable);
  return mayGainByBatches(steps) ? steps : [];
}

export function statementKindsOf(write: Write, steps: readonly Step[]): Map<AnyModel, Set<StatementKind>> {
  const kindsByModel = new Map<AnyModel, Set<StatementKind>>();
  for (const step of steps)
    remember(kindsByModel, step.model, () => new Set<StatementKind>()).add(statementKindOf(step));
  for (const [model, kinds] of kindsByModel)
    if (kinds.has('INSERT') && expectsGaps(write, model)) kinds.add('INSERT WITH GAPS');
  return kindsByModel;
}
