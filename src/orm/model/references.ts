import type { AnyModel } from '../types.js';
import { columnByField } from './columns.js';
import { relationsOf } from './relations.js';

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
  const relations = Object.values(model.sequelize?.models ?? {}).flatMap(relationsOf);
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
  const isRedundant = (reference: Reference, index: number): boolean =>
    !reference.when && declared.some((other, at) => sameLink(other, reference) && (other.when ?? at < index));
  return declared.filter((reference, index) => !isRedundant(reference, index));
}

/** Foreign keys that only an attribute's `references` declares, with no association. */
export function bareReferencesOf(model: AnyModel): Reference[] {
  return Object.entries<any>(model.getAttributes()).flatMap(([attribute, { references }]) => {
    const table = references?.model?.getTableName?.() ?? references?.model ?? references;
    const isTarget = (other: any): boolean =>
      other.tableName === (table?.tableName ?? table) && (!table.schema || table.schema === other._schema);
    return Object.values<AnyModel>((table && model.sequelize?.models) || {})
      .filter(isTarget)
      .flatMap((target) => {
        const key = columnByField(target, references.key ?? 'id');
        return key ? [{ attribute, target, targetKey: key.attribute, when: undefined }] : [];
      });
  });
}

/** Whether the database guarantees that the association's foreign key finds a row. */
export function isEnforced(association: any): boolean {
  return (
    association.options.constraints !== false ||
    association.source.rawAttributes[association.foreignKey].references !== undefined
  );
}
