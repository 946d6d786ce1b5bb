import { randomBytes } from 'node:crypto';
import omit from 'lodash/omit.js';
import { literal } from 'sequelize';
import { remember } from '../../common/records.js';
import { splitOptions } from '../bridge/options.js';
import { prepare, prepareWithHooks } from '../bridge/prepare.js';
import { keyColumnsOf } from '../model/columns.js';
import { findHookOf, isPortable, scopeNeedsStatement } from '../model/scopes.js';
import type { AnyModel, Find } from '../types.js';
import { generatorOf, quoteName, type Table } from './expressions.js';
import { amongSql, checkForSubquery, keysSql } from './subqueries.js';

/**
 * A `beforeFind` hook may hide rows, and then a relation filter must not find them either. But hooks are asynchronous and
 * planning is not. So the subquery gets a marker in place of its scope, which is replaced just before the statement runs.
 * A marker that is not replaced is invalid SQL, and no client can guess one.
 */
const MARKER = `lookahead_${randomBytes(8).toString('hex')}`;
const MARKERS = new RegExp(`${MARKER}\\((\\d+), (\\w+)\\)`, 'g');

const numbers = new WeakMap<AnyModel, number>();
const models = new Map<number, WeakRef<AnyModel>>();
const forget = new FinalizationRegistry((number: number) => models.delete(number));
let nextNumber = 0;

export function hasBeforeFind(model: AnyModel): boolean {
  return (findHookOf(model) ?? 'afterFind') !== 'afterFind';
}

export function hookMarker({ model, alias }: Table): string {
  const number = remember(numbers, model, () => {
    models.set(nextNumber, new WeakRef(model));
    forget.register(model, nextNumber);
    return nextNumber++;
  });
  return `${MARKER}(${number}, ${alias})`;
}

export function hasHookMarker(sql: string): boolean {
  return sql.includes(MARKER);
}

/** The hooks' condition is already in column names, and has soft deletion in it. */
function hookedSql(table: Table, hooked: Find, shared: Find): string {
  const { model } = table;
  const owner = `a find hook or the scope of "${model.name}"`;
  checkForSubquery(hooked, shared, owner);
  const rows = { ...hooked, order: undefined, limit: undefined, offset: undefined };
  const isSimple = !scopeNeedsStatement(hooked) && isPortable(hooked.where);
  if (!isSimple && keyColumnsOf(model).length > 0) return amongSql(table, keysSql(rows));
  return `(${generatorOf(model).getWhereConditions(hooked.where, literal(quoteName(model, table.alias)), model) || '1 = 1'})`;
}

/** Runs the hooks, once for each model, and puts what they demand in place of the markers. */
export async function fillHookMarkers(sql: string, given: Find): Promise<string> {
  const { shared } = splitOptions(given);
  const prepared = new Map<string, [AnyModel, Find]>();
  for (const [, number = ''] of sql.matchAll(MARKERS)) {
    const model = models.get(Number(number))?.deref();
    if (!model || prepared.has(number)) continue;
    // A getter always gives a `where`, and a hook may count on that.
    const getterWhere = {};
    prepared.set(number, [
      model,
      shared.hooks === false
        ? prepare(model, {})
        : await prepareWithHooks(model, { ...omit(shared, 'type', 'tableNames', 'instance'), where: getterWhere }),
    ]);
  }
  return sql.replace(MARKERS, (marker, number: string, alias: string) => {
    const [model, hooked] = prepared.get(number) ?? [];
    return model && hooked ? hookedSql({ model, alias }, hooked, shared) : marker;
  });
}
