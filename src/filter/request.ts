import { GraphQLError, type GraphQLSchema } from 'graphql';
import { literal, type WhereOptions } from 'sequelize';
import { limitsOf, type Action, type AllLimits, type Config } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import { own } from '../common/records.js';
import type { Table } from '../orm/sql.js';
import { serverWhereSql } from '../orm/subqueries.js';
import type { AnyModel, Literal } from '../orm/types.js';
import { checkServerWhere } from './serverWhere.js';

/** What planning depended on, beyond the document. It decides whether the plan can be kept. */
export interface Reads {
  readonly models: Set<AnyModel>;
  /** Code of the server's was called, which may answer differently next time. */
  callsServer: boolean;
}

/** Who asks, and under which settings. */
export interface Request {
  readonly config: Config;
  readonly limits: AllLimits;
  readonly context: unknown;
  /** Absent when the server translates a filter of its own. */
  readonly schema?: GraphQLSchema;
  readonly reads?: Reads;
}

export function requestOf(config: Config, context: unknown, schema?: GraphQLSchema): Request {
  return { config, limits: limitsOf(config), context, schema };
}

export function markVolatile({ reads }: Request): void {
  if (reads) reads.callsServer = true;
}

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

export function isAuthorized(
  { config, context }: Request,
  type: string,
  field: string,
  action: Action = 'read',
): boolean {
  if (!config.authorize) return true;
  const answer: unknown = config.authorize(context, { type, field, action });
  if (!(answer instanceof Promise)) return answer === true;
  answer.catch(() => undefined);
  throw new SetupError('"authorize" must answer at once, not through a promise. Load what it needs into the context.');
}

export function authorize(request: Request, type: string, field: string, action: Action = 'read'): void {
  if (isAuthorized(request, type, field, action)) return;
  throw clientError(
    'FORBIDDEN',
    action === 'delete'
      ? `You may not delete "${type}". Nothing was changed.`
      : `You may not ${action === 'read' ? 'use' : 'write'} "${type}.${field}". Leave it out.`,
  );
}
