import { literal, Op } from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { keyColumnsOf, type Column } from '../model/columns.js';
import { comparableSql, quoteName, storedValueSql } from '../sql/expressions.js';
import { sqlLiteral } from '../sql/literals.js';
import { Instant } from '../sql/values.js';
import type { AnyModel, Row, Selected } from '../types.js';

/**
 * An instance whose key holds a date may not find its own row, and then `save` and `destroy` silently change nothing.
 * A `Date` has no microseconds, and on SQLite Sequelize binds it as a number and knows no other program's spelling.
 */

function dateKeysOf(model: AnyModel): Column[] {
  return keyColumnsOf(model).filter(({ type, foreignDates }) => type.kind === 'datetime' || foreignDates);
}

/** What `pinDateKeys` needs to be read beside the stored columns. */
export function dateKeyAttributes(model: AnyModel): Selected[] {
  return dateKeysOf(model).map((column, index) => [
    sqlLiteral(model, ({ table }) => [dialectOf(model).exact(column.type, comparableSql(table, column))]),
    `__exact${index}`,
  ]);
}

/** Makes the instance write to exactly the row that it was read from. */
export function pinDateKeys(model: AnyModel, row: Row): void {
  const columns = dateKeysOf(model);
  if (columns.length === 0) return;
  const { dataValues } = row as any;
  const conditions = columns.map((column, index) => {
    const { attribute, field } = column;
    const microseconds = /\.\d{3}(\d+)/.exec(dataValues[`__exact${index}`])?.[1];
    delete dataValues[`__exact${index}`];
    if (microseconds && dataValues[attribute] instanceof Date)
      dataValues[attribute] = new Instant(dataValues[attribute], microseconds);
    const name = quoteName(model, field);
    const sql = dialectOf(model).comparable?.(column, name) ?? name;
    return literal(`${sql} = ${storedValueSql(model, column, dataValues[attribute])}`);
  });
  const where = (checkVersion?: boolean): object => {
    const given = Object.getPrototypeOf(row).where.call(row, checkVersion);
    for (const { field } of columns) delete given[field];
    return { ...given, [Op.and]: conditions };
  };
  Object.defineProperty(row, 'where', { value: where });
}
