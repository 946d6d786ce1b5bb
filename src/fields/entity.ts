import type { Column } from '../orm/model/columns.js';
import type { Reference } from '../orm/model/references.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import type { FieldOptions, ModelOptions, OperationName, OperationOptions } from './modelOptions.js';

/** A field of a model's type, after all options are applied. */
export interface EntityField {
  /** The attribute, association or computed field, as the options name it. */
  readonly source: string;
  readonly name: string;
  readonly options: FieldOptions;
  readonly filterable: boolean;
}

export interface ColumnField extends EntityField {
  readonly column: Column;
  readonly creatable: boolean;
  readonly updatable: boolean;
}

export interface RelationField extends EntityField {
  readonly relation: Relation;
  readonly target: Entity;
  /** The junction of a many-to-many, if it is visible and has columns of its own. */
  readonly through: Entity | undefined;
}

/** A model as the schema shows it. */
export interface Entity {
  readonly model: AnyModel;
  readonly name: string;
  /** With a capital. Where the plural equals the singular, it ends in `List`. */
  readonly plural: string;
  /** The defaults, then the model's own options. */
  readonly layers: readonly ModelOptions[];
  readonly columns: readonly ColumnField[];
  readonly computed: readonly EntityField[];
  readonly relations: RelationField[];
  readonly polymorphic: readonly EntityField[];
  /** Empty if the model has no key, or a part of it is hidden. */
  readonly keys: readonly ColumnField[];
  /** The operations that are on, each with the options that apply to it, most general first. */
  readonly operations: ReadonlyMap<OperationName, readonly OperationOptions[]>;
}

/** The columns that a junction has beyond its two keys. */
export function ownColumnsOf(through: Entity, { junction }: Relation): ColumnField[] {
  const fixed = [junction?.sourceKey, junction?.targetKey, ...Object.keys(junction?.scope ?? {})];
  return through.columns.filter(({ source }) => !fixed.includes(source));
}

/** The models of one generated schema. */
export interface Entities {
  /** By model name. */
  readonly entities: ReadonlyMap<string, Entity>;
  /** Remembered, since finding them looks at every model. */
  readonly referencesOf: (model: AnyModel) => readonly Reference[];
}
