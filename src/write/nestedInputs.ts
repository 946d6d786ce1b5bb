import { authorize } from '../access/authorize.js';
import { spendInputs, spendWrites } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { isRecord, remember, toList } from '../common/records.js';
import type { Entity, RelationField } from '../fields/entity.js';
import { invalid, type InputPath } from './errors.js';
import type { Item } from './links.js';
import { prefetchNamed } from './lookups.js';
import { findSought, soughtBy } from './uniqueLookups.js';
import { verbsOf, type Verbs } from './writable.js';
import type { Write } from './write.js';
import { spendInputBytes } from './writtenBytes.js';

/** The items that one verb of a relation's input gives. */
export function itemsOf({ relation }: RelationField, verbs: Args, path: InputPath, verb: string): Omit<Item, 'row'>[] {
  return toList(verbs[verb]).flatMap((item, index) =>
    isRecord(item) ? [{ input: item, path: relation.many ? [...path, verb, index] : [...path, verb] }] : [],
  );
}

/** Spends the inputs, which are applied `times` times each, and reads all rows that they name. */
export async function prepareInputs(
  write: Write,
  entity: Entity,
  inputs: readonly Args[],
  pathOf: (index: number) => InputPath,
  times = 1,
): Promise<void> {
  const named = new Map<RelationField, Args[]>();
  const sought = new Map<RelationField, Omit<Item, 'row'>[]>();
  let [items, created] = [0, 0];
  const visit = ({ relations }: Entity, given: Args, at: InputPath): void => {
    for (const field of relations) {
      const verbs = given[field.name];
      if (!isRecord(verbs)) continue;
      const { many } = field.relation;
      const itemsFor = (verb: string): Omit<Item, 'row'>[] => itemsOf(field, verbs, [...at, field.name], verb);
      for (const { input } of ['set', 'connect', 'disconnect', ...(many ? ['update', 'delete'] : [])].flatMap(
        itemsFor,
      )) {
        remember(named, field, (): Args[] => []).push(input);
        items++;
      }
      for (const item of itemsFor('connectOrCreate')) {
        remember(sought, field, (): (typeof item)[] => []).push(item);
        items++;
        visit(field.target, item.input.create as Args, [...item.path, 'create']);
      }
      for (const { input, path } of itemsFor('update'))
        visit(field.target, many ? (input.input as Args) : input, many ? [...path, 'input'] : path);
      for (const { input, path } of itemsFor('create')) {
        created++;
        visit(field.target, input, path);
      }
    }
  };
  for (const [index, input] of inputs.entries()) visit(entity, input, pathOf(index));
  const { request } = write;
  const rows = (inputs.length + created) * times;
  if (request.operation.spent.writes + rows > request.limits.listValues) spendWrites(request, rows);
  spendInputs(request, items * times);
  spendInputBytes(write, inputs, times);
  if (times === 0) return;
  for (const [field, keys] of named) await prefetchNamed(write, field, keys);
  for (const [field, all] of sought)
    await findSought(
      write,
      field,
      all.map(({ input, path }) => soughtBy(write, field, input, path)),
    );
}

export interface Nested {
  readonly allowed: Verbs;
  readonly field: RelationField;
  readonly input: Args;
  readonly path: InputPath;
}

export function nestedWrites(write: Write, entity: Entity, isNew: boolean, input: Args, path: InputPath): Nested[] {
  return entity.relations.flatMap((field) => {
    const value = input[field.name];
    if (value === undefined) return [];
    authorize(write.request, entity.name, field.name, isNew ? 'create' : 'update');
    const at = [...path, field.name];
    const { many } = field.relation;
    // Null clears a relation as it clears a column.
    const given = isRecord(value) ? value : many ? { set: [] } : { disconnect: true };
    const verbs = Object.keys(given).filter(
      (verb) => given[verb] !== null && given[verb] !== undefined && given[verb] !== false,
    );
    const allowed = verbsOf(entity, field, isNew ? 'create' : 'update');
    if (!isRecord(value) && !isNew && !allowed.link && !(many && allowed.delete)) {
      throw invalid(at, 'its rows cannot be disconnected.');
    }
    if (many ? verbs.includes('set') && verbs.includes('disconnect') : verbs.length > 1) {
      throw invalid(at, `${verbs.map((verb) => `"${verb}"`).join(' and ')} contradict each other. Give one.`);
    }
    return verbs.length > 0 ? [{ field, input: given, path: at, allowed }] : [];
  });
}
