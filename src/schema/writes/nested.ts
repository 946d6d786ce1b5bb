import type { Args } from '../../common/config.js';
import { isRecord, toList } from '../../common/records.js';
import { authorize } from '../../filter/request.js';
import { identityOf, whereEquals } from '../../orm/keys.js';
import type { Row } from '../../orm/types.js';
import type { Entity, RelationField } from '../entities.js';
import { verbsOf, versionFieldOf } from '../types/inputs.js';
import { junctionLinks, keyLinks, keyToPointAt, scopeValues, type Links } from './links.js';
import { findByKey } from './rows.js';
import { readValues, save } from './save.js';
import { conflict, invalid, type InputPath, type Instance, type Write } from './write.js';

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

/** The foreign key for a belongsTo, whose row must exist before ours is saved. */
async function writeParent(write: Write, { field: { relation, target }, input, path }: Nested): Promise<Row> {
  const { create, connect } = input;
  let parent: Instance | undefined;
  if (isRecord(create))
    parent = await writeRow(write, target, undefined, create, [...path, 'create'], scopeValues(relation.scope));
  else if (isRecord(connect)) parent = await findByKey(write, target, connect, [...path, 'connect'], { lock: false });
  return { [relation.sourceKey]: parent ? keyToPointAt(parent, relation.targetKey, path) : null };
}

/** Applies `disconnect` or `set`, then `connect`, then `create`. */
async function writeChildren(
  write: Write,
  owner: Instance,
  isNew: boolean,
  { field, input, path }: Nested,
): Promise<void> {
  const { relation, target } = field;
  const key = keyToPointAt(owner, relation.sourceKey, path);
  const holder = relation.junction?.model ?? relation.target;
  const pointsAtOwner = whereEquals(holder, relation.junction?.sourceKey ?? relation.targetKey, key);
  const links: Links = (relation.junction ? junctionLinks : keyLinks)(write, field, key, pointsAtOwner);
  const itemsOf = (verb: string): { item: Args; at: InputPath }[] =>
    toList(input[verb]).flatMap((item, index) =>
      isRecord(item) ? [{ item, at: relation.many ? [...path, verb, index] : [...path, verb] }] : [],
    );
  const find = async (verb: string): Promise<{ item: Args; at: InputPath; row: Instance }[]> => {
    const found = [];
    for (const entry of itemsOf(verb))
      found.push({ ...entry, row: await findByKey(write, target, entry.item, entry.at, { lock: !relation.junction }) });
    return found;
  };

  const wanted = [...(await find('set')), ...(await find('connect'))];
  const replacesAll = !relation.many || Array.isArray(input.set);
  const named = new Set(
    (replacesAll ? wanted : await find('disconnect')).map(({ row }) => identityOf(target.model, row)),
  );
  if (!isNew && (replacesAll || named.size > 0))
    await links.remove((row) => named.has(identityOf(target.model, row)) !== replacesAll, path);
  for (const { row, item, at } of wanted) await links.add(row, item, at);
  for (const { item, at } of itemsOf('create')) {
    const row = await writeRow(write, target, undefined, item, at, links.valuesForNew);
    if (relation.junction) await links.add(row, item, at);
  }
}

/** Creates or updates a row from an input, with all that the input nests. */
export async function writeRow(
  write: Write,
  entity: Entity,
  existing: Instance | undefined,
  input: Args,
  path: InputPath,
  linked: Row = {},
  extraValues: Row = {},
): Promise<Instance> {
  const version = existing && versionFieldOf(entity);
  if (
    version &&
    (input[version.name] ?? existing.getDataValue(version.source)) !== existing.getDataValue(version.source)
  ) {
    throw conflict(`This "${entity.name}" has changed since you read it. Read it again and retry.`, {
      inputPath: [...path, version.name],
    });
  }
  const values = { ...extraValues, ...readValues(write, entity, existing ? 'update' : 'create', input, path) };
  const nested = nestedWrites(write, entity, !existing, input, path);
  const keys = { ...linked };
  for (const parent of nested.filter(({ field }) => field.relation.kind === 'BelongsTo')) {
    if (parent.field.relation.sourceKey in linked)
      throw invalid(parent.path, 'the enclosing write sets it already. Leave it out.');
    Object.assign(keys, await writeParent(write, parent));
  }
  const row = await save(write, entity.model, existing, values, keys, path);
  for (const children of nested)
    if (children.field.relation.kind !== 'BelongsTo') await writeChildren(write, row, !existing, children);
  return row;
}
