import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { countOf, withItems } from '../../__mocks__/items.js';

const ON_MYSQL = { INSERT: 5, UPDATE: 4, DELETE: 4 };
const SMALLEST_BATCH = {
  postgres: { INSERT: 3, UPDATE: 3, DELETE: 4 },
  sqlite: { INSERT: 3, UPDATE: 3, DELETE: 3 },
  mariadb: { INSERT: 3, UPDATE: 3, DELETE: 3 },
  'mariadb-by-mysql2': ON_MYSQL,
  mysql: ON_MYSQL,
};

onEachDialect('a mutation of a few rows', (dialect) => {
  it.each([2, 3, 4, 5])('asks the catalog and batches only where that is faster: %i rows', async (size) => {
    const db = await withItems(dialect, { name: DataTypes.STRING });
    await db.Item.sync();
    const schema = db.schemaOf();
    const names = ['a', 'b', 'c', 'd', 'e'].slice(0, size);
    function expectWritten(verb, { statements }) {
      const isBatched = size >= SMALLEST_BATCH[dialect][verb];
      expect(countOf(verb, statements)).toBe(isBatched ? 1 : size);
      expect(statements.some((sql) => /trigger|sqlite_schema/i.test(sql))).toBe(isBatched);
    }

    const inputs = names.map((name) => ({ name }));
    expectWritten('INSERT', await db.createItems(inputs, schema));
    expect(await db.column('name')).toEqual(names);

    expectWritten(
      'UPDATE',
      await query(db, schema, 'mutation { updateItems(all: true, input: { name: "z" }) { id } }'),
    );
    expect(await db.column('name')).toEqual(names.map(() => 'z'));

    expectWritten('DELETE', await query(db, schema, 'mutation { deleteItems(all: true) { id } }'));
    expect(await db.Item.count()).toBe(0);
  });

  it('counts a soft delete as an update', async () => {
    const db = await withItems(dialect, {}, { timestamps: true, paranoid: true });
    await db.Item.sync();
    await db.Item.bulkCreate(Array.from({ length: SMALLEST_BATCH[dialect].UPDATE }, () => ({})));
    const { statements } = await query(db, db.schemaOf(), 'mutation { deleteItems(all: true) { id } }');
    expect(countOf('UPDATE', statements)).toBe(1);
    expect(await db.Item.count()).toBe(0);
  });
});
