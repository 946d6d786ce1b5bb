import { DataTypes, Op, Transaction } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

const { BOOLEAN, DECIMAL, STRING } = DataTypes;

const UPDATE = 'updateItems(where: { shelf: { eq: "top" } }, input: { shelf: "low" }) { name }';
const DELETE = 'deleteItems(where: { shelf: { eq: "top" } }) { name }';

/** Each mutation, and what the table holds once it has written "a" alone. */
const WRITES_OF_A = [
  [UPDATE, ['a low', 'b top']],
  [DELETE, ['b top']],
];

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
      const hook = db.sequelize.addHook.bind(db.sequelize) as any;
      hook('beforeQuery', async ({ type, transaction }) => {
        if (transaction && ['BULKUPDATE', 'BULKDELETE'].includes(type)) await work();
      });
    },
  };
}

onEachDialect('a bulk write to a model without a key', (dialect) => {
  it.each(WRITES_OF_A)('leaves alone a row that a find hook hides: %s', async (field, stored) => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeFind((options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: 'a' }] }));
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
    const Note = db.sequelize.define('Note', { itemName: STRING }, PLAIN);
    db.Item.hasOne(Note, { as: 'note', foreignKey: 'itemName', sourceKey: 'name', constraints: false });
    await Note.sync();
    await Note.bulkCreate([{ itemName: 'a' }, { itemName: 'a' }]);
    db.Item.addScope('defaultScope', { include: [{ association: 'note', required: true }] }, { override: true });
    expect((await db.mutate(field)).errors).toBeUndefined();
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

  it('deletes the rows that its bulk hook has changed, and no hidden ones', async () => {
    const db = await withKeylessItems(dialect);
    db.Item.beforeBulkDestroy(async ({ where, transaction }) => {
      await db.Item.update({ price: 0 }, { where, transaction });
    });
    db.Item.beforeFind((options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: 'a' }] }));
    expect((await db.mutate(DELETE)).code).toBe('CONFLICT');
    expect((await db.mutate('deleteItems(where: { name: { eq: "a" } }) { name }')).data.items).toEqual([{ name: 'a' }]);
    expect(await db.stored()).toEqual(['b top']);
  });

  it.each(['shelf: "top"', 'price: "1.500"'])('returns the rows that it had no need to change: %s', async (input) => {
    const db = await withKeylessItems(dialect);
    const { data } = await db.mutate(`updateItems(all: true, input: { ${input} }) { name }`);
    expect(data.items).toEqual([{ name: 'a' }, { name: 'b' }]);
  });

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
    it('returns a row that a trigger skips because it keeps its values', async () => {
      const db = await withKeylessItems(dialect);
      await db.Item.update({ price: 2 }, { where: { name: 'b' } });
      await db.sql(
        'CREATE TRIGGER t BEFORE UPDATE ON items FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()',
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
          CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
          CREATE TRIGGER t AFTER UPDATE ON items FOR EACH ROW EXECUTE FUNCTION audit()`);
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

onEachDialect('a link of a junction without a key', (dialect) => {
  /** Two tenants have each linked the one item to the one tag. The policy shows only the link of "mine". */
  async function withLinks({ paranoid = false } = {}) {
    const db = await withItems(dialect, { name: STRING });
    const Tag = db.sequelize.define('Tag', {}, PLAIN);
    const attributes = { tenant: STRING, note: STRING };
    const Link = db.sequelize.define('Link', attributes, { tableName: 'links', timestamps: paranoid, paranoid });
    db.Item.belongsToMany(Tag, { as: 'tags', through: { model: Link, unique: false }, constraints: false });
    for (const name of ['ItemId', 'TagId']) Object.assign(Link.getAttributes()[name], { primaryKey: false });
    (Link as any).refreshAttributes();
    await db.sequelize.sync();
    await db.Item.create();
    await Tag.create();
    await Link.bulkCreate(['mine', 'theirs'].map((tenant) => ({ ItemId: 1, TagId: 1, tenant, note: 'old' })));
    const schema = db.schemaOf({ policy: { Link: () => ({ tenant: ['mine', 'mine $1'] }) } });
    return {
      Item: db.Item,
      Link,
      change: (tags) =>
        query(db, schema, `mutation { updateItem(id: 1, input: { name: "new", tags: { ${tags} } }) { id } }`),
      tryToChange: (tags) =>
        execute(db, schema, `mutation { updateItem(id: 1, input: { name: "new", tags: { ${tags} } }) { id } }`),
      live: async () => (await Link.findAll({ order: ['tenant'] })).map(({ tenant, note }: any) => `${tenant} ${note}`),
    };
  }

  it.each([false, true])('is removed without a hidden link of the same rows, paranoid: %s', async (paranoid) => {
    const { change, live } = await withLinks({ paranoid });
    await change('disconnect: [{ id: 1 }]');
    expect(await live()).toEqual(['theirs old']);
  });

  it('is updated without a hidden link of the same rows', async () => {
    const { change, live } = await withLinks();
    await change('connect: [{ id: 1, through: { note: "new" } }]');
    expect(await live()).toEqual(['mine new', 'theirs old']);
  });

  it('is removed without a hidden link under a find hook that chooses the attributes', async () => {
    const { Link, change, live } = await withLinks();
    Link.beforeFind((options) => void (options.attributes = ['ItemId', 'TagId', 'tenant', 'note']));
    await change('disconnect: [{ id: 1 }]');
    expect(await live()).toEqual(['theirs old']);
  });

  it('is told from a hidden link by a value that an earlier part of the input has changed', async () => {
    const { Link, change, live } = await withLinks({ paranoid: true });
    Link.beforeDestroy((link: any) => void link.set('tenant', 'mine $1'));
    (Link as any).afterRestore((link, { transaction }) => link.update({ note: 'new' }, { transaction }));
    await change('disconnect: [{ id: 1 }], connect: [{ id: 1 }]');
    expect(await live()).toEqual(['mine $1 new', 'theirs old']);
  });

  it('is removed after a hook of its item has changed it', async () => {
    const { Item, Link, change, live } = await withLinks();
    await Link.destroy({ where: { tenant: 'theirs' } });
    Item.afterUpdate(async (_, { transaction }) => {
      await Link.update({ note: 'touched' }, { where: {}, transaction });
    });
    await change('disconnect: [{ id: 1 }]');
    expect(await live()).toEqual([]);
  });

  it.each([
    ['disconnect: [{ id: 1 }]', ['theirs added']],
    ['connect: [{ id: 1, through: { note: "new" } }]', ['mine new', 'theirs added']],
  ])('is told from a hidden link that has been added since it was read: %s', async (tags, links) => {
    const { Item, Link, change, live } = await withLinks();
    await Link.destroy({ where: { tenant: 'theirs' } });
    Item.afterUpdate(async (_, { transaction }) => {
      await Link.create({ ItemId: 1, TagId: 1, tenant: 'theirs', note: 'added' }, { transaction });
    });
    await change(tags);
    expect(await live()).toEqual(links);
  });

  it.each(['disconnect: [{ id: 1 }]', 'connect: [{ id: 1, through: { note: "new" } }]'])(
    'is a conflict if a hook has changed it, so that nothing tells it from a hidden link: %s',
    async (tags) => {
      const { Item, Link, tryToChange, live } = await withLinks();
      Item.afterUpdate(async (_, { transaction }) => {
        await Link.update({ note: 'touched' }, { where: {}, transaction });
      });
      expect((await tryToChange(tags)).code).toBe('CONFLICT');
      expect(await live()).toEqual(['mine old', 'theirs old']);
    },
  );

  it('is still found after an earlier part of the input, or its hook, has changed it', async () => {
    const { Link, change, live } = await withLinks({ paranoid: true });
    Link.beforeDestroy((link: any) => void link.set('note', 'removed'));
    await change('disconnect: [{ id: 1 }], connect: [{ id: 1 }]');
    expect(await live()).toEqual(['mine removed', 'theirs old']);
  });
});
