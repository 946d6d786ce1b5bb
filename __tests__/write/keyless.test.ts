import { DataTypes, Op, Transaction } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

const { BIGINT, BOOLEAN, DECIMAL, STRING } = DataTypes;

const UPDATE = 'updateItems(where: { shelf: { eq: "top" } }, input: { shelf: "low" }) { name }';
const DELETE = 'deleteItems(where: { shelf: { eq: "top" } }) { name }';

/** Each mutation, and what the table holds once it has written "a" alone. */
const WRITES_OF_A = [
  [UPDATE, ['a low', 'b top']],
  [DELETE, ['b top']],
];

/** Items without a key: "a" on the top shelf of the open list, and "b" on the top shelf of the shut one. */
async function withKeylessItems(dialect, sequelizeOptions = {}) {
  const attributes = { name: STRING, shelf: STRING, price: DECIMAL(5, 2), sold: { type: BIGINT, defaultValue: 5 } };
  const db = await withItems(dialect, attributes, {}, sequelizeOptions);
  db.Item.removeAttribute('id');
  const List = db.sequelize.define('List', { isOpen: BOOLEAN }, PLAIN);
  db.Item.belongsTo(List, { as: 'list', constraints: false });
  await db.sequelize.sync();
  await List.bulkCreate([{ isOpen: true }, { isOpen: false }]);
  await db.Item.bulkCreate(['a', 'b'].map((name, index) => ({ name, shelf: 'top', price: 1.5, listId: index + 1 })));
  return {
    ...db,
    List,
    mutate: (field, options = undefined) => execute(db, db.schemaOf(options), `mutation { items: ${field} }`),
    stored: async () =>
      (await db.select('SELECT name, shelf FROM items ORDER BY name')).map(({ name, shelf }) => `${name} ${shelf}`),
    /** Another connection does the work after the mutation has locked its rows, and before it writes them. */
    meanwhile(work) {
      const hook = db.sequelize.addHook.bind(db.sequelize) as any;
      hook('beforeQuery', async ({ type, transaction }) => {
        if (transaction && ['BULKUPDATE', 'BULKDELETE'].includes(type)) await work();
      });
    },
  };
}

/** Gives the items a default scope whose join finds "a" twice, and hides "b". */
async function joinTwoNotesOfA({ sequelize, Item }) {
  const Note = sequelize.define('Note', { itemName: STRING }, PLAIN);
  Item.hasOne(Note, { as: 'note', foreignKey: 'itemName', sourceKey: 'name', constraints: false });
  await Note.sync();
  await Note.bulkCreate([{ itemName: 'a' }, { itemName: 'a' }]);
  Item.addScope('defaultScope', { include: [{ association: 'note', required: true }] }, { override: true });
}

const showOnlyA = (options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: 'a' }] });
const chooseAttributes = (options) => void (options.attributes = ['name', 'shelf']);

