import * as sqlModule from 'sequelize/lib/utils/sql';
import { generatorOf } from '../sql/expressions.js';
import type { AnyModel, Find } from '../types.js';

// Node finds no named exports in this CommonJS file, while a bundler may find no default one.
const { injectReplacements } = ((sqlModule as any).default ?? sqlModule) as typeof sqlModule;

/** The text that Sequelize would send for prepared options, reading the table of `tableModel`. */
export function selectQueryOf(model: AnyModel, tableModel: any, options: Find): string {
  const { dialect } = model.sequelize as any;
  const sql = generatorOf(model).selectQuery(tableModel.getTableName(options), options, model);
  if (options.replacements) return injectReplacements(sql, dialect, options.replacements as any);
  return options.bind ? dialect.Query.formatBindParameters(sql, options.bind, dialect.name)[0] : sql;
}
