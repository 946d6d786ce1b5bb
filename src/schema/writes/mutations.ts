import { literal, type WhereOptions } from 'sequelize';
import type { Action, Args } from '../../common/config.js';
import { clientError } from '../../common/errors.js';
import { toList } from '../../common/records.js';
import type { Filter } from '../../filter/filter.js';
import { mainSite } from '../../filter/operands.js';
import { authorize, policyLiteral } from '../../filter/request.js';
import { conditionsOf } from '../../filter/toWhere.js';
import { keyColumnsOf } from '../../orm/columns.js';
import { bareTableNameOf, setValues } from '../../orm/definitions.js';
import { whereRows } from '../../orm/keys.js';
import { besideScope } from '../../orm/scopes.js';
import { mainTable, whereSql, type Table } from '../../orm/sql.js';
import type { Row } from '../../orm/types.js';
import type { Entity } from '../entities.js';
import { reread } from '../reread.js';
import { writeRow } from './nested.js';
import { checkAllowed, checkReferences, checkTouched, findByKey, findEvery, findInstances } from './rows.js';
import { attempt, destroy, readValues } from './save.js';
import { readBulkFilter, readUniqueFilter } from './targets.js';
import { conflict, invalid, spendWrites, type Instance, type Write } from './write.js';

/** Does a mutation's work, and returns the selection of the rows that it wrote. */
export type Mutation = (write: Write, entity: Entity, args: Args) => Promise<Row[]>;

async function finish(write: Write, rows: readonly Row[]): Promise<Row[]> {
  await checkTouched(write);
  return reread(write.call, rows, write.shared);
}

function targetConditions(
  { request }: Write,
  table: Table,
  filter: Filter,
  action: Action,
): (WhereOptions | undefined)[] {
  return [...conditionsOf(filter, { request, table, depth: 0 }), policyLiteral(request, table, action)];
}

function findTargets(
  write: Write,
  { model }: Entity,
  filter: Filter,
  action: Action,
  paranoid = true,
): Promise<Instance[]> {
  return findEvery(write, model, targetConditions(write, mainTable(model), filter, action), { paranoid });
}

/** Rows without a key cannot be written one by one, so one statement with the same condition writes them all. */
function keylessWhere(write: Write, { model }: Entity, filter: Filter, action: Action): WhereOptions {
  const table = { model, alias: bareTableNameOf(model) };
  const conditions = [...targetConditions(write, table, filter, action), policyLiteral(write.request, table)];
  return (
    besideScope(
      model,
      conditions.map((condition) => condition && literal(`(${whereSql(table, condition)})`)),
    ) ?? {}
  );
}

export const create: Mutation = async (write, entity, { input = {} }) =>
  finish(write, [await writeRow(write, entity, undefined, input as Args, ['input'])]);

export const createMany: Mutation = async (write, entity, { inputs }) => {
  const rows = [];
  for (const [index, input] of toList(inputs).entries())
    rows.push(await writeRow(write, entity, undefined, input as Args, ['inputs', index]));
  return finish(write, rows);
};

export const update: Mutation = async (write, entity, args) => {
  const row = await findByKey(write, entity, args, []);
  await checkAllowed(write, entity.model, 'update', [row]);
  return finish(write, [await writeRow(write, entity, row, args.input as Args, ['input'])]);
};

export const updateMany: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const filter = readBulkFilter(write, entity, args);
  const rows = await findTargets(write, entity, filter, 'update');
  if (keyColumnsOf(model).length > 0) {
    for (const row of rows) await writeRow(write, entity, row, args.input as Args, ['input']);
    return finish(write, rows);
  }
  const values = readValues(write, entity, 'update', args.input as Args, ['input']);
  spendWrites(write, rows.length);
  for (const row of rows) {
    setValues(row, values);
    await checkReferences(write, model, row, []);
    write.touched.push({ model, action: 'update', row });
  }
  await attempt(write, model, ['input'], () =>
    model.update(values, { ...write.options, where: keylessWhere(write, entity, filter, 'update') }),
  );
  return finish(write, rows);
};

export const upsert: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const input = args.input as Args;
  const { filter, values } = readUniqueFilter(write, entity, args.where);
  // Locking a row that is not there would lock the gap, and concurrent inserts would deadlock on it.
  const seen = await findInstances(write, model, conditionsOf(filter, mainSite(write.request, model)), { lock: false });
  if (seen.length > 0) {
    const [row] = await findInstances(write, model, [whereRows(model, seen)]);
    if (!row) throw conflict('Another write removed the row. Retry.', undefined, true);
    await checkAllowed(write, model, 'update', [row]);
    return finish(write, [await writeRow(write, entity, row, input, ['input'])]);
  }
  const given = readValues(write, entity, 'create', input, ['input']);
  for (const { name, source, creatable } of entity.columns.filter((field) => field.source in values)) {
    if (!creatable)
      throw clientError(
        'NOT_FOUND',
        `No "${entity.name}" has that "${name}", which a client cannot choose. Create the row instead.`,
      );
    if (source in given && String(given[source]) !== String(values[source]))
      throw invalid(['input', name], 'it differs from the value in "where".');
    authorize(write.request, entity.name, name, 'create');
  }
  return finish(write, [await writeRow(write, entity, undefined, input, ['input'], {}, values)]);
};

export const remove: Mutation = async (write, entity, args) => {
  const force = args.force === true;
  const row = await findByKey(write, entity, args, [], { paranoid: !force });
  await checkAllowed(write, entity.model, 'delete', [row]);
  const result = await finish(write, [row]);
  await destroy(write, entity.model, [row], force, []);
  return result;
};

export const removeMany: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const force = args.force === true;
  const filter = readBulkFilter(write, entity, args);
  const rows = await findTargets(write, entity, filter, 'delete', !force);
  const result = await finish(write, rows);
  if (keyColumnsOf(model).length > 0) await destroy(write, model, rows, force, ['where']);
  else await model.destroy({ ...write.options, force, where: keylessWhere(write, entity, filter, 'delete') });
  return result;
};

export const restore: Mutation = async (write, entity, args) => {
  const { model } = entity;
  const row = await findByKey(write, entity, args, [], { paranoid: false });
  await checkAllowed(write, model, 'update', [row]);
  if (row.isSoftDeleted()) await attempt(write, model, [], () => row.restore(write.options));
  write.touched.push({ model, action: 'update', row });
  return finish(write, [row]);
};
