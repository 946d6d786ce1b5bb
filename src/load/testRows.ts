import chunk from 'lodash/chunk.js';
import { literal } from 'sequelize';
import { remember } from '../common/records.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import { valueOf } from '../orm/bridge/instances.js';
import { attributesIn } from '../orm/sql/mentions.js';
import { unscoped } from '../orm/model/scopes.js';
import { quoteName } from '../orm/sql/expressions.js';
import { ORDINAL } from '../orm/sql/inlineRows.js';
import type { Stopper } from '../orm/bridge/supervision.js';
import type { AnyModel, Find, Row, Selected } from '../orm/types.js';
import { loadRoot } from './loadRoot.js';

/** For each condition: true, false, or null where SQL cannot tell. */
export type Outcomes = ReadonlyMap<string, boolean | null>;

const PER_STATEMENT = { rows: 1000, conditions: 500 };

/**
 * Asks the database which conditions hold for rows that need not be in it. The conditions are SQL on the model's own
 * alias. Rows that agree in all that the conditions name are asked about once.
 */
export async function testRows(
  model: AnyModel,
  rows: readonly Row[],
  conditions: readonly string[],
  options: Find,
  stopper?: Stopper,
): Promise<Outcomes[]> {
  const named = attributesIn(model, conditions.join(' '));
  const cases = new Map<string, { values: Row; outcomes: Map<string, boolean | null> }>();
  const answers = rows.map((row) => {
    const values = Object.fromEntries(named.map((attribute) => [attribute, valueOf(row, attribute) ?? null]));
    return remember(cases, fingerprint(values), () => ({ values, outcomes: new Map<string, boolean | null>() }))
      .outcomes;
  });
  for (const asked of chunk(conditions, PER_STATEMENT.conditions)) {
    const tests = asked.map((sql, index): Selected => [
      literal(`CASE (${sql}) AND TRUE WHEN TRUE THEN 1 WHEN FALSE THEN 0 END`),
      `_holds${index}`,
    ]);
    const attributes: Selected[] = [[literal(quoteName(model, ORDINAL)), '_row'], ...tests];
    for (const some of chunk([...cases.values()], PER_STATEMENT.rows)) {
      const inlineRows = some.map(({ values }) => values);
      const found = await loadRoot(
        unscoped(model),
        { ...options, attributes, paranoid: false, hooks: false },
        { inlineRows, stopper },
      );
      for (const row of found as Row[]) {
        for (const [index, sql] of asked.entries()) {
          const holds = row[`_holds${index}`];
          some[Number(row._row)]?.outcomes.set(sql, holds === null ? null : Number(holds) === 1);
        }
      }
    }
  }
  return answers;
}
