import isEmpty from 'lodash/isEmpty.js';
import isString from 'lodash/isString.js';
import uniq from 'lodash/uniq.js';
import uniqBy from 'lodash/uniqBy.js';
import { literal, type WhereOptions } from 'sequelize';
import { policyLiteral } from '../access/policy.js';
import type { Action } from '../common/config.js';
import { digestSql, pinToValues, pinningAttributes, takeAttribute } from '../orm/bridge/keylessRows.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { storedColumnsOf } from '../orm/model/columns.js';
import { bareTableNameOf } from '../orm/model/definitions.js';
import { storedAttributes } from '../orm/model/keys.js';
import { besideScope, hasAppHook, scopeOf } from '../orm/model/scopes.js';
import { mainTable, quoteText, whereSql, type Table } from '../orm/sql/expressions.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import { replaceTables, tableNameSql } from '../orm/sql/tables.js';
import type { AnyModel, Find } from '../orm/types.js';
import { conflict } from './errors.js';
import { findEvery, findLinked, type Conditions } from './lookups.js';
import { memoized, type Instance, type Write } from './write.js';

// Rows without a primary key cannot be written one by one, so one statement repeats the filter that found them. The filter
// alone may match more: rows that a find hook or a join in the scope hid, and rows that others have committed since.
// So the statement also demands that a row has the digest of one that was found.

const DIGEST = '__digest';

function whereDigestIn(table: Table, digests: readonly string[]): WhereOptions {
  if (digests.length === 0) return literal('1 = 0');
  return literal(`${digestSql(table)} IN (${digests.map((digest) => quoteText(table.model, digest)).join(', ')})`);
}

/** On MySQL and MariaDB, a subquery must read a copy of the table that its UPDATE or DELETE changes. */
function withCopiedTable(table: Table, condition: WhereOptions): WhereOptions {
  const { model } = table;
  const copied = (name: string): string | undefined =>
    name === tableNameSql(model) ? dialectOf(model).copyOfTable?.(name) : undefined;
  return literal(`(${replaceTables(model, whereSql(table, condition), copied)})`);
}

export interface KeylessRows {
  readonly rows: Instance[];
  /** Those of the `rows` that are surely different rows of the table. A join in the scope may find one twice. */
  readonly distinct: Instance[];
  /** One for each of the `distinct` rows. Undefined if the `where` has to do without them. */
  readonly digests: string[] | undefined;
  /** For the statement that is to write them. */
  readonly where: WhereOptions;
}

/** Locks the rows that meet the conditions. */
export async function findKeylessRows(
  write: Write,
  model: AnyModel,
  action: Action,
  conditionsOn: (table: Table) => Conditions,
  extra?: Find,
): Promise<KeylessRows> {
  const rows = await findEvery(write, model, conditionsOn(mainTable(model)), {
    ...extra,
    attributes: [...storedAttributes(model), [literal(digestSql(mainTable(model))), DIGEST]],
  });
  const distinct = isEmpty(scopeOf(model).include) ? rows : uniqBy(rows, (row) => row.get(DIGEST));
  const digests = distinct.map((row) => row.get(DIGEST));
  for (const row of rows) takeAttribute(row, DIGEST);
  // An UPDATE or DELETE gives its table no alias.
  const table = { model, alias: bareTableNameOf(model) };
  const conditions = [...conditionsOn(table), policyLiteral(write.request, table)];
  // A `beforeBulkDestroy` hook may first change the rows, say to note who deleted them, and so outdate their digests.
  // A statement without digests may reach other rows, and `checkDeleteCount` then refuses it.
  const useDigests = digests.every(isString) && !(action === 'delete' && hasAppHook(model, ['beforeBulkDestroy']));
  const where = besideScope(model, [
    ...conditions.map((condition) => condition && withCopiedTable(table, condition)),
    useDigests ? whereDigestIn(table, uniq(digests)) : undefined,
  ]);
  return { rows, distinct, digests: useDigests ? digests : undefined, where: where ?? {} };
}

/** Locks a junction's rows, soft-deleted ones too. `identifying` are its two foreign keys and the attributes of its scope. */
export async function findKeylessLinks(
  write: Write,
  model: AnyModel,
  conditions: Conditions,
  identifying: readonly string[],
): Promise<Instance[]> {
  const attributes = [...storedAttributes(model), ...pinningAttributes(model, identifying)];
  const links = await findLinked(write, model, conditions, { paranoid: false, attributes });
  // Two instances of one row would not see each other's changes.
  return links.map((link) =>
    memoized(write, ['keyless', model.name, fingerprint(link.dataValues)], () => {
      const pin = pinToValues(model, link, identifying);
      // Without further columns, twins are all alike, and a write is meant for all of them.
      if (storedColumnsOf(model).some(({ attribute }) => !identifying.includes(attribute))) write.pins.set(link, pin);
      return link;
    }),
  );
}

/**
 * Makes sure that a write of a link without a key will reach that link, and no twin: no other link between the same two rows.
 * Since it was read, a hook or a trigger may have added a twin, or changed the values that tell the link from one.
 */
export async function checkPin(write: Write, link: Instance): Promise<void> {
  const pin = write.pins.get(link);
  if (!pin) return;
  const model = (link.constructor as AnyModel).unscoped();
  const options = { ...write.options, paranoid: false, hooks: false, raw: true, lock: true, limit: 2 };
  const countUpToTwo = async (where: WhereOptions): Promise<number> =>
    (await model.findAll({ ...options, attributes: [[literal('1'), 'found']], where })).length;
  const count = await countUpToTwo(pin.whereWithTwins);
  if (count > 1) pin.mayHaveTwins = true;
  if (count > 0 && pin.mayHaveTwins && (await countUpToTwo(link.where() as WhereOptions)) === 0)
    throw conflict(
      'A link has changed, and can no longer be told from another between the same rows. Nothing was changed.',
    );
}
