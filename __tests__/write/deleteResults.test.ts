import { DataTypes, literal } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { PLAIN, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER, STRING } = DataTypes;

const countReads = (statements) => statements.filter((sql) => /^SELECT .* AS [`"]Item[`"]/.test(sql)).length;

onEachDialect('the result of a delete', (dialect) => {
  async function withSix(attributes = {}, modelOptions = {}) {
    const db = await withItems(dialect, { name: STRING, team: INTEGER, ...attributes }, modelOptions);
    await db.Item.sync();
    await db.Item.bulkCreate(SIX.map((n) => ({ name: `n${n}`, team: n % 2, tags: [n] })));
    return db;
  }

  /** Deletes all items, checks that the result is what a query showed just before, and counts the reads of the delete. */
  async function deleteAll(db, fields, schema = db.schemaOf()) {
    const before = await query(db, schema, `{ items { ${fields} } }`);
    const { data, statements } = await query(db, schema, `mutation { items: deleteItems(all: true) { ${fields} } }`);
    expect(before.data.items).not.toEqual([]);
    expect(data).toEqual(before.data);
    return countReads(statements);
  }

  it('comes from the statement that locks the rows, where only columns are selected', async () => {
    const db = await withSix();
    expect(await deleteAll(db, '__typename id name label: name')).toBe(1);
    expect(await db.Item.count()).toBe(0);
  });

  it('does so for one row', async () => {
    const db = await withSix();
    const { data, statements } = await query(db, db.schemaOf(), 'mutation { deleteItem(id: 2) { id name } }');
    expect(data.deleteItem).toEqual({ id: 2, name: 'n2' });
    expect(countReads(statements)).toBe(1);
  });

  it('does so under a policy of plain comparisons', async () => {
    const db = await withSix();
    expect(await deleteAll(db, 'id name', db.schemaOf({ policy: { Item: () => ({ team: 1 }) } }))).toBe(1);
    expect(await db.column('team')).toEqual([0, 0, 0]);
  });

  it('shows a soft-deleted row as it was', async () => {
    const db = await withSix({}, { timestamps: true, paranoid: true, version: true });
    expect(await deleteAll(db, 'id deletedAt updatedAt version')).toBe(1);
  });

  it('counts against the limit on values, before anything is deleted', async () => {
    const db = await withSix();
    const schema = db.schemaOf({ limits: { values: 10 } });
    const { code } = await execute(db, schema, 'mutation { deleteItems(all: true) { id name team } }');
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(await db.Item.count()).toBe(6);
  });

  it('is read again under a policy that may read other rows', async () => {
    const db = await withSix();
    const policy = { Item: () => literal('team IN (SELECT 1)') };
    expect(await deleteAll(db, 'id name', db.schemaOf({ policy }))).toBe(2);
  });

  it('has the values that a getter gives', async () => {
    function get(this: any) {
      return this.getDataValue('name').toUpperCase();
    }
    await deleteAll(await withSix({ name: { type: STRING, get } }), 'id name');
  });

  it('has the values that an afterFind hook gives', async () => {
    const afterFind = (items) => items.forEach((item) => (item.name = 'masked'));
    await deleteAll(await withSix({}, { hooks: { afterFind } }), 'id name');
  });

  it("has the values of SQL in the scope's list of attributes", async () => {
    const db = await withSix({}, { defaultScope: { attributes: ['id', [literal('team + 1'), 'next']] } });
    const fields = { next: { type: 'Int!', needs: [], resolve: ({ next }) => next } };
    await deleteAll(db, 'id next', db.schemaOf({ models: { Item: { fields } } }));
  });

  it('has the values of a field in SQL', async () => {
    const db = await withSix();
    const fields = { twice: { type: 'Int', sql: (column) => `${column('team')} * 2` } };
    await deleteAll(db, 'id twice', db.schemaOf({ models: { Item: { fields } } }));
  });

  it('does not show what a hook changes in place as it deletes', async () => {
    const beforeDestroy = (item) => void item.tags.push('deleted');
    await deleteAll(await withSix({ tags: DataTypes.JSON }, { hooks: { beforeDestroy } }), 'id tags');
  });

  it('has the related rows', async () => {
    const db = await withSix();
    const Note = db.sequelize.define('Note', { text: STRING }, PLAIN);
    db.Item.hasMany(Note, { as: 'notes', foreignKey: 'itemId' });
    await Note.sync();
    await Note.bulkCreate(SIX.map((itemId) => ({ itemId, text: `about ${itemId}` })));
    await deleteAll(db, 'id notes { text }');
  });
});
