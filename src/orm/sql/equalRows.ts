import { selectRaw } from '../bridge/selectRaw.js';
import { columnOf } from '../model/columns.js';
import type { AnyModel, Find, Row } from '../types.js';
import { comparableSql, mainTable, quoteName } from './expressions.js';
import { inlineRowsSql, ORDINAL } from './inlineRows.js';

/**
 * For each of the rows, which need not be stored: the index of the first row that the database takes for equal to it in
 * these attributes. Under a collation that ignores case, the names "js", "sql" and "JS" give 0, 1 and 0.
 */
export async function indexesOfFirstEqual(
  model: AnyModel,
  attributes: readonly string[],
  rows: readonly Row[],
  options: Find,
): Promise<number[]> {
  const table = mainTable(model);
  const ordinal = quoteName(model, ORDINAL);
  const columns = attributes.map((name) => comparableSql(table, columnOf(model, name)));
  const from = `${inlineRowsSql(model, rows)} AS ${quoteName(model, table.alias)}`;
  const sql = `SELECT MIN(${ordinal}) OVER (PARTITION BY ${columns.join(', ')}) AS earliest FROM ${from} ORDER BY ${ordinal}`;
  return (await selectRaw(model, sql, options)).map(({ earliest }) => Number(earliest));
}
