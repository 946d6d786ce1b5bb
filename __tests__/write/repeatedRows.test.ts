import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

onEachDialect('a row that a join in its scope finds twice', (dialect) => {
  /** A list with two items. The first has two notes, though the association promises one. */
  async function withRepeatedItem() {
    const db = await withItems(dialect, { name: DataTypes.STRING });
    const List = db.sequelize.define('List', {}, PLAIN);
    const Note = db.sequelize.define('Note', {}, PLAIN);
    List.hasMany(db.Item, { as: 'items', foreignKey: 'listId' });
    db.Item.hasOne(Note, { as: 'note', foreignKey: 'itemId' });
    await db.sequelize.sync();
    await List.create({ items: [{}, {}] }, { include: 'items' });
    await Note.bulkCreate([{ itemId: 1 }, { itemId: 1 }, { itemId: 2 }]);
    db.Item.addScope('defaultScope', { include: [{ association: 'note', required: true }] }, { override: true });
    return db;
  }

  it('is in the result of a delete once', async () => {
    const db = await withRepeatedItem();
    const { data } = await query(db, db.schemaOf(), 'mutation { deleteItems(all: true) { id } }');
    expect(data.deleteItems).toEqual([{ id: 1 }, { id: 2 }]);
  });

  it.each([
    ['a bulk delete', 'deleteItems(all: true)'],
    ['a nested set', 'updateList(id: 1, input: { items: { set: [] } })'],
  ])('runs its hooks once in %s', async (_, field) => {
    const db = await withRepeatedItem();
    const destroyed = [];
    db.Item.afterDestroy(({ id }: any) => void destroyed.push(id));
    const schema = db.schemaOf({ models: { List: { fields: { items: { owned: true } } } } });
    await query(db, schema, `mutation { ${field} { id } }`);
    expect(destroyed).toEqual([1, 2]);
  });

  it('leaves no later row out of a write that reaches its limit', async () => {
    const db = await withRepeatedItem();
    const schema = db.schemaOf({ limits: { listValues: 1 } });
    expect((await execute(db, schema, 'mutation { deleteItems(all: true) { id } }')).code).toBe('LIMIT_EXCEEDED');
    expect(await db.Item.unscoped().count()).toBe(2);
  });
});
