/**
 * Proves that a table has no trigger. An empty list in `information_schema` is not always enough, since MySQL and older MariaDB
 * list triggers only for a user who has the TRIGGER privilege. So each server has its own proof:
 *
 * - MySQL from 9.1 on counts the triggers that a connection loads, for any user.
 * - Recent MariaDB lists them for every user who may write to the table.
 * - On any other server, the list counts only if the connection has the privilege.
 */
import type { CatalogReply, Select, TableName, TriggerCheck } from '../types.js';
import { hasTriggerPrivilege, readGrants } from './grants.js';
import { reloadPrivileges } from './reloadPrivileges.js';

/** For each series of MariaDB before 13, the first patch that lists triggers for every user who may write to the table. */
const FIRST_PATCH: Readonly<Record<string, number>> = { '10.11': 16, '11.4': 10, '11.8': 6, '12.2': 2, '12.3': 1 };

export function listsTriggersForWriters(version: string): boolean {
  const [, major, minor, patch] = /^(\d+)\.(\d+)\.(\d+).*MariaDB/.exec(version) ?? [];
  return Number(major) >= 13 || Number(patch) >= (FIRST_PATCH[`${major}.${minor}`] ?? Infinity);
}

/** A select list that says for each table whether `information_schema` lists a trigger on it. */
const listedTriggersSql = (tables: readonly TableName[]): string =>
  tables
    .map(
      ({ schemaLiteral = 'DATABASE()', nameLiteral }, at) => `
        EXISTS (SELECT 1 FROM information_schema.TRIGGERS
          WHERE EVENT_OBJECT_SCHEMA = ${schemaLiteral} AND EVENT_OBJECT_TABLE = ${nameLiteral}) AS hasTrigger${at}`,
    )
    .join(',');

/** The tables for which a row of `listedTriggersSql` says no. */
function withoutListedTrigger(tables: readonly TableName[], answers: Record<string, unknown>): TableName[] {
  return tables.filter((_, at) => Number(answers[`hasTrigger${at}`]) === 0);
}

/**
 * A select list that opens the tables for writing, without locking a row, and reads `triggerLoads`. That is how often this
 * connection has opened a table with triggers for writing, this statement included. MySQL before 9.1 and every MariaDB skip
 * the SQL comments, and give NULL. On every server, opening a table also waits for a migration of it, and holds off the next.
 */
const triggerLoadsSql = (tables: readonly TableName[]): string => `
  ${tables.map(({ sql }, at) => `EXISTS (SELECT 1 FROM ${sql} WHERE FALSE /*!90100 FOR UPDATE */) AS opened${at}`).join(', ')},
  COALESCE(/*!90100 (SELECT SUM(VARIABLE_VALUE) FROM performance_schema.session_status
    WHERE VARIABLE_NAME IN ('Table_open_cache_triggers_hits', 'Table_open_cache_triggers_misses')), */ NULL) AS triggerLoads`;

/**
 * The counter covers the whole connection, so its loads may be due to any table. This opens the tables again, and keeps those
 * that add no load: all at once if it can, or else one at a time. If another statement adds a load in between, a table without
 * triggers is left out, which is slower but safe.
 */
async function tablesThatLoadNoTrigger(
  tables: readonly TableName[],
  loadsSoFar: number,
  select: Select,
): Promise<readonly TableName[]> {
  let loads = loadsSoFar;
  async function openingAddsNoLoad(opened: readonly TableName[]): Promise<boolean> {
    const before = loads;
    const [{ triggerLoads }] = await select(`SELECT ${triggerLoadsSql(opened)}`);
    loads = Number(triggerLoads);
    return triggerLoads !== null && loads === before;
  }
  if (tables.length > 1 && (await openingAddsNoLoad(tables))) return tables;
  const kept: TableName[] = [];
  for (const table of tables) if (await openingAddsNoLoad([table])) kept.push(table);
  return kept;
}

/** Of the tables for which no trigger is listed, those where the connection has the privilege to see one. */
async function confirmByPrivilege(tables: readonly TableName[], reply: CatalogReply): Promise<TableName[]> {
  const { currentSchema, partialRevokes } = reply.answers;
  const grants = await readGrants(reply.select);
  const granted = tables.filter(({ schema = currentSchema, name }) =>
    hasTriggerPrivilege(grants, schema, name, Number(partialRevokes) === 1),
  );
  const isReloaded = granted.length > 0 && (await reloadPrivileges(reply, grants));
  if (!isReloaded) return granted;
  // The catalog query may have run before the connection had the privilege.
  const [answers] = await reply.select(`SELECT ${listedTriggersSql(granted)}`);
  return withoutListedTrigger(granted, answers);
}

/** The connections whose server has the counter, `triggerLoads`. Their catalog query leaves out the slow list, which that proof does not need. */
const countsTriggerLoads = new WeakSet<object>();

export const triggerCheck: TriggerCheck = {
  columnsSql(tables, { connection }) {
    if (countsTriggerLoads.has(connection)) return triggerLoadsSql(tables);
    return `${triggerLoadsSql(tables)}, ${listedTriggersSql(tables)},
      VERSION() AS version, DATABASE() AS currentSchema, (FALSE /*!80016 OR @@partial_revokes */) AS partialRevokes`;
  },
  async tablesWithoutTriggers(tables, reply) {
    const { answers, connection, select } = reply;
    if (answers.triggerLoads !== null) {
      countsTriggerLoads.add(connection);
      const loads = Number(answers.triggerLoads);
      return loads === 0 ? tables : tablesThatLoadNoTrigger(tables, loads, select);
    }
    const unlisted = withoutListedTrigger(tables, answers);
    if (unlisted.length === 0 || listsTriggersForWriters(answers.version)) return unlisted;
    return confirmByPrivilege(unlisted, reply);
  },
};
