import compact from 'lodash/compact.js';
import groupBy from 'lodash/groupBy.js';
import isEqual from 'lodash/isEqual.js';
import { QueryTypes, Utils } from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnOf, NUMBERS } from '../model/columns.js';
import { uniqueKeysOf } from '../model/indexes.js';
import { identityOf } from '../sql/keys.js';
import type { AnyModel, Row } from '../types.js';
import { BatchMismatch } from './batchable.js';
import { beginSave, endSave, fieldSql, valueSql, type BatchStatement, type RowValues } from './likeSave.js';
import type { BatchContext } from './ordinaryTables.js';
import { runStatement, splitBySize, tableNameOf, type BatchSql, type BatchSqlPart } from './runStatement.js';
import { whereAsRead, whereBoundKeys } from './whereAsRead.js';

/**
 * A CASE converts its branches to one type, so that MySQL would store the text "1.0" for 1 beside 1.5. Changes whose
 * types are the same need no conversion, and may share a statement.
 */
function typesOf(model: AnyModel, { values }: RowValues): string {
  const typeOf = (attribute: string, value: unknown): string => {
    if (typeof value !== 'number') return typeof value === 'object' ? String(value?.constructor?.name) : typeof value;
    return NUMBERS.includes(columnOf(model, attribute).type.kind) ? 'number' : String(value);
  };
  let types = '';
  for (const [attribute, sql] of values)
    types += `${attribute}\0${typeof sql === 'string' ? sql : typeOf(attribute, sql.value) + (sql.cast ?? '')}\0`;
  return types;
}

function isSameSql(a: BatchSqlPart | undefined, b: BatchSqlPart | undefined): boolean {
  return typeof a === 'object' && typeof b === 'object' ? a.cast === b.cast && isEqual(a.value, b.value) : a === b;
}

function differIn(attribute: string, changes: readonly RowValues[]): boolean {
  const first = changes[0]?.values.get(attribute);
  return changes.some(({ values }) => !isSameSql(values.get(attribute), first));
}

function caseSql(context: BatchContext, attribute: string, changes: readonly RowValues[]): BatchSql {
  const { model } = context;
  const branches = changes.flatMap(({ row, values }) => [
    ` WHEN ${whereAsRead(context, [row])} THEN `,
    values.get(attribute) as BatchSqlPart,
  ]);
  // No row reaches the ELSE. It only lets PostgreSQL infer the type of the parameters.
  const otherwise = dialectOf(model).batching.infersParameterTypes ? ` ELSE ${fieldSql(model, attribute)}` : '';
  return ['CASE', ...branches, `${otherwise} END`];
}

/** The statements for changes that give values of the same types to the same attributes. */
function updatesOfAlike(context: BatchContext, changes: readonly RowValues[]): BatchStatement[] {
  const { model } = context;
  const version: string | undefined = model._versionAttribute;
  const firstValues = [...(changes[0]?.values ?? [])];
  const differing = firstValues.map(([attribute]) => attribute).filter((attribute) => differIn(attribute, changes));
  const hasParameter = firstValues.some(([, sql]) => typeof sql !== 'string');
  // Keys are worth binding only in a statement that is prepared anyway, and that has none written out in a CASE.
  const bindsKeys = dialectOf(model).batching.preparesIfBound && hasParameter && differing.length === 0;
  // A row's key stands in the WHERE, and once more beside each of its values in a CASE.
  const sqlOfRow = ({ row, values }: RowValues): BatchSql => {
    const key = identityOf(model, row);
    return [key, ...differing.flatMap((name) => [key, values.get(name) as BatchSqlPart])];
  };
  return splitBySize(changes, sqlOfRow).map((part) => {
    const assignments = firstValues.map(([attribute, shared]): BatchSql => [
      `${fieldSql(model, attribute)} = `,
      ...(differing.includes(attribute) ? caseSql(context, attribute, part) : [shared]),
    ]);
    // The version is raised last, because on MySQL an assignment sees those before it, and each CASE tests the old version.
    if (version) assignments.push([`${fieldSql(model, version)} = ${fieldSql(model, version)} + 1`]);
    const rows = part.map(({ row }) => row);
    const set = assignments.flatMap((assignment, index) => [index > 0 ? ', ' : ' SET ', ...assignment]);
    const where = (bindsKeys ? whereBoundKeys(model, rows) : undefined) ?? [whereAsRead(context, rows)];
    return { sql: [`UPDATE ${tableNameOf(context).sql}`, ...set, ' WHERE ', ...where], rows };
  });
}

async function runUpdate(context: BatchContext, { sql, rows }: BatchStatement): Promise<void> {
  const count = await runStatement(context, sql, QueryTypes.BULKUPDATE);
  const version: string | undefined = context.model._versionAttribute;
  if (!version) return;
  if (Number(count) !== rows.length) throw new BatchMismatch();
  for (const row of rows) row.dataValues[version] = Number(row.dataValues[version]) + 1;
}

/** Whether the order of the rows matters, as when one takes the unique value that another gives up. */
function dependsOnOrder(model: AnyModel, changes: readonly RowValues[]): boolean {
  const changesKey = changes.some(({ values }) => model.primaryKeyAttributes.some((name) => values.has(name)));
  const unique = compact(uniqueKeysOf(model).flat());
  const ofUnique = changes.filter(({ values }) => unique.some((name) => values.has(name)));
  return changesKey || unique.some((name) => differIn(name, ofUnique));
}

/** Stores the instances' changes as `save` would, and then runs the `cascadeCheck`. Returns those that had any. */
export async function updateBatch<T extends Row>(context: BatchContext, rows: readonly T[]): Promise<T[]> {
  const { model, savepoint, cascadeCheck } = context;
  const now = Utils.now(model.sequelize.options.dialect);
  const changes: RowValues[] = [];
  for (const row of rows) {
    const attributes = await beginSave(context, row, now);
    if (attributes.length === 0) continue;
    const assigned = attributes.filter((name) => name !== model._versionAttribute).sort();
    changes.push({ row, values: new Map(assigned.map((name) => [name, valueSql(context, row, name)])) });
  }
  if (dependsOnOrder(model, changes)) throw new BatchMismatch();
  const groups = Object.values(groupBy(changes, (change) => typesOf(model, change)));
  const updates = groups.flatMap((alike) => updatesOfAlike(context, alike));
  // A later statement, or the check of the version, may fail after some rows have been written.
  if (updates.length > 1 || model._versionAttribute) await savepoint.set();
  for (const update of updates) await runUpdate(context, update);
  rows.forEach(endSave);
  await cascadeCheck?.();
  return changes.map(({ row }) => row);
}
