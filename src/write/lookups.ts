import type { GraphQLError } from 'graphql';
import uniq from 'lodash/uniq.js';
import uniqBy from 'lodash/uniqBy.js';
import type { WhereOptions } from 'sequelize';
import { inputsLeft, matchedRowsLeft, spendInputs, spendLookup, spendMatchedRows } from '../access/budgets.js';
import { policyLiteral, requestValuesOf } from '../access/policy.js';
import type { Args } from '../common/config.js';
import { clientError } from '../common/errors.js';
import { remember } from '../common/records.js';
import type { Entity, RelationField } from '../fields/entity.js';
import { keyConditions, storedKey } from '../filter/entityKeys.js';
import type { Filter } from '../filter/filter.js';
import { conditionsOf } from '../filter/translate.js';
import { loadRoot } from '../load/load.js';
import { dateKeyAttributes, pinDateKeys } from '../orm/bridge/dateKeys.js';
import { noteRowsRead } from '../orm/bridge/firstStatements.js';
import { keyColumnsOf, type Kind } from '../orm/model/columns.js';
import { besideScope } from '../orm/model/scopes.js';
import { identityOf, storedAttributes, whereRows } from '../orm/sql/keys.js';
import { fillLiterals } from '../orm/sql/requestValues.js';
import type { AnyModel, Find } from '../orm/types.js';
import { applyEdits } from '../query/applyEdits.js';
import { emptyQuery, type QueryNode } from '../query/queryNode.js';
import type { InputPath } from './errors.js';
import { memoized, type Instance, type Write } from './write.js';

export type Conditions = readonly (WhereOptions | undefined)[];

type LookupOptions = Pick<Find, 'attributes' | 'limit'> & Partial<Record<'lock' | 'paranoid' | 'hooks', unknown>>;

/** Which rows a mutation reads, and how. */
export interface Lookup extends LookupOptions {
  readonly model: AnyModel;
  readonly where: Conditions;
}

/** A client's filter as conditions for a lookup. Its relation filters see only rows that the client may read. */
export function conditionsOfFilter({ request }: Write, model: AnyModel, filter: Filter): WhereOptions[] {
  return fillLiterals(conditionsOf(filter, model), requestValuesOf(request));
}

/**
 * The whole instances that the request can see, locked unless the lookup says otherwise. It reads at most one row more than an
 * operation may write, so that the caller can tell when there are too many.
 */
export async function findInstances(write: Write, { model, where, ...extra }: Lookup): Promise<Instance[]> {
  const { request, shared, cancellation } = write;
  spendLookup(request);
  const locking: QueryNode = {
    ...emptyQuery(model),
    attributes: [...storedAttributes(model), ...dateKeyAttributes(model)],
    where: besideScope(model, [...where, policyLiteral(request, model)]),
    // Locks taken in one order cannot deadlock.
    order: keyColumnsOf(model).map(({ attribute }) => [attribute, 'ASC']),
    limit: Math.min(request.limits.listValues + 1, Number.MAX_SAFE_INTEGER),
    offset: 0,
    options: { lock: true, rejectOnEmpty: false },
  };
  const query = applyEdits(locking, { ...shared, ...extra });
  const settings = { instances: true, asStored: true, cancellation, mutationBudget: request };
  const rows = (await loadRoot(query, settings)) as Instance[];
  if (rows.length > 0) noteRowsRead(model, shared.transaction);
  for (const row of rows) pinDateKeys(model, row);
  if (!query.options?.lock || keyColumnsOf(model).length === 0) return rows;
  // Two instances of one row would not see each other's changes.
  const locked = memoized(write, ['locked', model.name], () => new Map<string, Instance>());
  return rows.map((row) => remember(locked, identityOf(model, row), () => row));
}

