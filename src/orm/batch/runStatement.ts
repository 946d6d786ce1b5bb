import { QueryTypes } from 'sequelize';
import { byteSizeOf } from '../../common/records.js';
import { movedSchemaOf, withInterception } from '../bridge/interception.js';
import { dialectOf } from '../dialects/dialectOf.js';
import type { Session, TableName } from '../dialects/types.js';
import { keyColumnsOf } from '../model/columns.js';
import { quoteText } from '../sql/expressions.js';
import { bareTableNameOf, inSchema, tablesIn } from '../sql/tables.js';
import type { SharedOptions } from '../types.js';

/** The model that a statement is about, and the options that it runs with. */
export interface ModelAndOptions {
  readonly model: any;
  readonly options: SharedOptions;
}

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
export function splitBySize<T>(rows: readonly T[], sqlOf: (row: T) => Iterable<BatchSqlPart>): T[][] {
  const lists: T[][] = [];
  let [bytes, parameters] = [Infinity, Infinity];
  for (const row of rows) {
    let [rowBytes, rowParameters] = [0, 0];
    for (const part of sqlOf(row)) {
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

/** The model's table, in the tenant's schema if the options have one. */
export function tableNameOf({ model, options }: ModelAndOptions): TableName {
  const moved: any = inSchema(model, movedSchemaOf(options));
  const schema: string | undefined = moved.sequelize.dialect.supports.schemas ? moved._schema : undefined;
  const [name, sql] = [bareTableNameOf(moved), tablesIn(movedSchemaOf(options))(model)];
  return {
    name,
    nameLiteral: quoteText(model, name),
    schema: schema || undefined,
    schemaLiteral: schema ? quoteText(model, schema) : undefined,
    sql,
    sqlLiteral: quoteText(model, sql),
    keyLiterals: keyColumnsOf(model)
      .map(({ field }) => quoteText(model, field))
      .join(', '),
  };
}

export function runStatement({ model, options }: ModelAndOptions, sql: BatchSql, type: QueryTypes): Promise<any> {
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
  const bound = values.length > 0 ? values : undefined;
  // We have printed the statement ourselves, so it is to run as it is.
  const own = withInterception(model, options, { replaceSql: undefined, positional: isPositional ? bound : undefined });
  const raw = { ...own, type, raw: true, plain: false, nest: false, tableNames: [] };
  return model.sequelize.query(text, bound && !isPositional ? { ...raw, bind: bound } : raw);
}

/** Puts a catalog query on one line, so that it reads well in a log. */
export function onOneLine(sql: string): string {
  return sql.replace(/\n\s*/g, ' ');
}

/** Runs catalog queries and other checks in the batch's transaction. */
export function sessionOf(context: ModelAndOptions): Session {
  return {
    connection: (context.options.transaction as any).connection,
    select: (sql) => runStatement(context, [onOneLine(sql)], QueryTypes.SELECT),
    run: (sql) => runStatement(context, [sql], QueryTypes.RAW),
  };
}
