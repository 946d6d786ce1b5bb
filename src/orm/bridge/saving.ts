import isEqual from 'lodash/isEqual.js';
import { QueryTypes, Utils } from 'sequelize';
import { sequelizeOf } from '../dialects/dialectOf.js';
import { keyColumnsOf } from '../model/columns.js';
import { softDeleteColumnOf } from '../model/scopes.js';
import { generatorOf } from '../sql/expressions.js';
import type { AnyModel, Row, SharedOptions } from '../types.js';

/** Evaluates a key whose default is SQL. Without RETURNING, the new row could not be found again otherwise. */
export async function evaluateKeyDefaults(model: AnyModel, instance: any, options: SharedOptions): Promise<void> {
  for (const { attribute } of keyColumnsOf(model)) {
    const value = instance.getDataValue(attribute);
    if (!(value instanceof Utils.SequelizeMethod)) continue;
    const sql = `SELECT ${generatorOf(model).escape(value)} AS value`;
    const row: any = await sequelizeOf(model).query(sql, { ...options, type: QueryTypes.SELECT, plain: true } as any);
    instance.setDataValue(attribute, row.value);
  }
}

/** Like `instance.set`, which would silently drop a timestamp, or a key that has a default. */
export function setValues(instance: any, values: object): void {
  const model = instance.constructor;
  for (const [attribute, value] of Object.entries(values)) {
    const isProtected = model.primaryKeyAttributes.includes(attribute) || model._readOnlyAttributes.has(attribute);
    if (!isProtected || (instance.isNewRecord && Object.hasOwn(instance._customSetters, attribute)))
      instance.set(attribute, value);
    else instance.setDataValue(attribute, value);
  }
}

/** Saves the instance, and calls `check` between its last `before` hook and its statement. */
export async function saveWithCheck(instance: any, options: SharedOptions, check: () => Promise<void>): Promise<void> {
  const model = instance.constructor;
  // Sequelize reaches the hooks through the instance's constructor. The hooks themselves see the real one.
  const runHooks = async (hook: string, ...args: unknown[]): Promise<void> => {
    delete instance.constructor;
    const result = await model.runHooks(hook, ...args);
    if (hook === 'beforeCreate' || hook === 'beforeUpdate') await check();
    else intercept();
    return result;
  };
  const value = new Proxy(model, { get: (target, key) => (key === 'runHooks' ? runHooks : target[key]) });
  const intercept = (): unknown => Object.defineProperty(instance, 'constructor', { value, configurable: true });
  intercept();
  await instance.save(options).finally(() => delete instance.constructor);
}

/** The timestamps that saving, or restoring, is going to give the instance. */
export function timestampsOf(model: any, instance: any, restores: boolean): Row {
  const { createdAt, updatedAt, deletedAt } = model._timestampAttributes;
  const values: Row = restores ? { [deletedAt]: model.rawAttributes[deletedAt].defaultValue ?? null } : {};
  if (updatedAt && (instance.isNewRecord || restores || instance.changed())) values[updatedAt] = new Date();
  if (createdAt && instance.isNewRecord) values[createdAt] = instance.getDataValue(createdAt) ?? new Date();
  return values;
}

/**
 * Tells a deleted row as `destroy` does. The instance's own `isSoftDeleted` compares dates by identity, so it takes every
 * row for deleted where live ones hold a default such as `new Date(0)`.
 */
export function isSoftDeleted(instance: any): boolean {
  const deletedAt = softDeleteColumnOf(instance.constructor);
  if (deletedAt === undefined) return false;
  const whileLive = instance.constructor.rawAttributes[deletedAt].defaultValue ?? null;
  const stored = instance.getDataValue(deletedAt) ?? null;
  const isDate = stored instanceof Date && whileLive !== null;
  return isDate ? stored.getTime() !== new Date(whileLive).getTime() : !isEqual(stored, whileLive);
}

/** Returns the means to put the instance back as it is now. */
export function keepState(instance: any): () => void {
  const state = {
    dataValues: { ...instance.dataValues },
    _previousDataValues: { ...instance._previousDataValues },
    _changed: new Set(instance._changed),
    isNewRecord: instance.isNewRecord,
  };
  return () => Object.assign(instance, state);
}
