import type { GraphQLSchema } from 'graphql';
import { limitsOf, type Action, type AllLimits, type Config } from '../common/config.js';
import type { Condition } from '../orm/sql/condition.js';
import type { AnyModel } from '../orm/types.js';

/** What planning depended on, beyond the document. It decides whether the plan can be kept. */
export interface Reads {
  /** Each with whether its policy hides any rows. */
  readonly models: Map<AnyModel, boolean>;
  /** Set by `markVolatile`. */
  isVolatile: boolean;
  /** What `authorize` was asked, and what it said. */
  readonly questions: Map<
    string,
    { readonly type: string; readonly field: string; readonly action: Action; readonly answer: boolean }
  >;
}

/** Tells whether the app's code still gives an answer that planning has relied on. */
export type Recheck = () => boolean;

/** Who asks, and under which settings. */
export interface Request {
  readonly config: Config;
  readonly limits: AllLimits;
  readonly context: unknown;
  /** Absent when the app translates a filter of its own. */
  readonly schema?: GraphQLSchema;
  readonly reads?: Reads;
  /** The policy's answers so far, by model name. Without it, the policy is asked each time. */
  readonly readPolicies?: Map<string, Condition>;
  /** Set for a plan that is not run at once. It gets an entry for each call of the app's code. */
  readonly rechecks?: Recheck[] | undefined;
}

export function requestOf(config: Config, context: unknown, schema?: GraphQLSchema): Request {
  return { config, limits: limitsOf(config), context, schema };
}

/** Says that the plan must not be cached or reused, as when it has called code of the app's that may answer differently next time. */
export function markVolatile({ reads, rechecks }: Request): void {
  if (reads) reads.isVolatile = true;
  rechecks?.push(() => false);
}
