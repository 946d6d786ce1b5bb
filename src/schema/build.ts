import type { ResolverOptions } from '../load/resolver.js';
import type { Reference } from '../orm/definitions.js';
import type { AnyModel } from '../orm/types.js';
import type { Bus } from './events/pubsub.js';
import type { Entity, EntityField } from './entities.js';
import type { SchemaOptions } from './options.js';
import type { Owner, Registry } from './Registry.js';

/** The state of generating one schema. */
export interface Build {
  readonly options: SchemaOptions;
  /** The one object that every generated resolver plans with, so that each can use the rows that another planned. */
  readonly config: ResolverOptions;
  /** By model name. */
  readonly entities: ReadonlyMap<string, Entity>;
  readonly registry: Registry;
  readonly bus: Bus;
  /** Remembered, since finding them looks at every model. */
  readonly referencesOf: (model: AnyModel) => readonly Reference[];
  /** Defers something with an effect on the models until the schema is whole. It returns the means to undo it. */
  readonly onReady: (start: () => () => void) => void;
}

export function ownerOf({ model }: Entity, part = 'the type'): Owner {
  return { label: `${part} of the model "${model.name}"`, option: `models.${model.name}.name` };
}

export function fieldOwnerOf({ model }: Entity, { source }: EntityField): Owner {
  return { label: `"${model.name}.${source}"`, option: `models.${model.name}.fields.${source}.name` };
}
