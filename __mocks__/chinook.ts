import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase } from './databases.js';

export const { CHINOOK_DIR } = process.env;

/** Chinook in a database of its own. The scripts' first lines, which drop and make one of a fixed name, are left out. */
export async function openChinook(dialect) {
  const db = await createDatabase(
    dialect,
    dialect.startsWith('m') ? { dialectOptions: { multipleStatements: true } } : {},
  );
  if (dialect === 'sqlite') writeFileSync(db.url, readFileSync(join(CHINOOK_DIR, 'chinook.sqlite')));
  else {
    const script = readFileSync(
      join(CHINOOK_DIR, `chinook.${dialect === 'postgres' ? 'postgres' : 'mysql'}.sql`),
      'utf8',
    );
    await db.sequelize.query(script.slice(script.indexOf('CREATE TABLE')), { type: 'BULKUPDATE' } as any);
  }
  return db;
}
