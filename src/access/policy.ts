import { GraphQLError } from 'graphql';
import { LRUCache } from 'lru-cache';
import { literal, type WhereOptions } from 'sequelize';
import type { Action } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import { own, remember } from '../common/records.js';
import type { Table } from '../orm/sql/expressions.js';
import { cacheKeyOf } from '../orm/sql/fingerprint.js';
import { serverWhereSql } from '../orm/sql/subqueries.js';
import type { AnyModel, Literal } from '../orm/types.js';
import type { Request } from './request.js';
import { checkServerWhere } from './serverWhere.js';

/** Users come back, and writing a condition as SQL takes Sequelize far longer than recognising it. */
const written = new LRUCache<string, string>({
  max: 10_000,
  maxSize: 4_000_000,
  sizeCalculation: (sql, key) => sql.length + key.length,
});

function conditionSql(table: Table, where: WhereOptions): string {
  const key = cacheKeyOf([table.model, table.alias, where]);
  const write = (): string => serverWhereSql(table, where);
  return key === undefined ? write() : remember<string, string>(written, key, write);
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
  return typeof answer === 'boolean' ? answer : checkServerWhere(model, answer, source);
}

function answerSql(request: Request, table: Table, action: Action): string | undefined {
  const answer = askPolicy(request, table.model, action);
  const text = typeof answer === 'boolean' ? !answer && '1 = 0' : conditionSql(table, answer);
  return text ? (answer === false ? text : `(${text})`) : undefined;
}

/** The rows of `table` that the policy allows, as SQL. Undefined when it allows all. Anything amiss throws. */
export function policySql(request: Request, table: Table, action: Action = 'read'): string | undefined {
  // Every table of every statement and subquery passes here.
  const { reads, config } = request;
  reads?.models.add(table.model);
  if (!config.policy) return undefined;
  const sql = answerSql(request, table, action);
  request.rechecks?.push(() => answerSql(request, table, action) === sql);
  if (!reads) return sql;
  const slot = reads.policies.push({ table, action, sql }) - 1;
  return sql && `\0${slot}\0`;
}

/** Fills the slots of a kept plan's SQL. NUL marks them, because no client's text can hold one. */
export function fillPolicySlots(sql: string, policies: readonly (string | undefined)[]): string {
  return sql
    .split('\0')
    .map((part, index) => (index % 2 === 0 ? part : policies[Number(part)]))
    .join('');
}

export function policyLiteral(request: Request, table: Table, action?: Action): Literal | undefined {
  const sql = policySql(request, table, action);
  return sql === undefined ? undefined : literal(sql);
}
