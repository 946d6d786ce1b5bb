import { literal, type WhereOptions } from 'sequelize';
import { refuseOption } from '../bridge/options.js';
import { prepare } from '../bridge/prepare.js';
import { keyColumnsOf } from '../model/columns.js';
import { isPortable, notDeleted, scopeNeedsStatement, scopeOf } from '../model/scopes.js';
import type { AnyModel, Find } from '../types.js';
import { andSql, columnSql, generatorOf, mainTable, quoteName, whereSql, type Table } from './expressions.js';
import { orderSql } from './order.js';

/** Writes a prepared statement as SQL, without the closing semicolon. */
export function selectSql(prepared: Find, from: unknown = prepared.table ?? prepared.model?.getTableName()): string {
  const { model } = prepared as Required<Find>;
  return (generatorOf(model).selectQuery(from, prepared, model) as string).replace(/;$/, '');
}

/** Selects the primary keys of the rows that a prepared statement finds, in a form that may stand in IN or UNION. */
export function keysSql(prepared: Find): string {
  const { model } = prepared as Required<Find>;
  const attributes = keyColumnsOf(model).map((key) => literal(columnSql(mainTable(model), key.attribute))) as any;
  const order = prepared.order && orderSql(model, prepared);
  const keysAlone = {
    order: order ? [literal(order)] : undefined,
    attributes,
    includeIgnoreAttributes: false,
    subQuery: false,
    lock: undefined,
  };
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
export function scopeSql(table: Table, paranoid?: boolean): string {
  const { model } = table;
  const scope = scopeOf(model);
  if (scopeNeedsStatement(scope) && keyColumnsOf(model).length > 0)
    return amongSql(
      table,
      keysSql({ ...prepare(model, { paranoid }), order: undefined, limit: undefined, offset: undefined }),
    );
  return andSql([scope.where && serverWhereSql(table, scope.where), whereSql(table, notDeleted(model, paranoid))]);
}

/** Refuses what only a statement of the model's own could honour. `outer` has the options of the enclosing statement. */
export function checkForSubquery(options: Find, outer: Find, owner: string): void {
  const differs = (options.searchPath ?? 'DEFAULT') !== 'DEFAULT' && options.searchPath !== outer.searchPath;
  const key =
    ['replacements', 'bind', 'offset'].find((name) => options[name]) ??
    (differs ? 'searchPath' : options.limit === 0 && 'limit');
  if (key) throw refuseOption(key, owner, 'in a relation filter or order');
}
