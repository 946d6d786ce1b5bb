import cloneDeep from 'lodash/cloneDeep.js';
import isEqual from 'lodash/isEqual.js';
import isString from 'lodash/isString.js';
import { literal, Op, type Model } from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, columnsOf, type Column } from '../model/columns.js';
import { columnSql, mainTable, quoteName, quoteText, tableSql, type Table } from '../sql/expressions.js';
import type { AnyModel, Literal, Row, Selected } from '../types.js';

// A row without a primary key is known by its values. The database reduces them to a digest, a text that we read and send
// back. The values themselves would not do: a driver rounds some, and a collation takes "a" for "A".

function storedColumnsOf(model: AnyModel): Column[] {
  return [...columnsOf(model).values()].filter(({ virtual }) => !virtual);
}

/** The digest of the columns, by default of the whole row. */
export function digestSql(table: Table, columns = storedColumnsOf(table.model)): string {
  return dialectOf(table.model).digest(columns.map(({ attribute }) => columnSql(table, attribute)));
}

/** Removes an extra attribute from the instance, and returns it. A find hook that chooses the attributes may have left it out. */
export function takeExtra(row: Model, name: string): unknown {
  const values = row.dataValues as Row;
  const extra = values[name];
  delete values[name];
  return extra;
}

/** What `locateBy` needs to be read beside the stored columns: how many rows share the attributes' values, and each column's digest. */
export function locatingAttributes(model: AnyModel, attributes: readonly string[]): Selected[] {
  const table = mainTable(model);
  const other = { model, alias: '__other' };
  const same = attributes.map((name) => `${columnSql(other, name)} = ${columnSql(table, name)}`);
  return [
    [literal(`(SELECT COUNT(*) FROM ${tableSql(other)} WHERE ${same.join(' AND ')})`), '__sharing'],
    ...storedColumnsOf(model).map((column, index): Selected => [
      literal(digestSql(table, [column])),
      `__digest${index}`,
    ]),
  ];
}

/**
 * Lets the instance be saved and destroyed, as the row that has its values for the attributes. If other rows have those
 * too, it must also have the other values with which it was read.
 */
export function locateBy(model: AnyModel, row: Model, attributes: readonly string[]): void {
  const isShared = Number(takeExtra(row, '__sharing')) > 1;
  const entries = attributes.map((name): [string, unknown] => [columnOf(model, name).field, row.getDataValue(name)]);
  const read = storedColumnsOf(model).map((column, index) => ({
    column,
    digest: takeExtra(row, `__digest${index}`),
    value: cloneDeep<unknown>(row.getDataValue(column.attribute)),
  }));
  const hasDigests = (): Literal[] => {
    // After one save, the next must not ask for a value that is gone. That save may also have made the database set a date.
    const unchanged = read.filter(({ column, value }) => isEqual(row.previous(column.attribute), value));
    const wasSaved = unchanged.length < read.length;
    return unchanged.flatMap(({ column, digest }) => {
      if (!isString(digest) || (wasSaved && column.type.kind === 'datetime')) return [];
      return literal(`${dialectOf(model).digest([quoteName(model, column.field)])} = ${quoteText(model, digest)}`);
    });
  };
  const where = (): object => ({ ...Object.fromEntries(entries), ...(isShared && { [Op.and]: hasDigests() }) });
  Object.defineProperty(row, 'where', { value: where });
}
