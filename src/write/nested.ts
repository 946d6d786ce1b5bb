import compact from 'lodash/compact.js';
import isEmpty from 'lodash/isEmpty.js';
import omit from 'lodash/omit.js';
import uniqBy from 'lodash/uniqBy.js';
import { isRecord } from '../common/records.js';
import type { Entity } from '../fields/entity.js';
import { valueOf } from '../orm/model/instances.js';
import { identityOf, whereEquals } from '../orm/sql/keys.js';
import type { Row } from '../orm/types.js';
import { authorizeKeys, authorizeRow } from './authorizeWrite.js';
import { conflict, invalid } from './errors.js';
import { junctionLinks } from './junctionLinks.js';
import { keyLinks, planDelete, type InputWithRow } from './links.js';
import { findInstances, findNamed, notFound, registerNew } from './lookups.js';
import { itemsOf, nestedWrites, partAt, type Holder } from './nestedInputs.js';
import { fillRow, readValues } from './save.js';
import { readServerValues } from './serverValues.js';
import { addStep, changedKeysOf, keyOf, scopeTies, tieTo } from './steps.js';
import { checkNewKey } from './targets.js';
import { findPlanned, soughtBy } from './uniqueLookups.js';
import { versionFieldOf } from './writable.js';
import type { InputPart, Instance, Ties, Write } from './write.js';

/** The input for one row. */
export interface RowInput extends InputPart {
  /** The row to update. Without one, a row is created. */
  readonly existing?: Instance | undefined;
  /** What the enclosing write supplies. */
  readonly ties?: Ties;
  /** What an upsert's `where` supplies. */
  readonly values?: Row;
  readonly top?: Instance;
}

/** The row for a `connectOrCreate` item, and whether it was planned just now. */
async function connectOrCreate(
  write: Write,
  { field, top }: Holder,
  item: InputPart,
  ties: Ties,
): Promise<InputWithRow & { isPlanned: boolean }> {
  const sought = soughtBy(write, field, item);
  const create = partAt(item, 'create');
  const { match } = sought;
  match.row ??= findPlanned(write, field.target.model, sought.values);
  if (match.row) return { ...create, row: match.row, isPlanned: false };
  // The enclosing write's own key stands, so it must be the one that was sought.
  for (const [name, tie] of Object.entries(ties))
    if (name in sought.values && String(keyOf(tie)) !== String(sought.values[name]))
      throw invalid([...item.path, 'where'], 'it names a row of another parent, and there is none.');
  const values = omit(sought.values, Object.keys(ties));
  checkNewKey(write, field.target, values, create);
  match.row = await planRow(write, field.target, { ...create, ties, values, top });
  return { ...create, row: match.row, isPlanned: true };
}

/** The row that a belongsTo of a stored row leads to. */
async function findParent(write: Write, { row, field: { relation } }: Holder): Promise<Instance | undefined> {
  const key = valueOf(row, relation.sourceKey) ?? null;
  if (key === null) return undefined;
  const where = [whereEquals(relation.target, relation.targetKey, key), relation.scope];
  return (await findInstances(write, { model: relation.target, where }))[0];
}

/** The foreign key for a belongsTo, whose row must exist before ours is saved, and the owned row that it replaces. */
async function planParent(write: Write, holder: Holder): Promise<{ ties: Ties; replaced?: Instance | undefined }> {
  const { field, input, path, allowed, top } = holder;
  const { relation, target } = field;
  const { create, connect, update } = input;
  const ties = scopeTies(relation.scope);
  const current =
    isRecord(update) || (allowed.delete && input.disconnect !== true) ? await findParent(write, holder) : undefined;
  if (!current && (isRecord(update) || input.delete === true))
    throw notFound(target, [...path, update ? 'update' : 'delete']);
  if (isRecord(update)) {
    await planRow(write, target, { existing: current, top, ...partAt(holder, 'update') });
    return { ties: {} };
  }
  let parent: Instance | undefined;
  if (isRecord(create)) parent = await planRow(write, target, { ...partAt(holder, 'create'), ties, top });
  else if (isRecord(connect)) parent = await findNamed(write, field, connect, [...path, 'connect']);
  for (const item of itemsOf(holder, 'connectOrCreate'))
    parent = (await connectOrCreate(write, holder, item, ties)).row;
  const isSame = current && parent && identityOf(target.model, current) === identityOf(target.model, parent);
  return {
    ties: { [relation.sourceKey]: parent ? tieTo(write, parent, relation.targetKey, path) : { value: null } },
    replaced: isSame ? undefined : current,
  };
}

