import { GraphQLError } from 'graphql';
import type { Action } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import { own, remember } from '../common/records.js';
import { FALSE, toCondition, TRUE, type Condition } from '../orm/sql/condition.js';
import type { RequestValues } from '../orm/sql/requestValues.js';
import { toLiteral } from '../orm/sql/subqueries.js';
import type { AnyModel, Literal } from '../orm/types.js';
import type { Request } from './request.js';
import { checkServerWhere } from './serverWhere.js';

/** The rows on which the policy allows the action. Anything amiss throws. */
export function askPolicy({ config, context }: Request, model: AnyModel, action: Action): Condition {
  if (!config.policy || !Object.hasOwn(config.policy, model.name)) return TRUE;
  const policy = own(config.policy, model.name);
  const source = `The policy of "${model.name}"`;
  if (typeof policy !== 'function') throw new SetupError(`${source} must be a function.`);
  if (context === undefined || context === null) throw new SetupError(`${source} needs a context. Pass "context".`);
  let answer: unknown;
  try {
    answer = policy(context, action);
  } catch (cause) {
    if (cause instanceof GraphQLError || cause instanceof SetupError) throw cause;
    const error = clientError('FORBIDDEN', `You may not ${action} "${model.name}". Check that you are signed in.`);
    throw Object.defineProperty(error, 'cause', { value: cause });
  }
  if (answer instanceof Promise) answer.catch(() => undefined);
  if (Array.isArray(answer) && answer.length === 0)
    throw new SetupError(`${source} returned an empty list. Return true for all rows, or false for none.`);
  if (typeof answer === 'boolean') return answer ? TRUE : FALSE;
  return toCondition(model, checkServerWhere(model, answer, source));
}

/** The same as a part of a `where`. Undefined when it allows all. */
export function policyLiteral(request: Request, model: AnyModel, action: Action = 'read'): Literal | undefined {
  return toLiteral(model, askPolicy(request, model, action));
}

/** The rows that the request may read. One field's statements share an answer. */
export function readPolicyOf(request: Request, model: AnyModel): Condition {
  const ask = (): Condition => askPolicy(request, model, 'read');
  return request.readPolicies ? remember(request.readPolicies, model.name, ask) : ask();
}

export function requestValuesOf(request: Request): RequestValues {
  return { policyOf: (model) => readPolicyOf(request, model), config: request.config, context: request.context };
}
