import { setTimeout as delay } from 'node:timers/promises';
import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, PLAIN, SIX, withItems } from '../../__mocks__/items.js';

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

onEachDialect('the only row of its model in a nested mutation', (dialect) => {
  /** An item has one label and many parts, and a part may have a maker. */
  async function withParts() {
    const db = await withItems(dialect, { name: DataTypes.STRING });
    const define = (name, attributes) =>
      db.sequelize.define(name, attributes, { ...PLAIN, tableName: `${name.toLowerCase()}s` });
    const Part = define('Part', { v: DataTypes.INTEGER });
    const Label = define('Label', { text: DataTypes.STRING });
    const Maker = define('Maker', { name: DataTypes.STRING });
    db.Item.hasMany(Part, { as: 'parts', foreignKey: 'itemId' });
    db.Item.hasOne(Label, { as: 'label', foreignKey: 'itemId' });
    Part.belongsTo(Maker, { as: 'maker', foreignKey: 'makerId' });
    await db.sequelize.sync();
    const source = `mutation ($input: ItemCreateInput!) {
      createItem(input: $input) { name label { text } parts { v maker { name } } }
    }`;
    return { ...db, Part, createItem: (input) => execute(db, db.schemaOf(), source, { variables: { input } }) };
  }
  const parts = SIX.map((v) => ({ v }));

  it('is written by itself at either end, and the catalog is not asked about its table', async () => {
    const db = await withParts();
    const input = { name: 'a', parts: { create: parts }, label: { create: { text: 'b' } } };
    const { data, statements } = await db.createItem(input);
    expect(data.createItem).toEqual({ name: 'a', label: { text: 'b' }, parts: SIX.map((v) => ({ v, maker: null })) });
    expect(countOf('INSERT', statements)).toBe(3);
    expect(countOf('SAVEPOINT', statements)).toBe(1);
    const catalogQuery = statements.find((sql) => /\) AS t0\b/.test(sql));
    expect(catalogQuery).toContain('parts');
    expect(catalogQuery).not.toMatch(/items|labels/);
  });

  it('shares one savepoint with the batches on both sides of it', async () => {
    const db = await withParts();
    const create = parts.with(3, { v: 4, maker: { create: { name: 'm' } } } as any);
    const { data, statements } = await db.createItem({ name: 'a', parts: { create } });
    expect(data.createItem.parts).toEqual(SIX.map((v) => ({ v, maker: v === 4 ? { name: 'm' } : null })));
    expect(countOf('SAVEPOINT', statements)).toBe(1);
  });

  it('is written once, though the batch after it is undone', async () => {
    const db = await withParts();
    // A validator that waits for a timer counts as doing I/O, which ends the batch.
    db.Part.options.validate = { slow: () => delay(1) };
    const { data, statements } = await db.createItem({ name: 'a', parts: { create: parts } });
    expect(data.createItem.parts.map(({ v }) => v)).toEqual(SIX);
    expect(countOf('ROLLBACK TO', statements)).toBe(1);
    expect(countOf('INSERT', statements)).toBe(7);
    expect(await db.column('name')).toEqual(['a']);
  });
});
