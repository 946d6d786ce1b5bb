import { QueryTypes } from 'sequelize';
import * as sqlModule from 'sequelize/lib/utils/sql';
import { remember } from '../../common/records.js';
import { dialectOf, sequelizeOf } from '../dialects/dialectOf.js';
import { generatorOf } from '../sql/expressions.js';
import type { AnyModel, Find, Row } from '../types.js';

const builders = new WeakMap<AnyModel, AnyModel>();

/** With `raw`, Sequelize copies every row. Without it, it hands the driver's own rows to the model's `bulkBuild`. */
function passingRowsThrough(model: AnyModel): AnyModel {
  return remember(builders, model, () =>
    Object.create(model, { bulkBuild: { value: (rows: Row[]) => rows }, fieldRawAttributesMap: { value: undefined } }),
  );
}

/** Runs a SELECT through Sequelize, so that its pool, replicas, logging and query hooks apply, and returns raw rows. */
export function selectRaw(model: AnyModel, sql: string, options: Find): Promise<Row[]> {
  const raw = dialectOf(model).reworksRows || undefined;
  // An empty `tableNames` spares SQLite a PRAGMA whose answer raw rows do not use.
  const own = { type: QueryTypes.SELECT, plain: false, nest: false, hasJoin: false, tableNames: [] };
  return sequelizeOf(model).query(sql, { ...options, ...own, raw, model: passingRowsThrough(model) } as any) as any;
}

// Node finds no named exports in this CommonJS file, while a bundler may find no default one.
const { injectReplacements } = ((sqlModule as any).default ?? sqlModule) as typeof sqlModule;

/** The text that Sequelize would send for prepared options, reading the table of `tableModel`. */
export function selectQueryOf(model: AnyModel, tableModel: any, options: Find): string {
  const { dialect } = model.sequelize as any;
  const sql = generatorOf(model).selectQuery(tableModel.getTableName(options), options, model);
  if (options.replacements) return injectReplacements(sql, dialect, options.replacements as any);
  return options.bind ? dialect.Query.formatBindParameters(sql, options.bind, dialect.name)[0] : sql;
}
