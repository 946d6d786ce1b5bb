import { DataTypes, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

const { DECIMAL, STRING } = DataTypes;

onEachDialect('a link of a junction without a key', (dialect) => {
  /** Two tenants have each linked the one item to the one tag. The policy shows only the link of "mine". */
  async function withLinks({ paranoid = false } = {}) {
    const db = await withItems(dialect, { name: STRING });
    const Tag = db.sequelize.define('Tag', {}, PLAIN);
    const attributes = { tenant: STRING, note: STRING, weight: DECIMAL(5, 2) };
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
      db,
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

  it('is a conflict if only a decimal that has been saved tells it from a hidden link', async () => {
    const { Link, tryToChange, live } = await withLinks({ paranoid: true });
    await Link.update({ tenant: 'mine', weight: 9 }, { where: { tenant: 'theirs' } });
    Link.beforeFind((options) => void (options.where = { [Op.and]: [options.where ?? {}, { weight: null }] }));
    Link.beforeDestroy((link: any) => void link.set('weight', 1));
    expect((await tryToChange('disconnect: [{ id: 1 }], connect: [{ id: 1 }]')).code).toBe('CONFLICT');
    expect(await live()).toEqual(['mine old']);
  });

  it('is a conflict if a find hook leaves out the column that tells it from a hidden link', async () => {
    const { Link, tryToChange } = await withLinks();
    await Link.update({ tenant: 'mine', weight: 9 }, { where: { tenant: 'theirs' } });
    Link.beforeFind((options) => {
      options.attributes = ['ItemId', 'TagId', 'tenant', 'note'];
      options.where = { [Op.and]: [options.where ?? {}, { weight: null }] };
    });
    expect((await tryToChange('disconnect: [{ id: 1 }]')).code).toBe('CONFLICT');
    expect(await Link.count({ where: { tenant: 'mine' } })).toBe(2);
  });

  it('gets its values if a hook has made it, whatever query has run last', async () => {
    const { Item, Link, change, live } = await withLinks();
    await Link.destroy({ where: { tenant: 'mine' } });
    Item.afterUpdate(async (_, { transaction }) => {
      await Link.create({ ItemId: 1, TagId: 1, tenant: 'mine', note: 'added' }, { transaction });
    });
    // Sequelize saves an instance without a key by the `where` of its model's latest find.
    Link.beforeUpdate(async (_, { transaction }) => {
      await Link.findAll({ where: { tenant: 'theirs' }, transaction });
    });
    await change('connect: [{ id: 1, through: { tenant: "mine", note: "new" } }]');
    expect(await live()).toEqual(['mine new', 'theirs old']);
  });

  if (dialect === 'postgres')
    it("is told from its twin in the tenant's schema", async () => {
      const { db, live } = await withLinks();
      await db.sql('CREATE SCHEMA acme');
      for (const table of ['items', '"Tags"', 'links']) await db.sql(`CREATE TABLE acme.${table} AS TABLE ${table}`);
      await db.sql("UPDATE acme.links SET note = 'acme'");
      const policy = { Link: () => ({ tenant: 'mine' }) };
      const schema = db.schemaOf({ policy, contextToOptions: { schema: 'schema' } });
      const source = 'mutation { updateItem(id: 1, input: { tags: { disconnect: [{ id: 1 }] } }) { id } }';
      await query(db, schema, source, { context: { schema: 'acme' } });
      expect(await db.select('SELECT tenant FROM acme.links')).toEqual([{ tenant: 'theirs' }]);
      expect(await live()).toEqual(['mine old', 'theirs old']);
    });

  it('is removed together with its copy', async () => {
    const { Link, change, live } = await withLinks();
    await Link.create({ ItemId: 1, TagId: 1, tenant: 'mine', note: 'old' });
    await change('disconnect: [{ id: 1 }]');
    expect(await live()).toEqual(['theirs old']);
  });

  it('is still found after an earlier part of the input, or its hook, has changed it', async () => {
    const { Link, change, live } = await withLinks({ paranoid: true });
    Link.beforeDestroy((link: any) => void link.set('note', 'removed'));
    await change('disconnect: [{ id: 1 }], connect: [{ id: 1 }]');
    expect(await live()).toEqual(['mine removed', 'theirs old']);
  });
});
