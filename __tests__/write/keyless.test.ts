import { DataTypes, Op, Transaction } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

const { BOOLEAN, DECIMAL, STRING } = DataTypes;

const UPDATE = 'updateItems(where: { shelf: { eq: "top" } }, input: { shelf: "low" }) { name }';
const DELETE = 'deleteItems(where: { shelf: { eq: "top" } }) { name }';

/** Items without a key: "a" on the top shelf of the open list, and "b" on the top shelf of the shut one. */
async function withKeylessItems(dialect, sequelizeOptions = {}) {
  const db = await withItems(dialect, { name: STRING, shelf: STRING, price: DECIMAL(5, 2) }, {}, sequelizeOptions);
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
      db.Item.beforeBulkUpdate(work);
      db.Item.beforeBulkDestroy(work);
    },
  };
}

onEachDialect('a bulk write to a model without a key', (dialect) => {
  it.each([
    [UPDATE, ['a low', 'b top']],
    [DELETE, ['b top']],
  ])('leaves alone a row that a find hook hides: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind((options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: 'a' }] }));
    expect((await db.mutate(field)).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(stored);
  });

  it.each([
    [UPDATE, ['a low', 'b top']],
    [DELETE, ['b top']],
  ])('leaves alone a row that a join in the default scope hides: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    const include = [{ association: 'list', where: { isOpen: true }, attributes: [] }];
    db.Item.addScope('defaultScope', { include }, { override: true });
    expect((await db.mutate(field)).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(stored);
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
    db.Item.beforeFind((options) => void (options.attributes = ['name', 'shelf']));
    expect((await db.mutate(DELETE)).data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
    expect(await db.stored()).toEqual([]);
  });

  it.each(['shelf: "top"', 'price: "1.500"'])('returns the rows that it had no need to change: %s', async (input) => {
    const db = await withKeylessItems(dialect);
    const { data } = await db.mutate(`updateItems(all: true, input: { ${input} }) { name }`);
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
  },
  ['postgres', ...MYSQL_FAMILY],
);
