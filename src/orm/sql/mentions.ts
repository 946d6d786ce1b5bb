import escapeRegExp from 'lodash/escapeRegExp.js';
import isString from 'lodash/isString.js';
import { Op, Utils } from 'sequelize';
import { isRecord, toList } from '../../common/records.js';
import { columnsOf, type Column } from '../model/columns.js';
import { scopeExpressionsOf, scopeOf } from '../model/scopes.js';
import type { AnyModel } from '../types.js';
import { sqlOf } from './expressions.js';
import { codeOf } from './tokens.js';

// What a condition may read, judged by its text. These may give false positives, never false negatives.

const nameIn = (name: string): string => `["\`]?${escapeRegExp(name)}["\`]?`;

/** The attributes of the statement's own row that the SQL names. */
export function attributesIn(model: AnyModel, sql: string): string[] {
  const text = codeOf(model, sql);
  const alias = nameIn(model.name);
  // PostgreSQL can pass the whole row to a function.
  const isWhole = new RegExp(`[(,]\\s*${alias}(\\.\\*)?\\s*[,)]`, 'i').test(text);
  const isNamed = ({ field }: Column): boolean =>
    new RegExp(`(?<![.\\w"\`])(${alias}\\.)?${nameIn(field)}(?![.\\w"\`])`, 'i').test(text);
  return [...columnsOf(model).values()].flatMap((column) =>
    !column.virtual && (isWhole || isNamed(column)) ? column.attribute : [],
  );
}

export function namesTable(sql: string, model: AnyModel): boolean {
  return new RegExp(`(?<![\\w"\`])${nameIn(model.tableName)}(?![.\\w"\`])`, 'i').test(codeOf(model, sql));
}

export function hasSubquery(model: AnyModel, sql: string): boolean {
  return /\bSELECT\b/i.test(codeOf(model, sql));
}

/** Whether the SQL tests something outside its subqueries, as `id IN (SELECT …)` does and `(SELECT …)` does not. */
export function isPredicate(model: AnyModel, sql: string): boolean {
  const innermost = /\(([^()]*)\)/;
  let code = codeOf(model, sql);
  while (innermost.test(code))
    code = code.replace(innermost, (_, inner: string) => (/^\s*(SELECT|WITH)\b/i.test(inner) ? ' ' : ` ${inner} `));
  return /[=<>@&~?]|\b(IN|IS|I?LIKE|BETWEEN|EXISTS|NOT|AND|OR|TRUE|FALSE|MATCH|REGEXP)\b/i.test(code);
}

/** The raw SQL in a part of some options. */
function rawTextsIn(value: unknown): string[] {
  if (value instanceof Utils.Literal) return [sqlOf(value)];
  if (value instanceof Utils.Col) return [String(value.col)];
  if (Array.isArray(value)) return value.flatMap(rawTextsIn);
  if (!isRecord(value) && !(value instanceof Utils.SequelizeMethod)) return [];
  return Reflect.ownKeys(value).flatMap((key) =>
    key === Op.col ? String(Reflect.get(value, key)) : rawTextsIn(Reflect.get(value, key)),
  );
}

/** The raw SQL that the model brings to each of its statements, beside `others`. It holds no values, which would each need a plan of their own. */
export function rawSqlOf(model: AnyModel, others: readonly unknown[]): string {
  const { where, order, having, group } = scopeOf(model);
  const expressions = [...columnsOf(model).values()].map((column) => column.expressions);
  const raw = rawTextsIn([where, order, having, group, scopeExpressionsOf(model), expressions, others]);
  return [...raw, ...toList<unknown>(group).filter(isString)]
    .map((sql) => codeOf(model, sql))
    .join(' ')
    .replace(/(?<![\w"`])\d+(?![\w"`])/g, '0');
}

/** Whether SQL names a column without a table, which a join of the model would make ambiguous. */
export function namesColumnOf(sql: string, model: AnyModel): boolean {
  if (sql === '') return false;
  const text = codeOf(model, sql);
  return [...columnsOf(model).values()].some(({ field }) =>
    new RegExp(`(?<![.\\w"\`])${nameIn(field)}(?![.\\w"\`])`, 'i').test(text),
  );
}