onEachDialect('a bulk write to a model without a key', (dialect) => {
  it.each(WRITES_OF_A)('leaves alone a row that a find hook hides: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind(showOnlyA);
    expect((await db.mutate(field)).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(stored);
  });

  it.each(WRITES_OF_A)('leaves alone a row that a join in the default scope hides: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    const include = [{ association: 'list', where: { isOpen: true }, attributes: [] }];
    db.Item.addScope('defaultScope', { include }, { override: true });
    expect((await db.mutate(field)).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(stored);
  });

  it.each(WRITES_OF_A)('writes a row that a join in the default scope finds twice: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    await joinTwoNotesOfA(db);
    expect((await db.mutate(field)).errors).toBeUndefined();
    expect(await db.stored()).toEqual(stored);
  });

  it.each([
    [UPDATE, ['a low', 'a low', 'b top']],
    [DELETE, ['b top']],
  ])('writes both copies of a row that a join finds twice: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    await db.Item.create({ name: 'a', shelf: 'top', price: 1.5, listId: 1 });
    await joinTwoNotesOfA(db);
    expect((await db.mutate(field)).errors).toBeUndefined();
    expect(await db.stored()).toEqual(stored);
  });

  it('takes no hidden row for the second of a row that a join finds twice, under a bulk hook', async () => {
    const db = await withKeylessItems(dialect);
    await joinTwoNotesOfA(db);
    db.Item.beforeBulkDestroy(() => undefined);
    expect((await db.mutate(DELETE)).errors).toBeUndefined();
    expect(await db.stored()).toEqual(['b top']);
  });

  it.each([UPDATE, DELETE])(
    'is a conflict if a join hides a row and a hook chooses the attributes: %s',
    async (field) => {
      const db = await withKeylessItems(dialect);
      await joinTwoNotesOfA(db);
      db.Item.beforeFind(chooseAttributes);
      expect((await db.mutate(field)).code).toBe('CONFLICT');
      expect(await db.stored()).toEqual(['a top', 'b top']);
    },
  );

  it('changes no hidden row in place of one that needs no change, under a hook that chooses the attributes', async () => {
    const db = await withKeylessItems(dialect);
    await db.Item.update({ shelf: 'low' }, { where: { name: 'a' } });
    db.Item.beforeFind(showOnlyA);
    db.Item.beforeFind(chooseAttributes);
    expect((await db.mutate('updateItems(all: true, input: { shelf: "low" }) { name }')).code).toBe('CONFLICT');
    expect(await db.stored()).toEqual(['a low', 'b top']);
  });

  it('deletes no hidden row in place of one that its bulk hook has taken out of the filter', async () => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind(showOnlyA);
    db.Item.beforeBulkDestroy(async ({ transaction }) => {
      await db.Item.update({ shelf: 'bin' }, { where: { name: 'a' }, transaction });
    });
    expect((await db.mutate(DELETE)).code).toBe('CONFLICT');
    expect(await db.stored()).toEqual(['a top', 'b top']);
  });

  it.each([UPDATE, DELETE])('is a conflict if its bulk hook takes the rows out of the filter: %s', async (field) => {
    const db = await withKeylessItems(dialect);
    const moveAll = async ({ transaction }: any) =>
      void (await db.sequelize.query("UPDATE items SET shelf = 'bin'", { transaction }));
    db.Item.beforeBulkUpdate(moveAll);
    db.Item.beforeBulkDestroy(moveAll);
    expect((await db.mutate(field)).code).toBe('CONFLICT');
    expect(await db.stored()).toEqual(['a top', 'b top']);
  });

  it.each([
    ['beforeBulkUpdate', 'shelf: "low"'],
    ['beforeBulkUpdate', 'price: "2"'],
    ['afterValidate', 'shelf: "low"'],
  ])('is a conflict if %s changes the row that is to get %s, beside a hidden one', async (hook, input) => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind(showOnlyA);
    db.Item.addHook(hook as any, async (...args) => {
      await db.sequelize.query('UPDATE items SET sold = 6', { transaction: args.at(-1).transaction });
    });
    expect((await db.mutate(`updateItems(all: true, input: { ${input} }) { name }`)).code).toBe('CONFLICT');
    expect(await db.stored()).toEqual(['a top', 'b top']);
  });

  it('updates the rows that its bulk hook has changed, or says that it has not', async () => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeBulkUpdate(async ({ transaction }) => {
      await db.sequelize.query('UPDATE items SET sold = 6', { transaction });
    });
    const { code } = await db.mutate(UPDATE);
    expect([code, ...(await db.stored())]).toEqual(
      dialect === 'sqlite' ? [undefined, 'a low', 'b low'] : ['CONFLICT', 'a top', 'b top'],
    );
  });

  if (dialect === 'sqlite')
    it.each([false, true])('updates through a view, which reports no rows; with a hook: %s', async (hasHook) => {
      const db = await withKeylessItems(dialect);
      await db.sql('ALTER TABLE items RENAME TO stock');
      await db.sql('CREATE VIEW items AS SELECT * FROM stock');
      await db.sql(`CREATE TRIGGER t INSTEAD OF UPDATE ON items
        BEGIN UPDATE stock SET shelf = NEW.shelf WHERE name = OLD.name; END`);
      if (hasHook) db.Item.beforeBulkUpdate(() => undefined);
      expect((await db.mutate(UPDATE)).errors).toBeUndefined();
      expect(await db.stored()).toEqual(['a low', 'b low']);
    });

  it('tells a row from one that differs only in case, or in where a null stands', async () => {
    const db = await withKeylessItems(dialect);
    await db.sql('DELETE FROM items');
    await db.Item.bulkCreate([{ name: 'x' }, { name: 'X' }, { shelf: 'x' }]);
    db.Item.afterFind((rows: any) => void rows.splice(0, rows.length, ...rows.filter(({ name }) => name === 'x')));
    expect((await db.mutate('deleteItems(all: true) { name }')).data.items).toEqual([{ name: 'x' }]);
    expect((await db.stored()).sort()).toEqual(['X null', 'null x']);
  });

  it('works under a find hook that chooses the attributes', async () => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind(chooseAttributes);
    expect((await db.mutate(DELETE)).data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    expect(await db.stored()).toEqual([]);
  });

  it('deletes the rows that its bulk hook has changed, and no hidden ones', async () => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeBulkDestroy(async ({ where, transaction }) => {
      await db.Item.update({ price: 0 }, { where, transaction });
    });
    db.Item.beforeFind(showOnlyA);
    expect((await db.mutate(DELETE)).code).toBe('CONFLICT');
    expect((await db.mutate('deleteItems(where: { name: { eq: "a" } }) { name }')).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(['b top']);
  });

  it.each(['shelf: "top"', 'price: "1.500"', 'sold: "5"'])(
    'returns the rows that it had no need to change: %s',
    async (input) => {
      const db = await withKeylessItems(dialect);
      const { data } = await db.mutate(`updateItems(all: true, input: { ${input} }) { name }`);
      expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    },
  );

  it('returns a row that it had no need to change beside one that it changed', async () => {
    const db = await withKeylessItems(dialect);
    await db.Item.update({ price: 2 }, { where: { name: 'b' } });
    const { data } = await db.mutate('updateItems(where: { name: { ne: "$1 ?" } }, input: { price: "2.0" }) { name }');
    expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    expect(await db.Item.count({ where: { price: 2 } })).toBe(2);
  });

  it('makes copies of the rows that need no change', async () => {
    const db = await withKeylessItems(dialect);
    await db.sql('DELETE FROM items');
    await db.Item.bulkCreate(['top', 'low', 'low', 'top'].map((shelf) => ({ name: 'a', shelf })));
    expect((await db.mutate('updateItems(all: true, input: { shelf: "low" }) { name }')).data.items).toHaveLength(4);
    expect(await db.stored()).toEqual(['a low', 'a low', 'a low', 'a low']);
  });

  if (MYSQL_FAMILY.includes(dialect))
    it('returns a row that needs no change on a connection that counts it', async () => {
      const db = await withKeylessItems(dialect, { dialectOptions: { flags: 'FOUND_ROWS', foundRows: true } });
      expect(await db.Item.update({ shelf: 'top' }, { where: {} })).toEqual([2]);
      await db.Item.update({ shelf: 'low' }, { where: { name: 'b' } });
      const { data } = await db.mutate('updateItems(all: true, input: { shelf: "low" }) { name }');
      expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    });

  if (dialect !== 'sqlite')
    it('returns the rows whose new value differs only in spaces that the column drops', async () => {
      const db = await withKeylessItems(dialect);
      await db.sequelize.getQueryInterface().changeColumn('items', 'shelf', { type: DataTypes.CHAR(5) });
      const { data } = await db.mutate('updateItems(all: true, input: { shelf: "top " }) { name }');
      expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    });

  if (dialect === 'postgres')
    it.each([
      [UPDATE, [{ name: 'b', shelf: 'low' }]],
      [DELETE, []],
    ])("counts the rows in the tenant's schema: %s", async (field, stored) => {
      const db = await withKeylessItems(dialect);
      await db.sql("CREATE SCHEMA acme; CREATE TABLE acme.items AS SELECT * FROM items WHERE name = 'b'");
      db.Item.beforeFind(chooseAttributes);
      db.Item.beforeBulkDestroy(() => undefined);
      const schema = db.schemaOf({ contextToOptions: { schema: 'schema' } });
      const { data } = await execute(db, schema, `mutation { items: ${field} }`, { context: { schema: 'acme' } });
      expect(data.items).toEqual([{ name: 'b' }]);
      expect(await db.select('SELECT name, shelf FROM acme.items')).toEqual(stored);
      expect(await db.stored()).toEqual(['a top', 'b top']);
    });

  if (dialect === 'postgres')
    it.each(['items', 'part'])('returns a row that keeps its values, and that a trigger on %s skips', async (table) => {
      const db = await withKeylessItems(dialect);
      if (table === 'part')
        await db.sql(`
          ALTER TABLE items RENAME TO part;
          CREATE TABLE items (LIKE part) PARTITION BY LIST (name);
          ALTER TABLE items ATTACH PARTITION part DEFAULT`);
      await db.Item.update({ price: 2 }, { where: { name: 'b' } });
      await db.sql(
        `CREATE TRIGGER t BEFORE UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()`,
      );
      const { data } = await db.mutate('updateItems(all: true, input: { price: "2.0" }) { name }');
      expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    });
});

