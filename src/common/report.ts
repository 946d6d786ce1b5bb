import type { GraphQLSchema } from 'graphql';
import type { Config } from './config.js';
import { SetupError } from './errors.js';
import { remember } from './records.js';

const reported = new WeakMap<object, Set<string>>();

/** Says what we cannot know, or what the app got wrong: as a warning, once for each schema, or under `strict` as an error. */
export function report(
  { config, schema }: { readonly config: Config; readonly schema?: GraphQLSchema | undefined },
  message: string,
): void {
  if (config.strict) throw new SetupError(message);
  const known = remember(reported, schema ?? report, () => new Set<string>());
  if (known.size < known.add(message).size) process.emitWarning(message, 'SequelizeLookaheadWarning');
}