/** Plans `delete`, then `disconnect` or `set`, then `update`, `connect`, `connectOrCreate` and `create`. */
async function planChildren(write: Write, holder: Holder): Promise<void> {
  const { field, input, path, allowed, top } = holder;
  const { relation, target } = field;
  const tie = tieTo(write, holder.row, relation.sourceKey, path);
  const find = async (verb: string): Promise<InputWithRow[]> => {
    const found = [];
    for (const item of itemsOf(holder, verb))
      found.push({ ...item, row: await findNamed(write, field, item.input, item.path) });
    return found;
  };
  const rowsOf = (items: readonly InputWithRow[]): Instance[] => items.map((item) => item.row);
  const wanted = [...(await find('set')), ...(await find('connect'))];
  const sought = itemsOf(holder, 'connectOrCreate').map((item) => soughtBy(write, field, item).match.row);
  const kept = [...rowsOf(wanted), ...compact(sought)];
  const replacesAll = !relation.many || Array.isArray(input.set);
  const listed = replacesAll ? kept : rowsOf(await find('disconnect'));
  const [updated, deleted] = relation.many ? [await find('update'), await find('delete')] : [[], []];
  const named = [...listed, ...rowsOf([...updated, ...deleted]), ...(relation.junction ? kept : [])];
  const linking = { tie, named: replacesAll ? undefined : named.filter((each) => !each.isNewRecord), ...holder };
  const links = await (relation.junction ? junctionLinks(write, linking, relation.junction) : keyLinks(write, linking));

  if (!relation.many && (isRecord(input.update) || input.delete === true)) {
    const at = [...path, input.delete === true ? 'delete' : 'update'];
    const [only] = links.owned ?? [];
    if (!only) throw notFound(target, at);
    if (isRecord(input.update)) await planRow(write, target, { existing: only, input: input.update, path: at, top });
    else planDelete(write, holder, only, at);
    return;
  }
  const identities = new Set(listed.map((each) => identityOf(target.model, each)));
  const isLeftOut = (each: Instance): boolean => identities.has(identityOf(target.model, each)) !== replacesAll;
  for (const item of [...updated, ...deleted, ...(allowed.link ? [] : wanted)])
    if (!links.owned?.has(item.row)) throw notFound(target, item.path);
  const gone = new Set(rowsOf(deleted));
  const seen = new Set<Instance>();
  for (const item of updated)
    if (gone.has(item.row) || isLeftOut(item.row) || seen.size === seen.add(item.row).size)
      throw invalid(item.path, 'the same input removes this row, or updates it twice. Give one change for it.');
  if (kept.some((each) => gone.has(each)))
    throw invalid(path, 'the same input keeps and deletes a row. Give one change for it.');

  for (const item of uniqBy(deleted, 'row')) planDelete(write, holder, item.row, item.path);
  const deletesLeftOut = allowed.delete && replacesAll && input.disconnect !== true;
  links.remove((each) => isLeftOut(each) && !gone.has(each), deletesLeftOut);
  for (const item of updated) await planRow(write, target, { existing: item.row, top, ...partAt(item, 'input') });
  const staysOwned = (each: Instance): boolean | undefined =>
    field.options.owned && links.owned?.has(each) && !write.pendingKeys.has(each);
  for (const item of wanted) if (!staysOwned(item.row)) links.add(item);
  for (const item of itemsOf(holder, 'connectOrCreate')) {
    const found = await connectOrCreate(write, holder, item, links.tiesForNew);
    if (relation.junction ?? !found.isPlanned) links.add(found);
  }
  for (const item of itemsOf(holder, 'create')) {
    const created = await planRow(write, target, { ties: links.tiesForNew, top, ...item });
    if (relation.junction) links.add({ ...item, row: created });
  }
}

/** Plans the creation or update of a row from an input, with all that the input nests. */
export async function planRow(write: Write, entity: Entity, given: RowInput): Promise<Instance> {
  const { model } = entity;
  const { input, path, existing } = given;
  const kind = existing ? 'update' : 'create';
  const version = existing && versionFieldOf(entity);
  const storedVersion: unknown = version && existing.getDataValue(version.source);
  if (version && (input[version.name] ?? storedVersion) !== storedVersion) {
    throw conflict(`This "${entity.name}" has changed since you read it. Read it again and retry.`, {
      inputPath: [...path, version.name],
    });
  }
  const values = { ...given.values, ...readValues(write, entity, kind, given) };
  const nested = nestedWrites(write, entity, !existing, given);
  if (isEmpty(values) && nested.length === 0) authorizeRow(write, entity, kind);
  Object.assign(values, readServerValues(write, entity, existing, given));
  const row = existing ?? (model.build() as Instance);
  const { top = row } = given;
  const holders = nested.map((each): Holder => ({ row, top, ...each }));
  const ties = { ...given.ties };
  const replaced: [Holder, Instance][] = [];
  for (const parent of holders.filter(({ field }) => field.relation.kind === 'BelongsTo')) {
    if (parent.field.relation.sourceKey in (given.ties ?? {}))
      throw invalid(parent.path, 'the enclosing write sets it already. Leave it out.');
    const planned = await planParent(write, parent);
    Object.assign(ties, planned.ties);
    if (planned.replaced) replaced.push([parent, planned.replaced]);
  }
  if (write.request.config.authorize) authorizeKeys(write, model, changedKeysOf(write, row, ties), kind);
  fillRow(write, model, row, values, ties, path);
  addStep(write, { model, kind, row, given: Object.keys(values), ties, path, top });
  if (!existing) registerNew(write, model, row);
  for (const [parent, old] of replaced) planDelete(write, parent, old, parent.path);
  for (const holder of holders) if (holder.field.relation.kind !== 'BelongsTo') await planChildren(write, holder);
  return row;
}
