import { setTimeout as delay } from 'node:timers/promises';
import { DataTypes, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, PLAIN, withItems } from '../../__mocks__/items.js';

const { INTEGER } = DataTypes;
const createWith = (selection) => `mutation { createItem(input: { v: 1, shelfId: 1 }) { ${selection} } }`;

onEachDialect("a mutation's result", (dialect) => {
  /** One shelf, and no items yet. `duringWrite` runs after each new item's INSERT. */
  async function withShelf(duringWrite: () => unknown = () => undefined) {
    const db = await withItems(dialect, { v: { type: INTEGER, validate: { min: 1 } } });
    const Shelf = db.sequelize.define('Shelf', { level: INTEGER }, PLAIN);
    db.Item.belongsTo(Shelf, { as: 'shelf', foreignKey: 'shelfId' });
    Shelf.hasMany(db.Item, { as: 'items', foreignKey: 'shelfId' });
    await db.sequelize.sync();
    await Shelf.create({ id: 1, level: 5 });
    db.Item.addHook('afterCreate', () => delay(10).then(duringWrite));
    return db;
  }

  it('takes one statement with its joins', async () => {
    const db = await withShelf();
    const { data, statements } = await query(db, db.schemaOf({ authorize: () => true }), createWith('shelf { level }'));
    expect(data.createItem).toEqual({ shelf: { level: 5 } });
    expect(countOf('SELECT', statements)).toBe(1);
  });

  it('shows a row to a policy that reads the clock', async () => {
    let now = 0;
    const db = await withShelf(() => (now = 1));
    const policy = { Item: (_, action) => action !== 'read' || { v: { [Op.lte]: now } } };
    expect((await query(db, db.schemaOf({ policy }), createWith('v'))).data.createItem).toEqual({ v: 1 });
  });

  it("hides a related row that a hook has taken out of the context's reach", async () => {
    const context = { level: 5 };
    const db = await withShelf(() => (context.level = 4));
    const schema = db.schemaOf({ policy: { Shelf: ({ level }) => ({ level }) } });
    const { data } = await query(db, schema, createWith('v shelf { level }'), { context });
    expect(data.createItem).toEqual({ v: 1, shelf: null });
  });

  it.each([true, false])('follows "authorize" as it answers after the write: %s', async (isAllowed) => {
    const context = { seesLevels: !isAllowed };
    const db = await withShelf(() => (context.seesLevels = isAllowed));
    const schema = db.schemaOf({ authorize: ({ seesLevels }, { field }) => seesLevels || field !== 'level' });
    const { data, code } = await execute(db, schema, createWith('shelf { level }'), { context });
    expect([data.createItem, code]).toEqual(isAllowed ? [{ shelf: { level: 5 } }, undefined] : [null, 'FORBIDDEN']);
    expect(await db.Item.count()).toBe(Number(isAllowed));
  });

  it('asks a named condition after the write', async () => {
    const context = { v: 0 };
    const db = await withShelf(() => (context.v = 1));
    const schema = db.schemaOf({ conditions: { Item: { isMine: { where: (_, { v }) => ({ v }) } } } });
    const source = createWith('shelf { items(where: { isMine: true }) { v } }');
    expect((await query(db, schema, source, { context })).data.createItem).toEqual({ shelf: { items: [{ v: 1 }] } });
  });

  it('charges the arguments once', async () => {
    const db = await withShelf();
    const conditions = { Item: { isLike: { args: { text: 'String' }, where: ({ text }) => ({ v: text.length }) } } };
    const source = `mutation ($text: String) {
      createItem(input: { v: 3000000, shelfId: 1 }) { shelf { items(where: { isLike: { text: $text } }) { v } } }
    }`;
    // An operation may repeat its arguments to four million characters.
    const variables = { text: 'x'.repeat(3_000_000) };
    const { data } = await query(db, db.schemaOf({ conditions }), source, { variables });
    expect(data.createItem).toEqual({ shelf: { items: [{ v: 3_000_000 }] } });
  });

  it("reports the write's error before the selection's", async () => {
    const db = await withShelf();
    db.Item.addHook('beforeValidate', () => delay(10));
    const schema = db.schemaOf({ authorize: (_, { field }) => field !== 'level' });
    const { code } = await execute(db, schema, 'mutation { createItem(input: { v: 0 }) { shelf { level } } }');
    expect(code).toBe('BAD_USER_INPUT');
  });
});
