import type { Batching } from '../types.js';

/**
 * MariaDB's `information_schema` is always current, but MySQL's is read as of the transaction's snapshot. There, SHOW CREATE TABLE
 * gives the current engine and defaults.
 *
 * Nothing lists the current triggers. From 9.1 on, `triggers.ts` has ruled them out by the connection's count of `triggerLoads`, which
 * is always current. An older MySQL has no such count, so its answer cannot be confirmed.
 */
export const isStillOrdinary: Batching['isStillOrdinary'] = async ({ table, kinds }, { answers, select }) => {
  if (String(answers.version).includes('MariaDB')) return true;
  if (answers.triggerLoads === null) return false;
  // A view's row has no such column.
  const [{ 'Create Table': definition = '' }] = await select(`SHOW CREATE TABLE ${table.sql}`);
  // Defaults matter only if some new rows leave out a column that others set.
  const hasExpressionDefault = definition.includes(' DEFAULT (');
  return definition.includes('\n) ENGINE=InnoDB') && !(kinds.has('INSERT WITH GAPS') && hasExpressionDefault);
};
