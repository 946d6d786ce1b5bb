/**
 * Rows without a primary key cannot be written one by one, so one statement repeats the filter that found them. The filter
 * alone may match more: rows that a find hook or a join in the scope hid, and rows that others have committed since.
 * So the statement also demands that a row has the digest of one that was found: a text that the database makes of
 * all its values. Copies, which are different rows with the same values, share a digest.
 */
import type { GraphQLError } from 'graphql';
import isEmpty from 'lodash/isEmpty.js';
import isString from 'lodash/isString.js';
import pick from 'lodash/pick.js';
import uniq from 'lodash/uniq.js';
import uniqBy from 'lodash/uniqBy.js';
import type { WhereOptions } from 'sequelize';
import { policyLiteral } from '../access/policy.js';
import { sessionOf, tableNameOf } from '../orm/batch/runStatement.js';
import { withInterception } from '../orm/bridge/interception.js';
import { digestSql, takeAttribute } from '../orm/bridge/keylessRows.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { storedColumnsOf } from '../orm/model/columns.js';
import { allOf, besideScope, hasAppHook, scopeOf, unscoped } from '../orm/model/scopes.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { whereSql } from '../orm/sql/condition.js';
import { mainTable, quoteText, type Table } from '../orm/sql/expressions.js';
import { runScopeHooks } from '../orm/sql/hookedScopes.js';
import { storedAttributes } from '../orm/sql/keys.js';
import { constantLiteral } from '../orm/sql/literals.js';
import { printSql } from '../orm/sql/print.js';
import { matchesRegexp } from '../orm/sql/questions.js';
import { bareTableNameOf, tablesIn, type TableNamer } from '../orm/sql/tables.js';
import type { AnyModel, Selected } from '../orm/types.js';
import { conflict } from './errors.js';
import { findEvery, findInstances, type Lookup } from './lookups.js';
import type { Instance, Write } from './write.js';

const DIGEST = '__digest';

/** The hooks that run before the statement. One may change the rows, say to note who deletes them, and so outdate their digests. */
const HOOKS_BEFORE = {
  update: ['beforeValidate', 'afterValidate', 'beforeBulkUpdate'],
  delete: ['beforeBulkDestroy'],
};

const selectDigest = (model: AnyModel): Selected => [constantLiteral(digestSql(mainTable(model))), DIGEST];

export function whereDigestIn(table: Table, digests: readonly string[]): WhereOptions {
  if (digests.length === 0) return constantLiteral('1 = 0');
  const quoted = uniq(digests).map((digest) => quoteText(table.model, digest));
  return constantLiteral(`${digestSql(table)} IN (${quoted.join(', ')})`);
}

/** On MySQL and MariaDB, a subquery may not read the table that its UPDATE or DELETE changes, but only a derived table of it. */
function tablesBesideWriteTo(model: AnyModel, schema: unknown): TableNamer {
  const nameTable = tablesIn(schema);
  return (each) => {
    const name = nameTable(each);
    return (name === nameTable(model) ? dialectOf(model).copyOfTable?.(name) : undefined) ?? name;
  };
}

export function otherRowsConflict(): GraphQLError {
  return conflict(
    'The write did not reach the same rows that its filter had found. Nothing was changed. Retry, or narrow the filter.',
  );
}

/** The digests of the rows that an UPDATE or DELETE with these conditions would reach. It heeds no find hook, and no join in the scope. */
async function readReachedDigests(write: Write, { model, where, ...extra }: Lookup): Promise<string[]> {
  const scope = scopeOf(model);
  const find = { ...pick(scope, 'paranoid'), ...extra, attributes: [selectDigest(model)], hooks: false };
  const rows = await findInstances(write, { ...find, model: unscoped(model), where: [scope.where, ...where] });
  return rows.map((row) => row.get(DIGEST) as string);
}

/** A join in the scope may return one row twice. This drops such repeats, and with them the copies, which look the same. */
function withoutRepeats(model: AnyModel, rows: Instance[]): Instance[] {
  if (isEmpty(scopeOf(model).include)) return rows;
  const attributes = storedColumnsOf(model).map(({ attribute }) => attribute);
  return uniqBy(rows, (row) => row.get(DIGEST) ?? contentKey(pick(row.dataValues, attributes)));
}

