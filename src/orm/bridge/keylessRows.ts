import cloneDeep from 'lodash/cloneDeep.js';
import isEqual from 'lodash/isEqual.js';
import isString from 'lodash/isString.js';
import { literal, Op, type Model, type WhereOptions } from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, storedColumnsOf, type Column, type Kind } from '../model/columns.js';
import { columnSql, mainTable, quoteName, quoteText, type Table } from '../sql/expressions.js';
import { constantLiteral, sqlLiteral } from '../sql/literals.js';
import { whereValue } from '../sql/optionParts.js';
import { sql, tableRef } from '../sql/sql.js';
import type { AnyModel, Row, Selected } from '../types.js';

// A row without a primary key is known by its values. The database reduces them to a digest, a text that we read and send
// back. The values themselves would not do: a driver rounds some, and a collation takes "a" for "A".

const EXACT_KINDS: readonly Kind[] = ['text', 'integer', 'bigint', 'boolean', 'enum'];

/** Whether the column stores a value without rounding or reformatting it. A DECIMAL does not: it makes "1.50" of "1.5". */
export function holdsExactValues({ virtual, type }: Column): boolean {
  return !virtual && EXACT_KINDS.includes(type.kind);
}

/** The digest of the columns, by default of the whole row. */
export function digestSql(table: Table, columns = storedColumnsOf(table.model)): string {
  return dialectOf(table.model).digest(columns.map(({ attribute }) => columnSql(table, attribute)));
}

/** Removes an extra selected value from the instance, and returns that value. Undefined if a find hook has replaced the attributes. */
export function takeAttribute(row: Model, name: string): unknown {
  const values = row.dataValues as Row;
  const value = values[name];
  delete values[name];
  return value;
}

/** What `pinToValues` needs to be read beside the stored columns: how many rows share the attributes' values, and each column's digest. */
export function pinningAttributes(model: AnyModel, attributes: readonly string[]): Selected[] {
  const table = mainTable(model);
  const other = { model, alias: '__other' };
  const same = attributes.map((name) => `${columnSql(other, name)} = ${columnSql(table, name)}`);
  const count = sqlLiteral(model, () => sql`(SELECT COUNT(*) FROM ${tableRef(other)} WHERE ${same.join(' AND ')})`);
  return [
    [count, '__linkAndTwins'],
    ...storedColumnsOf(model).map((column, index): Selected => [
      constantLiteral(digestSql(table, [column])),
      `__digest${index}`,
    ]),
  ];
}

/** How an instance without a key finds its row. */
export interface Pin {
  /** Finds it and its twins: the rows that have the same values for the identifying attributes. */
  readonly whereWithTwins: WhereOptions;
  /** While this is true, the instance's `where` also tests the rest of its values. */
  mayHaveTwins: boolean;
}

/**
 * Replaces the instance's `where`, by which `save` and `destroy` find its row. That row has the instance's values for the
 * attributes. If other rows may have them too, it must also have the rest of its values.
 */
export function pinToValues(model: AnyModel, row: Model, attributes: readonly string[]): Pin {
  const entries = attributes.map((name): [string, unknown] => [columnOf(model, name).field, row.getDataValue(name)]);
  const identifying = Object.fromEntries(entries);
  const pin: Pin = { whereWithTwins: identifying, mayHaveTwins: Number(takeAttribute(row, '__linkAndTwins')) !== 1 };
  const read = storedColumnsOf(model).map((column, index) => ({
    column,
    digest: takeAttribute(row, `__digest${index}`),
    value: cloneDeep<unknown>(row.getDataValue(column.attribute)),
  }));
  const columnConditions = (): object[] => {
    // Saving a new value outdates that column's digest. It may also make the database set a date, as ON UPDATE does.
    const savedSinceRead = read.filter(({ column, value }) => !isEqual(row.previous(column.attribute), value));
    return read.flatMap((each): object | object[] => {
      const { column, digest } = each;
      const isOutdated =
        savedSinceRead.includes(each) || (savedSinceRead.length > 0 && column.type.kind === 'datetime');
      if (isString(digest) && !isOutdated)
        return literal(`${dialectOf(model).digest([quoteName(model, column.field)])} = ${quoteText(model, digest)}`);
      const stored: unknown = row.previous(column.attribute);
      if (stored === undefined || !holdsExactValues(column)) return [];
      return { [column.field]: { [Op.eq]: whereValue(model, stored) } };
    });
  };
  const where = (): object => ({ ...identifying, ...(pin.mayHaveTwins && { [Op.and]: columnConditions() }) });
  Object.defineProperty(row, 'where', { value: where });
  return pin;
}
