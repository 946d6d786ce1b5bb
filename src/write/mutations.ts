import isEmpty from 'lodash/isEmpty.js';
import omit from 'lodash/omit.js';
import { spendArguments, spendWrites } from '../access/budgets.js';
import { policyLiteral } from '../access/policy.js';
import type { Action, Args } from '../common/config.js';
import { isRecord, toList } from '../common/records.js';
import type { Entity } from '../fields/entity.js';
import { planRereadAtNextWait, reread } from '../load/reread.js';
import { mayWorkDuringCatalogQuery } from '../orm/batch/catalogQuery.js';
import { setValues } from '../orm/bridge/saving.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { whereRows } from '../orm/sql/keys.js';
import type { Row } from '../orm/types.js';
import { authorizeInput, authorizeRow } from './authorizeWrite.js';
import { checkAllowed, runChecks } from './checks.js';
import { conflict, type InputPath } from './errors.js';
import { judge } from './judge.js';
import { checkNoneLeft, findKeylessRows } from './keyless.js';
import { checkCount, checkUpdateCount } from './keylessCounts.js';
import { conditionsOfFilter, findByKey, findEvery, findInstances, type Lookup } from './lookups.js';
import { planRow, type RowInput } from './nested.js';
import { prepareInputs } from './nestedInputs.js';
import { checkAndReadResult, readResultOfDelete } from './result.js';
import { readValues } from './save.js';
import { readServerValues } from './serverValues.js';
import { addStep } from './steps.js';
import { checkNewKey, readBulkFilter, readUniqueFilter } from './targets.js';
import type { InputPart, Instance, Step, Write } from './write.js';
import { writeSteps } from './writeSteps.js';
import { spendForeignKeyBytes, spendInputBytes } from './writtenBytes.js';

/** Does a mutation's work, and returns the selection of the rows that it wrote. */
export type Mutation = (write: Write, entity: Entity, args: Args) => Promise<Row[]>;

const inputOf = ({ input }: Args): InputPart => ({ input: input as Args, path: ['input'] });

async function finish(write: Write, rows: readonly Row[]): Promise<Row[]> {
  spendForeignKeyBytes(write);
  if (rows.length > 0) planRereadAtNextWait(write.call);
  const checks = await writeSteps(write);
  return checkAndReadResult(write, rows, checks);
}

async function createRows(write: Write, entity: Entity, parts: RowInput[]): Promise<Row[]> {
  await prepareInputs(write, entity, parts);
  const rows = [];
  for (const part of parts) rows.push(await planRow(write, entity, part));
  return finish(write, rows);
}

async function updateRows(write: Write, entity: Entity, rows: readonly Instance[], part: InputPart): Promise<Row[]> {
  if (rows.length === 0) authorizeInput(write, entity, 'update', part.input);
  for (const row of rows) write.targets.add(row);
  await prepareInputs(write, entity, [part], rows.length);
  for (const row of rows) await planRow(write, entity, { existing: row, ...part });
  return finish(write, rows);
}

/** Plans the same step for each of the rows that the mutation is about. */
function planEach(write: Write, rows: readonly Instance[], kind: Step['kind'], path: InputPath, force = false): void {
  for (const row of rows) {
    write.targets.add(row);
    addStep(write, { model: write.call.model, kind, row, path, top: row, force });
  }
}

/** The result is read first, while the rows are still there. */
async function deleteRows(write: Write, rows: readonly Instance[], path: InputPath, force: boolean): Promise<Row[]> {
  planEach(write, rows, 'delete', path, force);
  let result: Row[] = [];
  const checks = await writeSteps(write, async () => (result = await readResultOfDelete(write, rows)));
  await runChecks(write, checks);
  return result;
}

/** The rows of a bulk update or delete: those that meet the client's filter, and the policy for the action. */
function bulkLookup(write: Write, entity: Entity, args: Args, action: Action): Lookup {
  const { model } = entity;
  const filter = readBulkFilter(write, entity, args);
  return { model, where: [...conditionsOfFilter(write, model, filter), policyLiteral(write.request, model, action)] };
}

