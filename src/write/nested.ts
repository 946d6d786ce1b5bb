import isEmpty from 'lodash/isEmpty.js';
import { authorize } from '../access/authorize.js';
import { spendInputs, spendWrites } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { isRecord, remember, toList } from '../common/records.js';
import type { Entity, RelationField } from '../fields/entity.js';
import { identityOf } from '../orm/model/keys.js';
import type { Row } from '../orm/types.js';
import { conflict, invalid, type InputPath } from './errors.js';
import { junctionLinks } from './junctionLinks.js';
import { keyLinks, type Item } from './links.js';
import { findNamed, prefetchNamed, registerNew } from './lookups.js';
import { authorizeRow, fillRow, readValues } from './save.js';
import { addStep, scopeTies, tieTo, type Ties } from './steps.js';
import { verbsOf, versionFieldOf } from './writable.js';
import type { Instance, Write } from './write.js';

interface Nested {
  readonly field: RelationField;
  readonly input: Args;
  readonly path: InputPath;
}

function nestedWrites(write: Write, entity: Entity, isNew: boolean, input: Args, path: InputPath): Nested[] {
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
    if (!isRecord(value) && !isNew && !verbsOf(entity, field, 'update').link) {
      throw invalid(at, 'its rows cannot be disconnected.');
    }
    if (many ? verbs.includes('set') && verbs.includes('disconnect') : verbs.length > 1) {
      throw invalid(at, `${verbs.map((verb) => `"${verb}"`).join(' and ')} contradict each other. Give one.`);
    }
    return verbs.length > 0 ? [{ field, input: given, path: at }] : [];
  });
}

/** Where a row stands in a mutation's input. */
interface Place {
  readonly path: InputPath;
  /** What the enclosing write supplies. */
  readonly ties?: Ties;
  /** What an upsert's `where` supplies. */
  readonly values?: Row;
  readonly tree?: Instance;
}

const NAMING_VERBS = ['set', 'connect', 'disconnect'];

/** Spends the inputs, which are applied `times` times each, and reads all rows that they name. */
export async function prepareInputs(write: Write, entity: Entity, inputs: readonly Args[], times = 1): Promise<void> {
  const named = new Map<RelationField, Args[]>();
  let [items, created] = [0, 0];
  const visit = ({ relations }: Entity, input: Args): void => {
    for (const field of relations) {
      const verbs = input[field.name];
      if (!isRecord(verbs)) continue;
      for (const key of NAMING_VERBS.flatMap((verb) => toList(verbs[verb])).filter(isRecord)) {
        remember(named, field, (): Args[] => []).push(key);
        items++;
      }
      for (const inner of toList(verbs.create).filter(isRecord)) {
        created++;
        visit(field.target, inner);
      }
    }
  };
  for (const input of inputs) visit(entity, input);
  const { operation, request } = write;
  const rows = (inputs.length + created) * times;
  if (operation.spent.writes + rows > request.limits.listValues) spendWrites(operation, request.limits, rows);
  spendInputs(operation, request.limits, items * times);
  for (const [field, keys] of times > 0 ? named : []) await prefetchNamed(write, field, keys);
}

/** The foreign key for a belongsTo, whose row must exist before ours is saved. */
async function planParent(write: Write, { field, input, path }: Nested, tree: Instance): Promise<Ties> {
  const { relation, target } = field;
  const { create, connect } = input;
  let parent: Instance | undefined;
  if (isRecord(create))
    parent = await planRow(write, target, undefined, create, {
      path: [...path, 'create'],
      ties: scopeTies(relation.scope),
      tree,
    });
  else if (isRecord(connect)) parent = await findNamed(write, field, connect, [...path, 'connect']);
  return { [relation.sourceKey]: parent ? tieTo(write, parent, relation.targetKey, path) : { value: null } };
}

/** Plans `disconnect` or `set`, then `connect`, then `create`. */
async function planChildren(
  write: Write,
  row: Instance,
  { field, input, path }: Nested,
  tree: Instance,
): Promise<void> {
  const { relation, target } = field;
  const holder = { field, row, tie: tieTo(write, row, relation.sourceKey, path), tree, path };
  const itemsOf = (verb: string): Omit<Item, 'row'>[] =>
    toList(input[verb]).flatMap((item, index) =>
      isRecord(item) ? [{ input: item, path: relation.many ? [...path, verb, index] : [...path, verb] }] : [],
    );
  const find = async (verb: string): Promise<Item[]> => {
    const found = [];
    for (const item of itemsOf(verb))
      found.push({ ...item, row: await findNamed(write, field, item.input, item.path) });
    return found;
  };
  const wanted = [...(await find('set')), ...(await find('connect'))];
  const replacesAll = !relation.many || Array.isArray(input.set);
  const listed = (replacesAll ? wanted : await find('disconnect')).map((item) => item.row);
  const links = await (relation.junction
    ? junctionLinks(
        write,
        holder,
        relation.junction,
        replacesAll ? undefined : [...listed, ...wanted.map((item) => item.row)],
      )
    : keyLinks(write, holder, replacesAll ? undefined : listed));
  const identities = new Set(listed.map((each) => identityOf(target.model, each)));
  links.remove((each) => identities.has(identityOf(target.model, each)) !== replacesAll);
  for (const item of wanted) links.add(item);
  for (const item of itemsOf('create')) {
    const created = await planRow(write, target, undefined, item.input, {
      path: item.path,
      ties: links.tiesForNew,
      tree,
    });
    if (relation.junction) links.add({ ...item, row: created });
  }
}

/** Plans the creation or update of a row from an input, with all that the input nests. */
export async function planRow(
  write: Write,
  entity: Entity,
  existing: Instance | undefined,
  input: Args,
  place: Place,
): Promise<Instance> {
  const { model } = entity;
  const { path } = place;
  const kind = existing ? 'update' : 'create';
  const version = existing && versionFieldOf(entity);
  if (
    version &&
    (input[version.name] ?? existing.getDataValue(version.source)) !== existing.getDataValue(version.source)
  ) {
    throw conflict(`This "${entity.name}" has changed since you read it. Read it again and retry.`, {
      inputPath: [...path, version.name],
    });
  }
  const values = { ...place.values, ...readValues(write, entity, kind, input, path) };
  const nested = nestedWrites(write, entity, !existing, input, path);
  if (isEmpty(values) && nested.length === 0) authorizeRow(write, entity, kind);
  const row = existing ?? (model.build() as Instance);
  const { tree = row } = place;
  const ties = { ...place.ties };
  for (const parent of nested.filter(({ field }) => field.relation.kind === 'BelongsTo')) {
    if (parent.field.relation.sourceKey in (place.ties ?? {}))
      throw invalid(parent.path, 'the enclosing write sets it already. Leave it out.');
    Object.assign(ties, await planParent(write, parent, tree));
  }
  fillRow(write, model, row, values, ties, path);
  addStep(write, { model, kind, row, given: Object.keys(values), ties, path, tree });
  if (!existing) registerNew(write, model, row);
  for (const children of nested)
    if (children.field.relation.kind !== 'BelongsTo') await planChildren(write, row, children, tree);
  return row;
}
