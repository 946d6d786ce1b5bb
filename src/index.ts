import { getFindOptions, init } from './api/getFindOptions.js';

export type { Action, Condition, Config, FieldConfig, Limits, SqlInput } from './common/config.js';
export { SetupError, type ErrorCode } from './common/errors.js';
export { parseScope, toWhere } from './api/toWhere.js';
export { introspect } from './introspect/introspect.js';
export type { IntrospectOptions } from './introspect/options.js';
export { createLookahead, type Lookahead } from './api/createLookahead.js';
export { explain, type Explanation, type PlanStep } from './api/explain.js';
export { findRows } from './api/findRows.js';
export type { FindInput } from './api/findInput.js';
export { getFindOptions, init };
export { resolver } from './api/resolver.js';
export type { ResolverOptions } from './api/resolverTypes.js';
export { bindSchema } from './api/bindSchema.js';
export { withExplain } from './common/trace.js';
export {
  attributeFields,
  defaultArgs,
  defaultListArgs,
  type AttributeFieldsOptions,
} from './schema/attributeFields.js';
export { createSchema, createTypeDefs } from './schema/createSchema.js';
export { defineModels, type ModelDefinition } from './schema/defineModels.js';
export type { PubSub } from './events/pubsub.js';
export type { FieldOptions, ModelOptions, OperationOptions } from './fields/modelOptions.js';
export type { SchemaItem, SchemaOptions } from './schema/options.js';
export { visibleToRole } from './schema/visibleToRole.js';

/**
 * Replaces the default export of graphql-sequelize-query-loader.
 *
 * @example
 * import queryLoader from 'sequelize-lookahead';
 * const articles = (parent, args, context, info) => Article.findAll(queryLoader.getFindOptions({ model: Article, info }));
 */
export default { init, getFindOptions };
