import type { GraphQLError } from 'graphql';
import groupBy from 'lodash/groupBy.js';
import type { WhereOptions } from 'sequelize';
import type { Action, Args } from '../../common/config.js';
import { clientError } from '../../common/errors.js';
import { policyLiteral } from '../../filter/request.js';
import { loadRoot } from '../../load/findRows.js';
import { keyColumnsOf } from '../../orm/columns.js';
import { dateKeyAttributes, pinDateKeys } from '../../orm/dateKeys.js';
import { identityOf, storedAttributes, whereEquals, whereRows } from '../../orm/keys.js';
import { allOf, besideScope, unscoped } from '../../orm/scopes.js';
import { mainTable } from '../../orm/sql.js';
import type { AnyModel, Find, Row } from '../../orm/types.js';
import { countAttributes } from '../../plan/aggregate.js';
import type { Entity } from '../entities.js';
import { keyConditions } from '../keys.js';
import { referenceConflict, spendWrites, type InputPath, type Instance, type Write } from './write.js';

type Conditions = readonly (WhereOptions | undefined)[];

/** The whole instances that the request can see, locked unless `extra` says otherwise. Past the limit on writes, one more. */
export async function findInstances(
  write: Write,
  model: AnyModel,
  conditions: Conditions,
  extra?: Find,
): Promise<Instance[]> {
  const { request, shared } = write;
  const find: Find = {
    attributes: [...storedAttributes(model), ...dateKeyAttributes(model)],
    where: besideScope(model, [...conditions, policyLiteral(request, mainTable(model))]),
    // Locks taken in one order cannot deadlock.
    order: keyColumnsOf(model).map(({ attribute }) => [attribute, 'ASC']),
    limit: Math.min(request.limits.listValues + 1, Number.MAX_SAFE_INTEGER),
    lock: true,
  };
  const rows = (await loadRoot(model, { ...find, ...shared, ...extra }, { instances: true })) as Instance[];
  for (const row of rows) pinDateKeys(model, row);
  return rows;
}

/** All of the rows, or an error: writing only some would be a silently wrong result. */
export async function findEvery(
  write: Write,
  model: AnyModel,
  conditions: Conditions,
  extra?: Find,
): Promise<Instance[]> {
  const rows = await findInstances(write, model, conditions, extra);
  if (rows.length > write.request.limits.listValues) spendWrites(write, rows.length);
  return rows;
}

function notFound({ name }: Entity, path: InputPath): GraphQLError {
  const where = path.length > 0 ? ` in "${path.join('.')}"` : '';
  return clientError('NOT_FOUND', `No "${name}" has the key given${where}. Check the key.`, { inputPath: path });
}

/** A row that the request cannot see is as missing as one that does not exist. */
export async function findByKey(
  write: Write,
  entity: Entity,
  key: Args,
  path: InputPath,
  extra?: Find,
): Promise<Instance> {
  const [row] = await findInstances(write, entity.model, keyConditions(write.request, entity, key), extra);
  if (!row) throw notFound(entity, path);
  return row;
}

async function countUnscoped(
  write: Write,
  model: AnyModel,
  conditions: Conditions,
  standIns?: readonly Row[],
): Promise<number> {
  const find: Find = {
    ...write.shared,
    attributes: countAttributes(),
    where: allOf(conditions),
    paranoid: false,
    hooks: false,
  };
  return (await loadRoot(unscoped(model), find, { as: { kind: 'count' }, standIns })) as number;
}

/** Throws unless the policy allows the action on every one of the rows as they now stand. */
export async function checkAllowed(write: Write, model: AnyModel, action: Action, rows: readonly Row[]): Promise<void> {
  const policy = rows.length > 0 && policyLiteral(write.request, mainTable(model), action);
  if (!policy) return;
  const hasKey = keyColumnsOf(model).length > 0;
  const expected = hasKey ? new Set(rows.map((row) => identityOf(model, row))).size : rows.length;
  const allowed = await (hasKey
    ? countUnscoped(write, model, [whereRows(model, rows), policy])
    : countUnscoped(write, model, [policy], rows));
  if (allowed < expected)
    throw clientError(
      'FORBIDDEN',
      `You may not ${action} this "${model.name}", or not with these values. Nothing was changed.`,
    );
}

/** The check after the last write. An earlier one could refuse a row that a later step completes. */
export async function checkTouched(write: Write): Promise<void> {
  for (const entries of Object.values(groupBy(write.touched, ({ model, action }) => `${action} ${model.name}`))) {
    const [first] = entries;
    if (first)
      await checkAllowed(
        write,
        first.model,
        first.action,
        entries.map(({ row }) => row),
      );
  }
}

/** A foreign key to a row that the policy hides fails exactly as one to no row does, so that it reveals nothing. */
export async function checkReferences(
  write: Write,
  model: AnyModel,
  row: Instance,
  trusted: readonly string[],
): Promise<void> {
  for (const { attribute, target, targetKey, when = {} } of write.build.referencesOf(model)) {
    const value: unknown = row.getDataValue(attribute) ?? null;
    const changed = [attribute, ...Object.keys(when)].some((name) => row.changed(name as keyof Instance));
    const applies = Object.entries(when).every(
      ([name, expected]) => typeof expected === 'object' || row.getDataValue(name) === expected,
    );
    if (value === null || !changed || !applies || trusted.includes(attribute)) continue;
    const policy = policyLiteral(write.request, mainTable(target));
    if (policy && (await countUnscoped(write, target, [whereEquals(target, targetKey, value), policy])) === 0)
      throw referenceConflict();
  }
}
