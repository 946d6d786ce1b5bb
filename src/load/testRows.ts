import chunk from 'lodash/chunk.js';
import { remember } from '../common/records.js';
import type { Cancellation } from '../orm/bridge/interception.js';
import { valueOf } from '../orm/model/instances.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { conditionSql, type Condition } from '../orm/sql/condition.js';
import { quoteName } from '../orm/sql/expressions.js';
import { ORDINAL } from '../orm/sql/inlineRows.js';
import { constantLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { attributesReadBy } from '../orm/sql/questions.js';
import { mainContext, sql } from '../orm/sql/sql.js';
import type { AnyModel, Row, Selected, SharedOptions } from '../orm/types.js';
import { storedRowsQuery } from '../query/queryNode.js';
import { loadRoot } from './load.js';

/** For each condition: true, false, or null where SQL cannot tell. */
export type Outcomes = ReadonlyMap<Condition, boolean | null>;

const PER_STATEMENT = { rows: 1000, conditions: 500 };

/**
 * Asks the database which conditions hold for rows that need not be in it.
 * Rows that agree in all that the conditions read are asked about once.
 */
export async function testRows(
  model: AnyModel,
  rows: readonly Row[],
  conditions: readonly Condition[],
  shared: SharedOptions,
  cancellation?: Cancellation,
): Promise<Outcomes[]> {
  const sqls = new Map(conditions.map((condition) => [condition, conditionSql(condition, mainContext(model))]));
  const named = attributesReadBy(model, [...sqls.values()].flat());
  const cases = new Map<string, { values: Row; outcomes: Map<Condition, boolean | null> }>();
  const answers = rows.map((row) => {
    const values = Object.fromEntries(named.map((attribute) => [attribute, valueOf(row, attribute) ?? null]));
    return remember(cases, contentKey(values), () => ({ values, outcomes: new Map<Condition, boolean | null>() }))
      .outcomes;
  });
  for (const asked of chunk([...sqls], PER_STATEMENT.conditions)) {
    const tests = asked.map(([, test], index): Selected => [
      sqlLiteral(model, () => sql`CASE (${test}) AND TRUE WHEN TRUE THEN 1 WHEN FALSE THEN 0 END`),
      `_holds${index}`,
    ]);
    const attributes: Selected[] = [[constantLiteral(quoteName(model, ORDINAL)), '_row'], ...tests];
    for (const some of chunk([...cases.values()], PER_STATEMENT.rows)) {
      const inlineRows = some.map(({ values }) => values);
      const query = { ...storedRowsQuery(model, shared), attributes, inlineRows, inlineAttributes: named };
      const found = await loadRoot(query, { cancellation });
      for (const row of found as Row[]) {
        for (const [index, [condition]] of asked.entries()) {
          const holds = row[`_holds${index}`];
          some[Number(row._row)]?.outcomes.set(condition, holds === null ? null : Number(holds) === 1);
        }
      }
    }
  }
  return answers;
}
