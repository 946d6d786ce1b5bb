import type { Batching } from '../types.js';

/**
 * MariaDB's `information_schema` is always current, but MySQL's is read as of the transaction's snapshot. There, SHOW CREATE TABLE
 * gives the current engine and defaults. Nothing gives the current triggers, except the count of them that MySQL has from 9.1 on.
 */
export const isStillOrdinary: Batching['isStillOrdinary'] = async ({ sql }, kinds, answers, select) => {
  if (String(answers.version).includes('MariaDB')) return true;
  if (answers.triggerLoads === null) return false;
  // A view's row has no such column.
  const [{ 'Create Table': definition = '' }] = await select(`SHOW CREATE TABLE ${sql}`);
  const hasExpressionDefault = definition.includes(' DEFAULT (');
  return definition.includes('\n) ENGINE=InnoDB') && !(kinds.has('INSERT WITH GAPS') && hasExpressionDefault);
};
