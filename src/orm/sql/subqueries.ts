import { literal, type WhereOptions } from 'sequelize';
import { keyColumnsOf } from '../model/columns.js';
import { prepare } from '../bridge/prepare.js';
import type { Relation } from '../model/relations.js';
import { isPortable, notDeleted, scopeOf } from '../model/scopes.js';
import { andSql, columnSql, generatorOf, mainTable, quoteName, tableSql, whereSql, type Table } from './expressions.js';
import type { AnyModel, Find } from '../types.js';

/** Writes a prepared statement as SQL, without the closing semicolon. */
export function selectSql(prepared: Find, from: unknown = prepared.model?.getTableName()): string {
  const { model } = prepared as Required<Find>;
  return (generatorOf(model).selectQuery(from, prepared, model) as string).replace(/;$/, '');
}

/** Selects the primary keys of the rows that a prepared statement finds, in a form that may stand in IN or UNION. */
export function keysSql(prepared: Find): string {
  const { model } = prepared as Required<Find>;
  const attributes = keyColumnsOf(model).map((key) => literal(columnSql(mainTable(model), key.attribute))) as any;
  const keysAlone = { attributes, includeIgnoreAttributes: false, subQuery: false, lock: undefined };
  return derivedSql(model, selectSql({ ...prepared, ...keysAlone }));
}

/** MariaDB allows no LIMIT directly inside IN, and would run a UNION there once for each row. */
export function derivedSql(model: AnyModel, select: string): string {
  return `SELECT * FROM (${select}) AS ${quoteName(model, '_keys')}`;
}

/** The condition that the primary key of a row of `table` is among those that `select` gives. */
export function amongSql(table: Table, select: string): string {
  const keys = keyColumnsOf(table.model).map((key) => columnSql(table, key.attribute));
  return `(${keys.join(', ')}) IN (${select})`;
}

/** Writes a condition that the server gave for the model, which may name the model's table in raw SQL, for any alias. */
export function serverWhereSql(table: Table, where: WhereOptions): string {
  const { model, alias } = table;
  if (alias === model.name || isPortable(where) || keyColumnsOf(model).length === 0) return whereSql(table, where);
  return amongSql(table, keysSql({ model, where: literal(whereSql(mainTable(model), where) || '1 = 1') }));
}

/** What the model's scope and soft deletion demand of a row, for use outside the model's own statement. */
export function scopeSql(table: Table): string {
  const { model } = table;
  const { include, where } = scopeOf(model);
  if (include && keyColumnsOf(model).length > 0) {
    return amongSql(table, keysSql({ ...prepare(model, {}), order: undefined, limit: undefined, offset: undefined }));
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

/** The rows that an association's getter could find: their tables, their conditions, and the key that names their parent. */
export function relatedSql(
  relation: Relation,
  depth: number,
): { from: string; conditions: string[]; parentKey: string } {
  const { target, junction } = relatedTables(relation, depth);
  const targetKey = columnSql(target, relation.targetKey);
  const conditions = [scopeSql(target), whereSql(target, relation.scope)];
  if (!junction || !relation.junction) return { from: tableSql(target), conditions, parentKey: targetKey };
  return {
    from: `${tableSql(target)} INNER JOIN ${tableSql(junction)} ON ${columnSql(junction, relation.junction.targetKey)} = ${targetKey}`,
    conditions: [scopeSql(junction), whereSql(junction, relation.junction.scope), ...conditions],
    parentKey: columnSql(junction, relation.junction.sourceKey),
  };
}