/** All of the rows, or an error: writing only some would be a silently wrong result. */
export async function findEvery(write: Write, lookup: Lookup): Promise<Instance[]> {
  // Read one row more than is left, so that we can tell "exactly at the limit" from "over it".
  const limit = Math.min(matchedRowsLeft(write.request) + 1, Number.MAX_SAFE_INTEGER);
  const rows = await findInstances(write, { limit, ...lookup });
  spendMatchedRows(write.request, rows.length);
  // A join in the scope may repeat a row. The repeats are spent too, since they count towards the statement's limit.
  return uniq(rows);
}

/** Rows that a nested write must look through, though it may write none of them. */
export async function findLinked(write: Write, lookup: Lookup): Promise<Instance[]> {
  const limit = Math.min(inputsLeft(write.request) + 1, Number.MAX_SAFE_INTEGER);
  const rows = await findInstances(write, { limit, ...lookup });
  spendInputs(write.request, rows.length);
  return rows;
}

export function notFound({ name }: Entity, path: InputPath): GraphQLError {
  const where = path.length > 0 ? ` in "${path.join('.')}"` : '';
  return clientError('NOT_FOUND', `No "${name}" has the key given${where}. Check the key.`, { inputPath: path });
}

/** A row that the request cannot see is as missing as one that does not exist. */
export async function findByKey(
  write: Write,
  entity: Entity,
  key: Args,
  path: InputPath,
  extra?: LookupOptions,
): Promise<Instance> {
  const where = keyConditions(write.request, entity, key);
  const [row] = await findInstances(write, { model: entity.model, where, ...extra });
  if (!row) throw notFound(entity, path);
  return row;
}

/** Keys of these kinds come back from the database as they were sent. */
export const PLAIN_KEYS: readonly Kind[] = ['integer', 'bigint', 'uuid', 'text'];

/** Whether the relation's target rows are locked, because a write changes their foreign key. */
export const locks = ({ relation }: RelationField): boolean =>
  relation.kind === 'HasMany' || relation.kind === 'HasOne';

function foundRows(write: Write, field: RelationField): Map<string, Instance> {
  return memoized(write, ['found', field.target.name, locks(field)], () => new Map<string, Instance>());
}

function newRows(write: Write, model: AnyModel): Map<string, Instance> {
  return memoized(write, ['new', model.name], () => new Map<string, Instance>());
}

/** The instance that `connect`, `set` and the other verbs share for a row that was not found through `findNamed`. */
export function sharedInstance(write: Write, field: RelationField, row: Instance): Instance {
  return remember(foundRows(write, field), identityOf(field.target.model, row), () => row);
}

/** Reads the rows that a relation's `connect`, `disconnect` and `set` name, all at once, for `findNamed`. */
export async function prefetchNamed(write: Write, field: RelationField, keys: readonly Args[]): Promise<void> {
  const { model, keys: fields } = field.target;
  if (!fields.every(({ column }) => PLAIN_KEYS.includes(column.type.kind))) return;
  const given = keys.map((key) => storedKey(write.request, field.target, key));
  const stored = uniqBy(given, (key) => identityOf(model, key));
  const rows = await findLinked(write, { model, where: [whereRows(model, stored)], lock: locks(field) });
  for (const row of rows) foundRows(write, field).set(identityOf(model, row), row);
}

/** The row that a nested write names by its key. It may be one that an earlier step is going to create. */
export async function findNamed(write: Write, field: RelationField, key: Args, path: InputPath): Promise<Instance> {
  const { target } = field;
  const stored = storedKey(write.request, target, key);
  const identity = identityOf(target.model, stored);
  const isExact = !target.keys.some(({ column }) => column.type.kind === 'datetime');
  const known = foundRows(write, field);
  const created = newRows(write, target.model).get(identity);
  const row = known.get(identity) ?? created ?? (await findByKey(write, target, key, path, { lock: locks(field) }));
  if (isExact) known.set(identity, row);
  return row;
}

/** Lets later parts of the input name a row that is yet to be created. */
export function registerNew(write: Write, model: AnyModel, row: Instance): void {
  newRows(write, model).set(identityOf(model, row), row);
}
