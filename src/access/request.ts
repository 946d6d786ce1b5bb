import type { GraphQLResolveInfo, GraphQLSchema } from 'graphql';
import { limitsOf, type AllLimits, type Config } from '../common/config.js';
import type { Condition } from '../orm/sql/condition.js';
import { operationOf, type Operation } from './operation.js';

/** Something that a plan depends on beyond its document. The plan suits every request that gives the same answer. */
export interface Dependency {
  readonly question: (request: never) => unknown;
  readonly answer: unknown;
}

/** Who asks, and under which settings. */
export interface Request {
  readonly config: Config;
  readonly limits: AllLimits;
  readonly context: unknown;
  /** Absent when the app translates a filter of its own. */
  readonly schema?: GraphQLSchema;
  /** Set while a plan is being made. */
  readonly dependencies?: Map<string, Dependency> | undefined;
  /** The policy's answers so far, by model name. Without it, the policy is asked each time. */
  readonly readPolicies?: Map<string, Condition>;
}

/** A request, as one of its resolvers sees it. */
export interface FieldRequest extends Request {
  readonly info: GraphQLResolveInfo;
  readonly operation: Operation;
}

export function requestOf(config: Config, context: unknown): Request {
  return { config, limits: limitsOf(config), context };
}

type ResolverCall = Pick<FieldRequest, 'config' | 'info'> & { readonly context?: unknown };

export function fieldRequestOf({ config, context, info }: ResolverCall, operation = operationOf(info)): FieldRequest {
  return { config, limits: limitsOf(config), context, schema: info.schema, info, operation };
}

/**
 * Answers a question about the request. The planner must learn all that differs between requests in this way, so that the
 * cache can ask a later request the same. The cache then holds on to `question`, so that must not close over a request.
 */
export function dependOn<R extends Request, Answer extends boolean | number | string | undefined>(
  request: R,
  key: string,
  question: (request: R) => Answer,
): Answer {
  const { dependencies } = request;
  if (!dependencies) return question(request);
  const answer = question({ ...request, dependencies: undefined });
  dependencies.set(key, { question, answer });
  return answer;
}