onEachDialect(
  'a bulk write to a model without a key, while another connection writes',
  (dialect) => {
    const READ_COMMITTED = { isolationLevel: Transaction.ISOLATION_LEVELS.READ_COMMITTED };

    it.each([
      [UPDATE, ['a low', 'b low', 'c top']],
      [DELETE, ['c top']],
    ])('leaves alone a row that is inserted: %s', async (field, stored) => {
      const db = await withKeylessItems(dialect, READ_COMMITTED);
      db.meanwhile(() => db.Item.create({ name: 'c', shelf: 'top' }));
      expect((await db.mutate(field)).data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
      expect(await db.stored()).toEqual(stored);
    });

    it('gives no row a value that the policy forbids, though it had found no row to judge', async () => {
      const db = await withKeylessItems(dialect, READ_COMMITTED);
      db.meanwhile(() => db.Item.create({ name: 'c', shelf: 'mine' }));
      const policy = { Item: () => ({ shelf: 'mine' }) };
      const { data } = await db.mutate('updateItems(all: true, input: { shelf: "theirs" }) { name }', { policy });
      expect(data.items).toEqual([]);
      expect(await db.stored()).toEqual(['a top', 'b top', 'c mine']);
    });

    it.each([UPDATE, DELETE])('is a conflict if a copy of one of its rows is inserted: %s', async (field) => {
      const db = await withKeylessItems(dialect, READ_COMMITTED);
      db.meanwhile(() => db.Item.create({ name: 'a', shelf: 'top', price: 1.5, listId: 1 }));
      expect((await db.mutate(field)).code).toBe('CONFLICT');
      expect(await db.stored()).toEqual(['a top', 'a top', 'b top']);
    });

    it.each([
      'updateItems(where: { list: { isOpen: { eq: true } } }, input: { shelf: "low" }) { name }',
      'deleteItems(where: { list: { isOpen: { eq: true } } }) { name }',
    ])('is a conflict if its filter comes to match another row in place of its own: %s', async (field) => {
      const db = await withKeylessItems(dialect);
      db.meanwhile(() => db.List.update({ isOpen: db.sequelize.literal('id = 2') }, { where: {} }));
      expect((await db.mutate(field)).code).toBe('CONFLICT');
      expect(await db.stored()).toEqual(['a top', 'b top']);
    });

    it('is a conflict if the filter of a delete with a bulk hook comes to match another row in place of its own', async () => {
      const db = await withKeylessItems(dialect, READ_COMMITTED);
      db.Item.beforeBulkDestroy(() => undefined);
      db.meanwhile(() => db.List.update({ isOpen: db.sequelize.literal('id = 2') }, { where: {} }));
      const field = 'deleteItems(where: { list: { isOpen: { eq: true } } }) { name }';
      expect((await db.mutate(field)).code).toBe('CONFLICT');
      expect(await db.stored()).toEqual(['a top', 'b top']);
    });

    it.each([
      ['price: "2"', {}],
      ['price: "2"', { price: 2 }],
      ['shelf: "low"', { shelf: 'low' }],
    ])('is a conflict if "a" leaves the filter before it gets %s, where "b" has %o', async (input, valuesOfB) => {
      const db = await withKeylessItems(dialect);
      await db.List.update({ isOpen: true }, { where: {} });
      await db.Item.update(valuesOfB, { where: { name: 'b' } });
      if (dialect === 'postgres')
        await db.sql(`
          CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
          CREATE TRIGGER t BEFORE UPDATE ON items FOR EACH ROW EXECUTE FUNCTION audit()`);
      const before = await db.select('SELECT * FROM items ORDER BY name');
      db.meanwhile(() => db.List.update({ isOpen: false }, { where: { id: 1 } }));
      const field = `updateItems(where: { list: { isOpen: { eq: true } } }, input: { ${input} }) { name }`;
      expect((await db.mutate(field)).code).toBe('CONFLICT');
      expect(await db.select('SELECT * FROM items ORDER BY name')).toEqual(before);
    });

    it('is a conflict if a copy of a row is inserted, though another row needed no change', async () => {
      const db = await withKeylessItems(dialect, READ_COMMITTED);
      await db.Item.update({ shelf: 'low' }, { where: { name: 'b' } });
      db.meanwhile(() => db.Item.create({ name: 'a', shelf: 'top', price: 1.5, listId: 1 }));
      expect((await db.mutate('updateItems(all: true, input: { shelf: "low" }) { name }')).code).toBe('CONFLICT');
      expect(await db.stored()).toEqual(['a top', 'a top', 'b low']);
    });
  },
  ['postgres', ...MYSQL_FAMILY],
);
