import { QueryTypes, Utils } from 'sequelize';
import { columnsOf, keyColumnsOf, type Column } from './columns.js';
import { sequelizeOf } from './dialect.js';
import { relationsOf } from './relations.js';
import { generatorOf } from './sql.js';
import type { AnyModel, Find, Row } from './types.js';

/** What a model says about writing an attribute. */
export interface Writing {
  /** The database or Sequelize supplies the value: an auto-incremented or defaulted key, a timestamp, a version. */
  readonly generated: boolean;
  /** The database computes the value, and refuses any other. */
  readonly readOnly: boolean;
  readonly hasDefault: boolean;
  readonly hasSetter: boolean;
}

export function writingOf(model: any, { attribute }: Column): Writing {
  const definition = model.rawAttributes[attribute];
  const hasDefault = (definition.defaultValue ?? undefined) !== undefined || definition.autoIncrement === true;
  const isManaged =
    Object.values(model._timestampAttributes).includes(attribute) || attribute === versionAttributeOf(model);
  return {
    generated:
      isManaged ||
      definition.autoIncrement === true ||
      (hasDefault && definition.primaryKey === true && model.primaryKeyAttributes.length === 1),
    readOnly: definition.readOnly === true,
    hasDefault: hasDefault || isManaged,
    hasSetter: Object.hasOwn(model.prototype._customSetters, attribute),
  };
}

export function versionAttributeOf(model: any): string | undefined {
  return model._versionAttribute;
}

/** A view, or any model defined with `readOnly: true`. */
export function isReadOnly(model: AnyModel): boolean {
  return (model.options as any).readOnly === true;
}

/** The name by which an UPDATE or DELETE, which has no alias, can refer to the model's table. */
export function bareTableNameOf(model: any): string {
  const table = model.getTableName();
  return model.sequelize.dialect.supports.schemas && typeof table === 'object'
    ? table.tableName
    : generatorOf(model).quoteTable(table).slice(1, -1);
}

export interface Reference {
  readonly attribute: string;
  readonly target: AnyModel;
  readonly targetKey: string;
  /** For a polymorphic key: the other values that a row has when it points at this target. */
  readonly when: object | undefined;
}

/** The model's attributes that point at other rows, whichever side declared the association. */
export function referencesOf(model: AnyModel): Reference[] {
  const isModel = (other: AnyModel): boolean => other.name === model.name;
  const relations = Object.values(sequelizeOf(model).models).flatMap(relationsOf);
  const declared = relations.flatMap(({ kind, source, target, sourceKey, targetKey, junction, scope }): Reference[] => {
    if (kind === 'BelongsTo')
      return isModel(source) ? [{ attribute: sourceKey, target, targetKey, when: undefined }] : [];
    if (!junction)
      return isModel(target) ? [{ attribute: targetKey, target: source, targetKey: sourceKey, when: scope }] : [];
    if (!isModel(junction.model)) return [];
    return [
      { attribute: junction.sourceKey, target: source, targetKey: sourceKey, when: junction.scope },
      { attribute: junction.targetKey, target, targetKey, when: junction.scope },
    ];
  });
  const sameLink = (a: Reference, b: Reference): boolean =>
    a.attribute === b.attribute && a.target.name === b.target.name;
  // The belongsTo of a polymorphic pair does not say when it applies; its other side does.
  const precise = declared.filter(
    (reference) => reference.when ?? !declared.some((other) => other.when && sameLink(other, reference)),
  );
  return precise.filter(
    (reference, index) => reference.when ?? precise.findIndex((other) => sameLink(other, reference)) === index,
  );
}

/** Whether the database guarantees that the association's foreign key finds a row. */
export function isEnforced(association: any): boolean {
  return (
    association.options.constraints !== false ||
    association.source.rawAttributes[association.foreignKey].references !== undefined
  );
}

/** Evaluates a key whose default is SQL. Without RETURNING, the new row could not be found again otherwise. */
export async function evaluateKeyDefaults(model: AnyModel, instance: any, options: Find): Promise<void> {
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

/** Foreign keys that only an attribute's `references` declares, with no association. */
export function bareReferencesOf(model: AnyModel): Reference[] {
  return Object.entries<any>(model.getAttributes()).flatMap(([attribute, { references }]) => {
    const table = references?.model?.getTableName?.() ?? references?.model ?? references;
    const isTarget = (other: any): boolean =>
      other.tableName === (table?.tableName ?? table) && (!table.schema || table.schema === other._schema);
    return Object.values(table ? sequelizeOf(model).models : {})
      .filter(isTarget)
      .flatMap((target) => {
        const key = [...columnsOf(target).values()].find(({ field }) => field === (references.key ?? 'id'));
        return key ? [{ attribute, target, targetKey: key.attribute, when: undefined }] : [];
      });
  });
}

/** Saves the instance, and calls `check` between its last `before` hook and its statement. */
export async function saveWithCheck(instance: any, options: Find, check: () => Promise<void>): Promise<void> {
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
