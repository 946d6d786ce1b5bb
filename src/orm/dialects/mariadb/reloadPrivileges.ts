/**
 * A connection goes on using the privileges on the whole server, and on its current schema, that it had when it was opened.
 * SHOW GRANTS lists a later grant at once, so its lines prove nothing about a connection until that has reloaded its privileges.
 */
import isEqual from 'lodash/isEqual.js';
import type { CatalogReply } from '../types.js';
import type { Grant } from './grants.js';

const grantsAtLastReload = new WeakMap<object, readonly Grant[]>();

/** The active roles, quoted for SET ROLE. MySQL quotes them itself. Only MariaDB, which gives a bare name or NULL, runs the comment. */
const ACTIVE_ROLES = "IF(CURRENT_ROLE() IS NULL, 'NONE', /*M! QUOTE */(CURRENT_ROLE()))";

/** Puts the TRIGGER privileges among the `grants` into effect. Returns false if an earlier call has done so for the same grants. */
export async function reloadPrivileges(reply: CatalogReply, grants: readonly Grant[]): Promise<boolean> {
  const { connection, select, run, answers } = reply;
  if (isEqual(grantsAtLastReload.get(connection), grants)) return false;
  if (grants.some(({ schema, namesTrigger }) => schema === undefined && namesTrigger)) {
    // Activating the roles that are active already reloads every privilege.
    const [{ roles }] = await select(`SELECT ${ACTIVE_ROLES} AS roles`);
    await run(`SET ROLE ${roles}`);
  } else if (answers.currentSchema !== null) {
    // This reloads only those on the schema. It is the safer of the two behind a proxy, which may not know SET ROLE.
    await run(`USE \`${answers.currentSchema.replaceAll('`', '``')}\``);
  }
  grantsAtLastReload.set(connection, grants);
  return true;
}
