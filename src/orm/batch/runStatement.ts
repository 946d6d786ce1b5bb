import { QueryTypes } from 'sequelize';
import { byteSizeOf } from '../../common/records.js';
import { asOwnStatement, movedSchemaOf, withInterception } from '../bridge/interception.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { Select, Session } from '../dialects/types.js';
import { tablesIn } from '../sql/tables.js';
import type { AnyModel, SharedOptions } from '../types.js';

/** A value that is bound, and so never becomes part of a statement's text. */
export interface BoundValue {
  readonly value: unknown;
  /** What follows it, such as `::int4range`. */
  readonly cast?: string;
}

export type BatchSqlPart = string | BoundValue;
export type BatchSql = readonly BatchSqlPart[];

/** Well below MySQL's default limit on a packet. */
const MAX_BYTES = 3_000_000;
/** SQLite allows 32,766, and the others twice that. */
const MAX_PARAMETERS = 30_000;

/** Splits rows into as few lists as fit into one statement each. `sqlOf` gives what a row adds to its statement. */
export function splitBySize<T>(rows: readonly T[], sqlOf: (row: T) => readonly (BatchSqlPart | undefined)[]): T[][] {
  const lists: T[][] = [];
  let [bytes, parameters] = [Infinity, Infinity];
  for (const row of rows) {
    let [rowBytes, rowParameters] = [0, 0];
    for (const part of sqlOf(row)) {
      if (part === undefined) continue;
      const value = typeof part === 'string' ? part : part.value;
      // Measuring text exactly takes longer than assuming three bytes for each character.
      rowBytes += typeof value === 'string' ? 3 * value.length : byteSizeOf(value);
      rowParameters += Number(typeof part !== 'string');
    }
    if (bytes + rowBytes > MAX_BYTES || parameters + rowParameters > MAX_PARAMETERS) {
      lists.push([]);
      [bytes, parameters] = [0, 0];
    }
    lists.at(-1)?.push(row);
    bytes += rowBytes;
    parameters += rowParameters;
  }
  return lists;
}

/** The model's table, in the tenant's schema if these options have one. */
export function targetTableSql(model: AnyModel, options: SharedOptions): string {
  return tablesIn(movedSchemaOf(options))(model);
}

export function runStatement(model: any, sql: BatchSql, type: QueryTypes, options: SharedOptions): Promise<any> {
  const isPositional = dialectOf(model).driver.runPositional !== undefined;
  const values: unknown[] = [];
  let text = '';
  for (const part of sql) {
    if (typeof part === 'string') {
      text += part;
      continue;
    }
    values.push(part.value);
    text += isPositional ? '?' : `$${values.length}${part.cast ?? ''}`;
  }
  const raw = { ...asOwnStatement(model, options), type, raw: true, plain: false, nest: false, tableNames: [] };
  if (values.length === 0) return model.sequelize.query(text, raw);
  return model.sequelize.query(
    text,
    isPositional ? withInterception(model, raw, { positional: values }) : { ...raw, bind: values },
  );
}

/** The SQL as it should appear in a log. */
export function onOneLine(sql: string): string {
  return sql.replace(/\n\s*/g, ' ');
}

/** Runs a SELECT of our own beside the batch. */
export function selector(model: AnyModel, options: SharedOptions): Select {
  return (sql) => runStatement(model, [onOneLine(sql)], QueryTypes.SELECT, options);
}

export function sessionOf(model: AnyModel, options: SharedOptions): Session {
  return {
    connection: (options.transaction as any).connection,
    select: selector(model, options),
    run: (sql) => runStatement(model, [sql], QueryTypes.RAW, options),
  };
}