async function updateKeyless(write: Write, entity: Entity, lookup: Lookup, part: InputPart): Promise<Row[]> {
  const { model } = entity;
  const found = await findKeylessRows(write, 'update', lookup);
  const { rows, where, options } = found;
  spendInputBytes(write, part.input, rows.length);
  const values = readValues(write, entity, 'update', part);
  if (isEmpty(values)) authorizeRow(write, entity, 'update');
  Object.assign(values, readServerValues(write, entity, rows[0], part));
  for (const row of rows) setValues(row, values);
  planEach(write, rows, 'update', part.path);
  const verdicts = await judge(write);
  const [count] = await model.update(values, { ...options, where });
  await checkUpdateCount(found, count);
  await runChecks(write, verdicts.finalChecks());
  return reread(write.call, rows, write.shared);
}

async function deleteKeyless(write: Write, lookup: Lookup, force: boolean): Promise<Row[]> {
  const found = await findKeylessRows(write, 'delete', lookup);
  const { model, rows, where, options } = found;
  spendWrites(write.request, rows.length);
  const result = await reread(write.call, rows, write.shared);
  const count = await model.destroy({ ...options, force, where });
  checkCount(found, count);
  if (found.omitsDigests) await checkNoneLeft(write, found);
  return result;
}

export const create: Mutation = (write, entity, { input }) =>
  createRows(write, entity, [inputOf({ input: input ?? {} })]);

export const createMany: Mutation = (write, entity, { inputs }) => {
  const parts = toList(inputs).map((input, index) => ({ input: input as Args, path: ['inputs', index] }));
  return createRows(write, entity, parts);
};

export const update: Mutation = async (write, entity, args) => {
  const row = await findByKey(write, entity, args, []);
  await checkAllowed(write, entity.model, 'update', [row]);
  return updateRows(write, entity, [row], inputOf(args));
};

export const updateMany: Mutation = async (write, entity, args) => {
  const lookup = bulkLookup(write, entity, args, 'update');
  if (keyColumnsOf(entity.model).length === 0) return updateKeyless(write, entity, lookup, inputOf(args));
  return updateRows(write, entity, await findEvery(write, lookup), inputOf(args));
};

export const upsert: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const part = inputOf(args);
  const { filter, values } = readUniqueFilter(write, entity, args.where);
  const matches = conditionsOfFilter(write, model, filter);
  // Locking a row that is not there would lock the gap, and concurrent inserts would deadlock on it.
  const seen = await findInstances(write, { model, where: matches, lock: false });
  if (seen.length > 0) {
    const [row] = await findInstances(write, { model, where: [whereRows(model, seen), ...matches] });
    if (!row) throw conflict('Another write changed or removed the row. Retry.', undefined, true);
    await checkAllowed(write, model, 'update', [row]);
    return updateRows(write, entity, [row], part);
  }
  checkNewKey(write, entity, values, part);
  return createRows(write, entity, [{ ...part, values }]);
};

export const remove: Mutation = async (write, entity, args) => {
  const force = args.force === true;
  authorizeRow(write, entity, 'delete');
  const row = await findByKey(write, entity, args, [], force ? { paranoid: false } : {});
  await checkAllowed(write, entity.model, 'delete', [row]);
  return deleteRows(write, [row], [], force);
};

export const removeMany: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const force = args.force === true;
  authorizeRow(write, entity, 'delete');
  const lookup = { ...bulkLookup(write, entity, args, 'delete'), ...(force && { paranoid: false }) };
  if (keyColumnsOf(model).length === 0) return deleteKeyless(write, lookup, force);
  // A delete reads its result before it writes. Most databases let us plan that during the catalog query, a longer wait.
  if (!mayWorkDuringCatalogQuery(model)) planRereadAtNextWait(write.call);
  return deleteRows(write, await findEvery(write, lookup), ['where'], force);
};

export const restore: Mutation = async (write, entity, args) => {
  authorizeRow(write, entity, 'update');
  const row = await findByKey(write, entity, args, [], { paranoid: false });
  await checkAllowed(write, entity.model, 'update', [row]);
  planEach(write, [row], 'restore', []);
  return finish(write, [row]);
};

/** Spends the arguments that find the mutation's rows, as a query's are spent, and then does its work. */
export function runMutation(mutation: Mutation, write: Write, entity: Entity, args: Args): Promise<Row[]> {
  spendArguments(write.request, contentKey(omit(args, 'input', 'inputs')).length);
  return mutation(write, entity, args);
}

/** Whether the mutation finds its rows by key. One that goes by a filter keeps the locks on gaps, unless it changes links. */
export function locksByKey(mutation: Mutation, { relations }: Entity, { input }: Args): boolean {
  if (mutation !== updateMany && mutation !== removeMany) return true;
  return isRecord(input) && relations.some(({ name }) => input[name] !== undefined);
}
