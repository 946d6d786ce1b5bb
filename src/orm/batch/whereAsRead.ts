/** The conditions by which an UPDATE or DELETE finds the rows of its batch. */
import compact from 'lodash/compact.js';
import partition from 'lodash/partition.js';
import { movedSchemaOf } from '../bridge/interception.js';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf } from '../model/columns.js';
import { inSql } from '../sql/keys.js';
import { printSql } from '../sql/print.js';
import { joinSql, type Sql } from '../sql/sql.js';
import { bareTableNameOf, tablesIn } from '../sql/tables.js';
import { BatchMismatch } from './batchable.js';
import { fieldSql } from './likeSave.js';
import type { BatchSql, ModelAndOptions } from './runStatement.js';

/**
 * The condition that finds the rows as they were read: by their keys, and by their versions if they have any.
 *
 * A value that all rows share is tested once, as in `a IN (1) AND b IN (2, 3)`. MariaDB takes quadratic time over the
 * equivalent `(a, b) IN ((1, 2), (1, 3))`.
 */
export function whereAsRead({ model, options }: ModelAndOptions, rows: readonly any[]): string {
  const attributes: string[] = compact([...model.primaryKeyAttributes, model._versionAttribute]);
  const [first] = rows;
  const isShared = (name: string): boolean => rows.every((row) => row.dataValues[name] === first.dataValues[name]);
  const [shared, differing] = partition(attributes, isShared);
  const table = { model, alias: bareTableNameOf(model) };
  const matchesAny = (names: readonly string[], some: readonly any[]): Sql => {
    const columns = names.map((name) => columnOf(model, name));
    const values = some.map((row) => names.map((name) => row.dataValues[name]));
    return inSql(table, columns, values);
  };
  const conditions = shared.map((name) => matchesAny([name], [first]));
  if (differing.length > 0) conditions.push(matchesAny(differing, rows));
  const sql = printSql(joinSql(conditions, ' AND '), tablesIn(movedSchemaOf(options)));
  // A key holds text that Sequelize or the driver would misread, so the rows must be written one by one.
  if (dialectOf(model).batching.misreadText?.test(sql)) throw new BatchMismatch();
  return sql;
}

/** With more rows, binding their keys costs as much as preparing the statement. */
const MOST_ROWS_WITH_BOUND_KEYS = 64;

/**
 * Like `whereAsRead`, but with the keys as parameters, so that the driver can reuse a prepared UPDATE for other rows. The
 * last key is repeated until their number is a power of two: 5 to 8 rows, for instance, share one text.
 *
 * It needs few rows, no version, and a key that is one integer, which compares alike whether bound or written out.
 */
export function whereBoundKeys(model: any, rows: readonly any[]): BatchSql | undefined {
  const [key, ...others] = model.primaryKeyAttributes;
  if (others.length > 0 || model._versionAttribute || rows.length > MOST_ROWS_WITH_BOUND_KEYS) return undefined;
  const keys = rows.map((row) => row.dataValues[key]);
  if (!keys.every(Number.isSafeInteger)) return undefined;
  const padded = Array.from({ length: 2 ** Math.ceil(Math.log2(keys.length)) }, (_, at) => keys[at] ?? keys.at(-1));
  return [`${fieldSql(model, key)} IN `, ...padded.flatMap((value, at) => [at > 0 ? ',' : '(', { value }]), ')'];
}
