import type { GraphQLResolveInfo } from 'graphql';
import type { Args, Config } from '../common/config.js';
import { placeOf } from '../common/names.js';
import { failureOf } from '../orm/bridge/failures.js';
import { withScopeDefaults } from '../orm/model/findOptions.js';
import type { AnyModel, Find, SharedOptions } from '../orm/types.js';

/** The settings of a resolver that runs its statements itself. */
export type ResolverConfig = Config & { readonly contextToOptions?: Readonly<Record<string, string>> };

export function optionsFromContext({ contextToOptions }: ResolverConfig, context: unknown): Find {
  const options: Find = {};
  for (const key in contextToOptions) {
    const value: unknown = (context as Args | undefined)?.[key];
    if (value !== undefined) options[contextToOptions[key] ?? key] = value;
  }
  return options;
}

/** A driver's message can hold SQL, so the client gets another. The server's log still has the first, as `cause`. */
export function withoutSql(model: AnyModel, info: GraphQLResolveInfo, cause: unknown): unknown {
  if (!failureOf(model, cause)) return cause;
  return new Error(`The database could not answer "${placeOf(info)}". Try again.`, { cause });
}

/** The options of a write or a subscriber. Their checks read the model without its scope, but in the same place. */
export function sharedOptionsOf(model: AnyModel, config: ResolverConfig, context: unknown): SharedOptions {
  return { ...withScopeDefaults(model), ...optionsFromContext(config, context) };
}
