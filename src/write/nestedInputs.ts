import { authorize } from '../access/authorize.js';
import { spendInputs, spendWrites } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { isRecord, remember, toList } from '../common/records.js';
import type { Entity, RelationField } from '../fields/entity.js';
import { invalid } from './errors.js';
import { prefetchNamed } from './lookups.js';
import { findSought } from './uniqueLookups.js';
import { verbsOf, type Verbs } from './writable.js';
import type { InputPart, Instance, Write } from './write.js';
import { spendInputBytes } from './writtenBytes.js';

/** The verbs that an input gives for one of its relations. */
interface RelationInput extends InputPart {
  readonly field: RelationField;
}

/** The items that one of those verbs gives. */
export function itemsOf({ field, input, path }: RelationInput, verb: string): InputPart[] {
  return toList(input[verb]).flatMap((item, index) =>
    isRecord(item) ? [{ input: item, path: field.relation.many ? [...path, verb, index] : [...path, verb] }] : [],
  );
}

export function partAt({ input, path }: InputPart, name: string): InputPart {
  return { input: input[name] as Args, path: [...path, name] };
}

/** Spends the inputs, which are applied `times` times each, and reads all rows that they name. */
export async function prepareInputs(write: Write, entity: Entity, parts: InputPart[], times = 1): Promise<void> {
  const named = new Map<RelationField, Args[]>();
  const sought = new Map<RelationField, InputPart[]>();
  let [items, created] = [0, 0];
  const visit = ({ relations }: Entity, part: InputPart): void => {
    for (const field of relations) {
      if (!isRecord(part.input[field.name])) continue;
      const { many } = field.relation;
      const verbs = { ...partAt(part, field.name), field };
      const namingVerbs = ['set', 'connect', 'disconnect', ...(many ? ['update', 'delete'] : [])];
      for (const { input } of namingVerbs.flatMap((verb) => itemsOf(verbs, verb))) {
        remember(named, field, (): Args[] => []).push(input);
        items++;
      }
      for (const item of itemsOf(verbs, 'connectOrCreate')) {
        remember(sought, field, (): InputPart[] => []).push(item);
        items++;
        visit(field.target, partAt(item, 'create'));
      }
      for (const item of itemsOf(verbs, 'update')) visit(field.target, many ? partAt(item, 'input') : item);
      for (const item of itemsOf(verbs, 'create')) {
        created++;
        visit(field.target, item);
      }
    }
  };
  for (const part of parts) visit(entity, part);
  const inputs = parts.map(({ input }) => input);
  const { request } = write;
  const rows = (inputs.length + created) * times;
  if (request.operation.spent.writes + rows > request.limits.listValues) spendWrites(request, rows);
  spendInputs(request, items * times);
  spendInputBytes(write, inputs, times);
  if (times === 0) return;
  for (const [field, keys] of named) await prefetchNamed(write, field, keys);
  for (const [field, all] of sought) await findSought(write, field, all);
}

export interface NestedWrite extends RelationInput {
  readonly allowed: Verbs;
}

/** A nested write with its parent `row`, whose relation it writes, and the row at the `top` of the mutation's input. */
export interface Holder extends NestedWrite {
  readonly row: Instance;
  readonly top: Instance;
}

export function nestedWrites(write: Write, entity: Entity, isNew: boolean, { input, path }: InputPart): NestedWrite[] {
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
