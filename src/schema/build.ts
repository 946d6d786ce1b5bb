import type { ResolverOptions } from '../api/resolverTypes.js';
import type { Bus } from '../events/pubsub.js';
import type { Entities, Entity, EntityField } from '../fields/entity.js';
import type { SchemaOptions } from './options.js';
import type { FieldSpec, Owner, Registry } from './Registry.js';

/** The state of generating one schema. */
export interface Build extends Entities {
  readonly options: SchemaOptions;
  /** The one object that every generated resolver plans with, so that each can use the rows that another planned. */
  readonly config: ResolverOptions;

  readonly registry: Registry;
  readonly bus: Bus;

  /** Defers something with an effect on the models until the schema is whole. It returns the means to undo it. */
  readonly onReady: (start: () => () => void) => void;
}

export function ownerOf({ model }: Entity, part = 'the type'): Owner {
  return { label: `${part} of the model "${model.name}"`, option: `models.${model.name}.name` };
}

export function fieldOwnerOf({ model }: Entity, { source }: EntityField, part?: string): Owner {
  const field = `"${model.name}.${source}"`;
  return { label: part ? `${part} of ${field}` : field, option: `models.${model.name}.fields.${source}.name` };
}

/** The entry that stands for one of the entity's fields in an input type. */
export function entryFor(entity: Entity, field: EntityField, type: string, name = field.name): FieldSpec {
  return { name, type, owner: fieldOwnerOf(entity, field) };
}
