import { LRUCache } from 'lru-cache';
import { SetupError } from '../../common/errors.js';
import { remember } from '../../common/records.js';
import type { AnyModel } from '../types.js';
import { generatorOf, quoteName } from './expressions.js';

/** Gives the SQL that stands for a model's table, where that has this alias. */
export type TableNamer = (model: AnyModel, alias?: string) => string;

export function tableNameSql(model: AnyModel): string {
  const table = model.getTableName();
  return typeof table === 'string' ? quoteName(model, table) : generatorOf(model).quoteTable(table);
}

const inSchemas = new WeakMap<AnyModel, LRUCache<string, AnyModel>>();

/** The model in a tenant's schema, unless it has a schema of its own. */
export function inSchema(model: AnyModel, schema: unknown): AnyModel {
  if (typeof schema !== 'string' || schema === '' || (model as any)._schema) return model;
  const known = remember(inSchemas, model, () => new LRUCache<string, AnyModel>({ max: 200 }));
  return remember<string, AnyModel>(known, schema, () => model.schema(schema));
}

/** Names tables by the find option `schema`. */
export function tablesIn(schema: unknown): TableNamer {
  if (typeof schema !== 'string' || schema === '') return tableNameSql;
  if (!/^[\p{L}\p{N}_-]+$/u.test(schema))
    throw new SetupError('The option "schema" must be a name of letters, digits, hyphens and underscores.');
  return (model) => tableNameSql(inSchema(model, schema));
}

/** The alias under which a statement looks up the row that a cursor points at. */
export const CURSOR_ROW = '_anchor';

/** Names tables for a find on a model whose `getTableName` reads its options. As in Sequelize, a joined table keeps its name. */
export function tablesChosenBy(model: any, options: object, usual: TableNamer): TableNamer {
  const chosen: string = generatorOf(model).quoteTable(model.getTableName(options));
  if (chosen === tableNameSql(model)) return usual;
  return (each, alias) => (each.name === model.name && [model.name, CURSOR_ROW].includes(alias) ? chosen : usual(each));
}

/** The name by which an UPDATE or DELETE, which has no alias, can refer to the model's table. */
export function bareTableNameOf(model: any): string {
  const table = model.getTableName();
  return model.sequelize.dialect.supports.schemas && typeof table === 'object'
    ? table.tableName
    : generatorOf(model).quoteTable(table).slice(1, -1);
}
