import { asOwnStatement, movedSchemaOf } from '../bridge/interception.js';
import { columnOf } from '../model/columns.js';
import { comparableSql, mainTable, quoteName } from '../sql/expressions.js';
import { inlineRowsSql, ORDINAL } from '../sql/inlineRows.js';
import { printSql } from '../sql/print.js';
import { selectSql } from '../sql/select.js';
import { sql } from '../sql/sql.js';
import { tablesIn } from '../sql/tables.js';
import type { AnyModel, Row, SharedOptions } from '../types.js';
import { selectRaw } from './select.js';

/**
 * For each of the rows, which need not be stored: the index of the first row that the database takes for equal to it in
 * these attributes. Under a collation that ignores case, the names "js", "sql" and "JS" give 0, 1 and 0.
 */
export async function indexesOfFirstEqual(
  model: AnyModel,
  attributes: readonly string[],
  rows: readonly Row[],
  options: SharedOptions,
): Promise<number[]> {
  const table = mainTable(model);
  const ordinal = quoteName(model, ORDINAL);
  const columns = attributes.map((name) => comparableSql(table, columnOf(model, name)));
  const select = selectSql({
    columns: [sql`MIN(${ordinal}) OVER (PARTITION BY ${columns.join(', ')}) AS earliest`],
    from: sql`${inlineRowsSql(model, rows)} AS ${quoteName(model, table.alias)}`,
    order: [[ordinal]],
  });
  const text = printSql(select, tablesIn(movedSchemaOf(options)));
  return (await selectRaw(model, text, asOwnStatement(model, options))).map(({ earliest }) => Number(earliest));
}
