import { GraphQLError } from 'graphql';
import { literal, type WhereOptions } from 'sequelize';
import type { Action } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import { own } from '../common/records.js';
import type { Table } from '../orm/sql/expressions.js';
import { serverWhereSql } from '../orm/sql/subqueries.js';
import type { AnyModel, Literal } from '../orm/types.js';
import type { Request } from './request.js';
import { checkServerWhere } from './serverWhere.js';

/** The policy's answer, checked. */
export function askPolicy({ config, context }: Request, model: AnyModel, action: Action): WhereOptions | boolean {
  if (!config.policy || !Object.hasOwn(config.policy, model.name)) return true;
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
  return typeof answer === 'boolean' ? answer : checkServerWhere(answer, source);
}

/** The rows of `table` that the policy allows, as SQL. Undefined when it allows all. Anything amiss throws. */
export function policySql(request: Request, table: Table, action: Action = 'read'): string | undefined {
  // Every table of every statement and subquery passes here.
  request.reads?.models.add(table.model);
  const answer = askPolicy(request, table.model, action);
  if (typeof answer === 'boolean') return answer ? undefined : '1 = 0';
  const sql = serverWhereSql(table, answer);
  return sql ? `(${sql})` : undefined;
}

export function policyLiteral(request: Request, table: Table, action?: Action): Literal | undefined {
  const sql = policySql(request, table, action);
  return sql === undefined ? undefined : literal(sql);
}
