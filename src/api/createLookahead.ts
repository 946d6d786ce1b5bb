import type { GraphQLSchema } from 'graphql';
import type { Attributes, FindOptions, Model, Sequelize } from 'sequelize';
import { checkOptions, CONFIG_KEYS, type Config } from '../common/config.js';
import { bindSchema } from './bindSchema.js';
import { explain, type Explanation } from './explain.js';
import { compileInput, type FindInput } from './findInput.js';
import { findRows } from './findRows.js';
import { resolver } from './resolver.js';
import type { ResolverFactory, ResolverOptions, Target } from './resolverTypes.js';

/**
 * The compiler's functions, bound to one config.
 *
 * @example
 * const lookahead: Lookahead<Context> = createLookahead({ policy });
 */
export interface Lookahead<Context = unknown> {
  getFindOptions: <M extends Model>(input: FindInput<M, Context>) => FindOptions<Attributes<M>>;
  findRows: typeof findRows;
  resolver: ResolverFactory<Context>;
  bindSchema: (schema: GraphQLSchema, sequelize: Sequelize, config?: Config<Context>) => GraphQLSchema;
  explain: <M extends Model>(input: FindInput<M, Context>) => Explanation;
}

/** A call's own settings win, model by model and limit by limit, so that adding one policy does not drop the others. */
function merged<Context, Options extends Config<Context>>(config: Config<Context>, options: Options): Options {
  const result = { ...config, ...options };
  for (const key of CONFIG_KEYS) {
    const [base, own] = [config[key], options[key]];
    Reflect.set(result, key, typeof base === 'object' && typeof own === 'object' ? { ...base, ...own } : (own ?? base));
  }
  return result;
}

/**
 * Binds `getFindOptions`, `findRows`, `resolver`, `explain` and `bindSchema` to one config. It keeps no global state.
 *
 * @example
 * const { getFindOptions, resolver } = createLookahead({ policy: { Post: ({ tenantId }) => ({ tenantId }) } });
 */
export function createLookahead<Context = unknown>(config: Config<Context> = {}): Lookahead<Context> {
  checkOptions(config, CONFIG_KEYS, 'createLookahead');
  return {
    getFindOptions: (input) => compileInput(merged(config, input)),
    findRows,
    resolver: ((target: Target<Model>, options: ResolverOptions<Context> = {}) =>
      resolver(target, merged(config, options))) as ResolverFactory<Context>,
    bindSchema: (schema, sequelize, own = {}) => bindSchema(schema, sequelize, merged(config, own)),
    explain: (input) => explain(merged(config, input)),
  };
}
