import type { AnyModel } from '../types.js';
import type { Column } from './columns.js';

/** What a model says about writing an attribute. */
export interface Writing {
  /** The database or Sequelize supplies the value: an auto-incremented or defaulted key, a timestamp, a version. */
  readonly generated: boolean;
  readonly hasDefault: boolean;
  readonly hasSetter: boolean;
}

/** Whether the database computes the value, and refuses any other. */
export function isComputed(model: any, { attribute }: Column): boolean {
  return model.rawAttributes[attribute].readOnly === true;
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

/** False for a table that requires a column which its model lacks. */
export function isCreatable(model: AnyModel): boolean {
  return (model.options as any).creatable !== false;
}
