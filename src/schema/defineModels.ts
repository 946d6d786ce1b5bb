import type { Model, ModelAttributes, ModelOptions, ModelStatic, Sequelize } from 'sequelize';
import { checkKeys, checkNames } from '../common/errors.js';

const DEFINITION_KEYS = ['name', 'attributes', 'options', 'relationships', 'staticMethods', 'instanceMethods'];
const RELATIONSHIPS = ['belongsTo', 'hasOne', 'hasMany', 'belongsToMany'] as const;

type Methods = Readonly<Record<string, (...args: never[]) => unknown>>;

/**
 * A model as a plain object.
 *
 * @example
 * const task: ModelDefinition = { name: 'Task', attributes: { title: DataTypes.STRING } };
 */
export interface ModelDefinition {
  name: string;
  attributes: ModelAttributes;
  options?: ModelOptions;
  /** `name` is the association's alias, and `options` are those of the Sequelize method that `type` names. */
  relationships?: readonly { type: (typeof RELATIONSHIPS)[number]; model: string; name: string; options?: object }[];
  staticMethods?: Methods;
  instanceMethods?: Methods;
}

/**
 * Defines models and then their associations, so the definitions may refer to each other in any order.
 *
 * @example
 * const { Task } = defineModels(sequelize, [{ name: 'Task', attributes: { title: DataTypes.STRING } }]);
 */
export function defineModels(
  sequelize: Sequelize,
  definitions: readonly ModelDefinition[],
): Record<string, ModelStatic<Model>> {
  const known = [...Object.keys(sequelize.models), ...definitions.map(({ name }) => name)];
  for (const definition of definitions) {
    const place = `the definition of "${definition.name}"`;
    checkKeys(definition, DEFINITION_KEYS, 'key', place);
    for (const relationship of definition.relationships ?? []) {
      checkKeys(relationship, ['type', 'model', 'name', 'options'], 'key', `a relationship in ${place}`);
      checkNames([relationship.type], RELATIONSHIPS, 'relationship type', place);
      checkNames([relationship.model], known, 'model', place);
    }
  }
  const models = definitions.map(({ name, attributes, options, staticMethods, instanceMethods }) => {
    const model = Object.assign(sequelize.define(name, attributes, options), staticMethods);
    Object.assign(model.prototype, instanceMethods);
    return [name, model] as const;
  });
  for (const { name, relationships = [] } of definitions) {
    for (const { type, model, name: as, options } of relationships) {
      sequelize.model(name)[type](sequelize.model(model), { as, ...options } as { as: string; through: string });
    }
  }
  return Object.fromEntries(models);
}
