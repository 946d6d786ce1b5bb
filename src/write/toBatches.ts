import findLast from 'lodash/findLast.js';
import { remember } from '../common/records.js';
import { valueOf } from '../orm/model/instances.js';
import { bareReferencesOf, type Reference } from '../orm/model/references.js';
import type { AnyModel } from '../orm/types.js';
import { memoized, type Instance, type Step, type Write } from './write.js';

/** Steps of one model and kind that one statement can write. */
export type Batch = [Step, ...Step[]];

const MAX_ROWS = 1000;

/** A batch that may take more steps. */
interface OpenBatch {
  readonly steps: Batch;
  readonly rows: Set<Instance>;
  /** For a model that refers to itself: the keys that the rows have, and those that they point at. */
  readonly keys: Set<string>;
  readonly pointers: Set<string>;
}

function referencesBetween(write: Write, from: AnyModel, to: AnyModel): Reference[] {
  return memoized(write, ['between', from.name, to.name], () =>
    [...write.schema.referencesOf(from), ...bareReferencesOf(from)].filter(({ target }) => target.name === to.name),
  );
}

/** Whether the step may be written before a batch that precedes it in the input. */
function mayPass(write: Write, { model, kind, row, ties }: Step, { steps: [other], rows }: OpenBatch): boolean {
  // Each holder's links are untied before its new ones are made, and no two holders share a link.
  if (other.model.name === model.name)
    return kind === 'delete' && other.kind === 'create' && model.primaryKeyAttributes.length > 1 && !rows.has(row);
  if (kind === 'delete' && referencesBetween(write, other.model, model).length > 0) return false;
  if (Object.values(ties).some((tie) => 'row' in tie && rows.has(tie.row))) return false;
  return referencesBetween(write, model, other.model).length === 0;
}

/** Gathers steps into as few batches as their foreign keys allow. The rows of one table keep their order. */
export function toBatches(write: Write, steps: readonly Step[]): Batch[] {
  const all: OpenBatch[] = [];
  const selfReferences = new Map<AnyModel, Reference[]>();
  for (const step of steps) {
    const { model, kind, row, force, ties } = step;
    const toItself = remember(selfReferences, model, () => referencesBetween(write, model, model));
    const spell = (names: string[]): string[] => names.flatMap((name) => valueOf(row, name) ?? []).map(String);
    const keys = spell(toItself.map(({ targetKey }) => targetKey));
    const pointers = spell(toItself.map(({ attribute }) => attribute));
    const isAlike = ({ steps: [first] }: OpenBatch): boolean =>
      first.model === model && first.kind === kind && first.force === force;
    const nearest = findLast(all, (each) => isAlike(each) || !mayPass(write, step, each));
    const fits =
      nearest !== undefined &&
      isAlike(nearest) &&
      nearest.steps.length < MAX_ROWS &&
      !nearest.rows.has(row) &&
      !Object.values(ties).some((tie) => 'row' in tie && nearest.rows.has(tie.row)) &&
      (kind === 'update' ||
        !(keys.some((key) => nearest.pointers.has(key)) || pointers.some((key) => nearest.keys.has(key))));
    const batch: OpenBatch = fits ? nearest : { steps: [step], rows: new Set(), keys: new Set(), pointers: new Set() };
    if (fits) batch.steps.push(step);
    else all.push(batch);
    batch.rows.add(row);
    for (const key of keys) batch.keys.add(key);
    for (const key of pointers) batch.pointers.add(key);
  }
  return all.map((each) => each.steps);
}
