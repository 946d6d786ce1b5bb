import escapeRegExp from 'lodash/escapeRegExp.js';
import { columnsOf, type Column } from '../model/columns.js';
import type { AnyModel } from '../types.js';

// What a condition may read, judged by its text. These may say yes too often, but never no where a name is there.

const withoutTexts = (sql: string): string => sql.replace(/'(?:[^']|'')*'/g, "''");
const nameIn = (name: string): string => `["\`]?${escapeRegExp(name)}["\`]?`;

/** The attributes of the statement's own row that the SQL names. */
export function attributesIn(model: AnyModel, sql: string): string[] {
  const text = withoutTexts(sql);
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
  return new RegExp(`(?<![\\w"\`])${nameIn(model.tableName)}(?![.\\w"\`])`, 'i').test(withoutTexts(sql));
}

export function hasSubquery(sql: string): boolean {
  return /\bSELECT\b/i.test(withoutTexts(sql));
}
