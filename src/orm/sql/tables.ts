import { LRUCache } from 'lru-cache';
import { SetupError } from '../../common/errors.js';
import { remember } from '../../common/records.js';
import { sequelizeOf } from '../dialects/dialectOf.js';
import type { AnyModel } from '../types.js';
import { generatorOf } from './expressions.js';
import { rewriteCode } from './tokens.js';

/** Replaces each table that a statement reads or writes, outside its texts. `replace` gets its quoted name. */
export function replaceTables(model: AnyModel, sql: string, replace: (table: string) => string | undefined): string {
  // Sequelize opens the join of a many-to-many with a bracket.
  const pattern = /\b((?:FROM|JOIN|INTO|UPDATE) (?:\( )?)("[^"]+"|`[^`]+`|\w+)(?![.\w(])/g;
  return rewriteCode(model, sql, (code) =>
    code.replace(pattern, (_, keyword: string, table: string) => keyword + (replace(table) ?? table)),
  );
}

export function tableNameSql(model: AnyModel): string {
  return generatorOf(model).quoteTable(model.getTableName());
}

const inSchemas = new WeakMap<AnyModel, LRUCache<string, AnyModel>>();

/** The model in a tenant's schema, unless it has a schema of its own. */
export function inSchema(model: AnyModel, schema: unknown): AnyModel {
  if (typeof schema !== 'string' || schema === '' || (model as any)._schema) return model;
  const known = remember(inSchemas, model, () => new LRUCache<string, AnyModel>({ max: 200 }));
  return remember<string, AnyModel>(known, schema, () => model.schema(schema));
}

/**
 * Applies the find option `schema`. It works on the finished text, because the option may be given after the SQL of
 * relation filters and policies was written.
 */
export function moveTables(model: AnyModel, sql: string, schema: unknown): string {
  if (typeof schema !== 'string' || schema === '') return sql;
  if (!/^[\p{L}\p{N}_-]+$/u.test(schema))
    throw new SetupError('The option "schema" must be a name of letters, digits, hyphens and underscores.');
  const byTable = new Map(Object.values(sequelizeOf(model).models).map((each) => [tableNameSql(each), each]));
  return replaceTables(model, sql, (table) => {
    const found = byTable.get(table);
    return found && tableNameSql(inSchema(found, schema));
  });
}
