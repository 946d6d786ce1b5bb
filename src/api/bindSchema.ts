import {
  getNamedType,
  isObjectType,
  isSchema,
  type GraphQLArgument,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import attempt from 'lodash/attempt.js';
import isError from 'lodash/isError.js';
import type { Sequelize } from 'sequelize';
import { checkOptions, CONFIG_KEYS, type Config } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { toList } from '../common/records.js';
import { bindingOf, recordedResolutionOf, recordResolution, type Definition } from '../fields/bindings.js';
import { checkConfig, unmatchedNames } from '../fields/checkConfig.js';
import { fieldConfigOf, generatedFor, memberOf, modelOfType } from '../fields/members.js';
import {
  attendsArguments,
  checkNeed,
  isJunctionField,
  providesItself,
  unloadedMessage,
  unreadMessage,
} from '../fields/mismatches.js';
import { readsArgument } from '../filter/arguments.js';
import type { AnyModel } from '../orm/types.js';
import { shapeOf } from '../plan/shapes.js';
import { objectTypesIn } from '../selection/types.js';

/** The types that show each model's rows: those named after it, and those that its fields and resolvers return. */
function rowTypesIn(schema: GraphQLSchema, sequelize: Sequelize, config: Config): Map<GraphQLObjectType, AnyModel> {
  const types = objectTypesIn(schema);
  const models = new Map(
    types.flatMap((type) => toList(modelOfType(sequelize, type)).map((model) => [type, model] as const)),
  );
  const add = ({ type }: Definition, model: AnyModel): void => {
    const named = getNamedType(type);
    if (isObjectType(named) && !models.has(named) && ['one', 'list'].includes(shapeOf(type, model)))
      models.set(named, model);
  };
  for (const definition of types.flatMap((type) => Object.values(type.getFields()))) {
    const binding = bindingOf(definition);
    if (binding && (binding.options.path ?? binding.options.after) === undefined) add(definition, binding.model);
  }
  for (const [type, model] of models) {
    for (const definition of Object.values(type.getFields())) {
      const member = attempt(() => memberOf(config, model, definition.name, definition));
      if (!isError(member) && member.kind === 'relation' && recordedResolutionOf(definition) === 'default')
        add(definition, member.relation.target);
    }
  }
  for (const root of [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()])
    if (root) models.delete(root);
  return models;
}

function fieldMismatches(
  config: Config,
  type: GraphQLObjectType,
  definition: Definition,
  model: AnyModel | undefined,
): string[] {
  const resolution = recordedResolutionOf(definition);
  const binding = bindingOf(definition);
  const place = `${type.name}.${definition.name}`;
  const entry = fieldConfigOf(config, model ?? type, definition.name, definition);
  const member = model && memberOf(config, model, definition.name, definition);
  for (const need of model ? (entry.needs ?? []) : []) checkNeed(model as AnyModel, need, place);
  if (resolution === 'app' || generatedFor(definition) || (!binding && !member)) return [];
  if (!binding && model && member?.kind === 'unknown') {
    const isLoaded =
      entry.needs !== undefined || providesItself(model, definition.name) || isJunctionField(model, definition.name);
    return isLoaded ? [] : [unloadedMessage(place, definition, model)];
  }
  if (entry.args !== undefined || member?.kind === 'computed' || (binding && attendsArguments(binding))) return [];
  const target = binding?.model ?? (member?.kind === 'relation' ? member.relation.target : undefined);
  const isRead = ({ name, type: argumentType }: GraphQLArgument): boolean =>
    target !== undefined &&
    (readsArgument(name, argumentType, shapeOf(definition.type, target) === 'connection') ||
      memberOf(config, target, name).kind === 'column');
  // A field that a generator wrote into a type's `_fields` may have no `args`.
  return toList(definition.args)
    .filter((argument) => !isRead(argument))
    .map(({ name }) => unreadMessage(name, place));
}

/**
 * Records on the schema's fields who resolves them, so that it is still known once a server or middleware has wrapped
 * every resolver. Call it once, before they do. It throws one `SetupError` that lists all that does not fit the models.
 *
 * @example
 * const server = new ApolloServer({ schema: bindSchema(makeExecutableSchema({ typeDefs, resolvers }), sequelize) });
 */
export function bindSchema<Context = unknown>(
  schema: GraphQLSchema,
  sequelize: Sequelize,
  given: Config<Context> = {},
): GraphQLSchema {
  if (!isSchema(schema) || typeof (sequelize as Partial<Sequelize> | undefined)?.models !== 'object')
    throw new SetupError('bindSchema needs a GraphQL schema, and then the Sequelize instance.');
  const config = given as Config;
  checkOptions(config, CONFIG_KEYS, 'bindSchema');
  checkConfig(config, sequelize);
  const types = objectTypesIn(schema);
  for (const definition of types.flatMap((type) => Object.values(type.getFields()))) recordResolution(definition);
  const models = rowTypesIn(schema, sequelize, config);
  const mismatches = types.flatMap((type) =>
    Object.values(type.getFields()).flatMap((definition) => {
      const found = attempt(() => fieldMismatches(config, type, definition, models.get(type)));
      return isError(found) ? found.message : found;
    }),
  );
  mismatches.push(...unmatchedNames(config, sequelize, schema));
  if (mismatches.length === 0) return schema;
  throw new SetupError(`The schema does not fit the models.\n${mismatches.map((text) => `- ${text}`).join('\n')}`);
}