async function isUncounted({ options }: Write, model: AnyModel): Promise<boolean> {
  const context = { model, options };
  return (await dialectOf(model).reportsNoRows?.(tableNameOf(context), sessionOf(context).select)) ?? false;
}

export interface KeylessRows {
  readonly model: AnyModel;
  readonly rows: Instance[];
  /** Those of the `rows` that are surely different rows of the table. */
  readonly distinct: Instance[];
  /** One for each row of the table that the statement must reach. */
  readonly digests: string[];
  /** For that statement. */
  readonly where: WhereOptions;
  readonly options: Write['options'];
  /** The `where` is the filter alone. */
  readonly omitsDigests: boolean;
  /** False where a low count is no sign of a missed row. SQLite reports 0 for any write through a view. */
  readonly checksMinimum: boolean;
}

/** Locks the rows that meet the conditions. */
export async function findKeylessRows(write: Write, action: 'update' | 'delete', lookup: Lookup): Promise<KeylessRows> {
  const { model, where: conditions } = lookup;
  const attributes = [...storedAttributes(model), selectDigest(model)];
  const rows = await findEvery(write, { ...lookup, attributes });
  const distinct = withoutRepeats(model, rows);
  const reachedDigests = (also?: WhereOptions): Promise<string[]> =>
    readReachedDigests(write, { ...lookup, where: [...conditions, also], limit: rows.length + 1 });

  let digests = rows.map((row) => takeAttribute(row, DIGEST)) as string[];
  if (!digests.every(isString)) {
    // A find hook has dropped the digests. Those of the filter's rows will do, if they are as many as we found.
    digests = await reachedDigests();
    if (digests.length !== distinct.length) throw otherRowsConflict();
  } else if (distinct.length < rows.length) {
    // Only the table can tell whether these are copies, or one row that the join has repeated.
    digests = await reachedDigests(whereDigestIn(mainTable(model), digests));
    if (digests.length < distinct.length || digests.length > rows.length) throw otherRowsConflict();
  }

  // A hook may outdate the digests, so they are left out if the filter matches only the found rows. That is safe with a single
  // writer. Elsewhere it is safe only for a DELETE, whose count always shows a row that another connection has added.
  const { singleWriter = false } = dialectOf(model);
  const hasHook = hasAppHook(model, HOOKS_BEFORE[action]);
  const omitsDigests =
    hasHook && (action === 'delete' || singleWriter) && (await reachedDigests()).length === digests.length;

  // An UPDATE or DELETE gives its table no alias.
  const table = { model, alias: bareTableNameOf(model) };
  const context = { table, depth: 0 };
  const filter = whereSql(context, allOf([...conditions, policyLiteral(write.request, model)]));
  const fillHooks = await runScopeHooks(filter, write.options);
  const text = printSql(fillHooks(filter), tablesBesideWriteTo(model, write.shared.schema));
  const where = besideScope(model, [
    text ? constantLiteral(`(${text})`) : undefined,
    omitsDigests ? undefined : whereDigestIn(table, digests),
  ]);
  const hasRegexp = matchesRegexp([...filter, ...whereSql(context, scopeOf(model).where)]);
  const options = withInterception(model, write.options, { matchesRegexp: hasRegexp }) as Write['options'];
  // With a single writer, only a hook can make the statement miss a row.
  const checksMinimum = !singleWriter || (hasHook && !(omitsDigests && (await isUncounted(write, model))));
  return { model, rows, distinct, digests, where: where ?? {}, options, omitsDigests, checksMinimum };
}

/** After a DELETE without digests: its count is also right if one row has left the filter, and another has taken its place. */
export async function checkNoneLeft(write: Write, { model, digests }: KeylessRows): Promise<void> {
  const where = [whereDigestIn(mainTable(model), digests)];
  const left = await readReachedDigests(write, { model, where, limit: 1, paranoid: false });
  if (left.length > 0) throw otherRowsConflict();
}
