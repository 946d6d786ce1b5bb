import type { Dialect } from '../types.js';

/** The protocol's flag by which a connection asks for the count of matched rows. Sequelize turns it off unless the app sets it. */
const FOUND_ROWS = 2n;

/** mysql2 keeps the flags in `config`, and MariaDB's driver in `info`. */
function reportsUnchangedRows({ config, info }: any): boolean {
  return (BigInt(config?.clientFlags ?? info.clientCapabilities) & FOUND_ROWS) !== 0n;
}

export const countUnreportedRows: Dialect['countUnreportedRows'] = async (update, session) => {
  if (reportsUnchangedRows(session.connection)) return 0;
  // A SET reads the latest rows, as the UPDATE did. At REPEATABLE READ, a SELECT's subqueries would read the snapshot.
  await session.run(`SET @lookahead_unchanged = (${update.countUnchangedInFilterSql})`);
  const [{ unchanged }] = await session.select('SELECT @lookahead_unchanged AS unchanged');
  return Number(unchanged);
};
