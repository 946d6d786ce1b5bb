import type { ColumnField, Entity, RelationField } from '../fields/entity.js';
import { isReadOnly, versionAttributeOf } from '../orm/model/definitions.js';

export type WriteAction = 'create' | 'update';

export function writableColumns(entity: Entity, action: WriteAction): ColumnField[] {
  return entity.columns.filter((field) => (action === 'create' ? field.creatable : field.updatable));
}

/** The version column of a model with optimistic locking. An update may state the value that it expects. */
export function versionFieldOf(entity: Entity): ColumnField | undefined {
  return entity.columns.find(({ source }) => source === versionAttributeOf(entity.model));
}

export interface Verbs {
  readonly create: boolean;
  /** `connect`, `disconnect` and `set`. */
  readonly link: boolean;
  readonly update?: boolean;
  readonly delete?: boolean;
  readonly connectOrCreate?: boolean;
}

/** What a nested write may do. It needs the rights that the same write would need at the root. */
export function verbsOf(entity: Entity, field: RelationField, action: WriteAction): Verbs {
  const { relation, target, options } = field;
  const [holder, key] = relation.kind === 'BelongsTo' ? [entity, relation.sourceKey] : [target, relation.targetKey];
  const keyField = holder.columns.find(({ source }) => source === key);
  const isLocked = relation.junction
    ? isReadOnly(relation.junction.model)
    : keyField?.options.writable === false && options.writable !== true;
  const changesOwnKey =
    relation.kind === 'BelongsTo' &&
    action === 'update' &&
    entity.model.primaryKeyAttributes.includes(relation.sourceKey);
  if (options.writable === false || target.keys.length === 0) return { create: false, link: false };
  const changesTarget = relation.kind === 'HasOne' || relation.kind === 'HasMany';
  const canRelink = target.operations.has('update') && !target.model.primaryKeyAttributes.includes(relation.targetKey);
  const canTie = !isLocked && !changesOwnKey;
  const create = canTie && target.operations.has('create') && writableColumns(target, 'create').length > 0;
  const link = canTie && (!changesTarget || canRelink);
  const owns = options.owned === true && action === 'update' && !relation.junction;
  return {
    create,
    link,
    update: owns && target.operations.has('update') && writableColumns(target, 'update').length > 0,
    delete: owns && target.operations.has('delete') && (changesTarget || link),
    connectOrCreate: options.connectOrCreate === true && create && link,
  };
}
