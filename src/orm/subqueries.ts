import { literal, type WhereOptions } from 'sequelize';
import { keyColumnsOf } from './columns.js';
import { prepare } from './prepare.js';
import type { Relation } from './relations.js';
import { isPortable, notDeleted, scopeOf } from './scopes.js';
import { andSql, columnSql, generatorOf, mainTable, quoteName, tableSql, whereSql, type Table } from './sql.js';
import type { Find } from './types.js';

/** Writes a prepared statement as SQL, without the closing semicolon. */
export function selectSql(prepared: Find, from: unknown = prepared.model?.getTableName()): string {
  const { model } = prepared as Required<Find>;
  return (generatorOf(model).selectQuery(from, prepared, model) as string).replace(/;$/, '');
}

/** The condition that a row of `table` is among those that a prepared statement on the same model finds. */
export function amongSql(table: Table, prepared: Find): string {
  const { model } = table;
  const keys = keyColumnsOf(model).map((column) => column.attribute);
  const attributes = keys.map((key) => literal(columnSql(mainTable(model), key))) as any;
  const inner = selectSql({
    ...prepared,
    attributes,
    includeIgnoreAttributes: false,
    subQuery: false,
    lock: undefined,
  });
  // The derived table is for MariaDB, which allows no LIMIT directly inside IN.
  return `(${keys.map((key) => columnSql(table, key)).join(', ')}) IN (SELECT * FROM (${inner}) AS ${quoteName(model, '_keys')})`;
}

/** Writes a condition that the server gave for the model, which may name the model's table in raw SQL, for any alias. */
export function serverWhereSql(table: Table, where: WhereOptions): string {
  const { model, alias } = table;
  if (alias === model.name || isPortable(where) || keyColumnsOf(model).length === 0) return whereSql(table, where);
  return amongSql(table, { model, where: literal(whereSql(mainTable(model), where) || '1 = 1') });
}

/** What the model's scope and soft deletion demand of a row, for use outside the model's own statement. */
export function scopeSql(table: Table): string {
  const { model } = table;
  const { include, where } = scopeOf(model);
  if (include && keyColumnsOf(model).length > 0) {
    return amongSql(table, { ...prepare(model, {}), order: undefined, limit: undefined, offset: undefined });
  }
  return andSql([where && serverWhereSql(table, where), whereSql(table, notDeleted(model))]);
}

/** The tables of a subquery on a relation's rows. Aliases differ by depth, so an inner one hides no outer one. */
export function relatedTables(relation: Relation, depth: number): { target: Table; junction: Table | undefined } {
  return {
    target: { model: relation.target, alias: `_r${depth}` },
    junction: relation.junction && { model: relation.junction.model, alias: `_j${depth}` },
  };
}

/** `FROM … WHERE …` for the rows that an association's getter would find for a row of `outer`. */
export function relatedSql(
  relation: Relation,
  outer: Table,
  depth: number,
  conditions: readonly (string | undefined)[],
): string {
  const { target, junction } = relatedTables(relation, depth);
  const sourceKey = columnSql(outer, relation.sourceKey);
  const targetKey = columnSql(target, relation.targetKey);
  const rest = [scopeSql(target), whereSql(target, relation.scope), ...conditions];
  if (!junction || !relation.junction) {
    return `FROM ${tableSql(target)} WHERE ${andSql([`${targetKey} = ${sourceKey}`, ...rest])}`;
  }
  const join = `INNER JOIN ${tableSql(junction)} ON ${columnSql(junction, relation.junction.targetKey)} = ${targetKey}`;
  const link = `${columnSql(junction, relation.junction.sourceKey)} = ${sourceKey}`;
  const where = andSql([link, scopeSql(junction), whereSql(junction, relation.junction.scope), ...rest]);
  return `FROM ${tableSql(target)} ${join} WHERE ${where}`;
}
