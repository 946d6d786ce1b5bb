import { DataTypes, literal, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { PLAIN, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER, STRING } = DataTypes;

const WRITES = {
  'a create': { source: (fields) => `createItem(input: { name: "new", team: 1 }) { ${fields} }`, count: 1 },
  'a bulk create': {
    source: (fields) => `createItems(inputs: [${SIX.map(() => '{ name: "new", team: 1 }')}]) { ${fields} }`,
    count: 6,
  },
  'an update': { source: (fields) => `updateItem(id: 1, input: { name: "new" }) { ${fields} }`, count: 1 },
  'a bulk update': { source: (fields) => `updateItems(all: true, input: { name: "new" }) { ${fields} }`, count: 6 },
};

const ownTeamWrites = (_, action) => action === 'read' || { team: 1 };

const readsAfterLastWrite = (statements) =>
  statements
    .slice(statements.findLastIndex((sql) => /^(INSERT|UPDATE)/.test(sql)))
    .filter((sql) => /^SELECT .* FROM [`"]items[`"] AS [`"]Item[`"]/.test(sql));

for (const [title, { source, count }] of Object.entries(WRITES))
  onEachDialect(`the check after ${title}`, (dialect) => {
    /** Six items of team 1, each of which may have notes. */
    async function withTeams(modelOptions = {}) {
      const db = await withItems(dialect, { name: STRING, team: INTEGER }, modelOptions);
      const Note = db.sequelize.define('Note', { text: STRING }, PLAIN);
      db.Item.hasMany(Note, { as: 'notes', foreignKey: 'itemId' });
      await db.sequelize.sync();
      await db.Item.bulkCreate(SIX.map(() => ({ name: 'old', team: 1 })));
      return { ...db, Note };
    }

    /** Moves the last row that is written to team 2, too late for the check before the write to see it. */
    function moveLastRow(db) {
      let written = 0;
      db.Item.afterSave(async ({ id }, { transaction }) => {
        if (++written === count) await db.Item.update({ team: 2 }, { where: { id }, transaction });
      });
    }

    async function expectRefused(db, policy, fields = 'id name') {
      const schema = db.schemaOf({ policy: { Item: policy } });
      const { code, statements } = await execute(db, schema, `mutation { ${source(fields)} }`);
      expect(code).toBe('FORBIDDEN');
      expect(await db.select('SELECT name, team FROM items')).toEqual(SIX.map(() => ({ name: 'old', team: 1 })));
      return statements;
    }

    it('shares a statement with a result that selects only columns', async () => {
      const db = await withTeams();
      const schema = db.schemaOf({ policy: { Item: ownTeamWrites } });
      const { data, statements } = await query(db, schema, `mutation { result: ${source('id name')} }`);
      expect([data.result].flat()).toEqual(
        await db.select("SELECT id, name FROM items WHERE name = 'new' ORDER BY id"),
      );
      expect([data.result].flat()).toHaveLength(count);
      expect(readsAfterLastWrite(statements)).toHaveLength(1);
    });

    it.each([
      ['may still read', ownTeamWrites],
      ['may not read either', () => ({ team: 1 })],
      ['may read by raw SQL with an OR', (_, action) => literal(action === 'read' ? '1 = 1 OR 1 = 1' : 'team = 1')],
    ])('refuses a row that has left the policy, and that the client %s', async (_, policy) => {
      const db = await withTeams();
      moveLastRow(db);
      await expectRefused(db, policy);
    });

    it('refuses such a row of a paranoid model with a default scope', async () => {
      const defaultScope = { where: { [Op.or]: [{ team: 1 }, { team: 2 }] } };
      const db = await withTeams({ timestamps: true, paranoid: true, defaultScope });
      moveLastRow(db);
      await expectRefused(db, ownTeamWrites);
    });

    it('keeps a write that is allowed, and whose result the client may not read', async () => {
      const db = await withTeams();
      const policy = { Item: (_, action) => (action === 'read' ? { name: 'old' } : { team: 1 }) };
      const { data } = await query(db, db.schemaOf({ policy }), `mutation { result: ${source('id name')} }`);
      expect(data.result).toEqual(count === 1 ? null : []);
      expect(await db.Item.count({ where: { name: 'new' } })).toBe(count);
    });

    it('is not lost to a find hook that replaces the condition', async () => {
      const db = await withTeams();
      moveLastRow(db);
      db.Item.beforeFind((options: any) => {
        if (!options.lock) options.where = {};
      });
      await expectRefused(db, ownTeamWrites);
    });

    it('comes before any related row is read', async () => {
      const db = await withTeams();
      moveLastRow(db);
      const statements = await expectRefused(db, ownTeamWrites, 'id notes { text }');
      expect(statements.filter((sql) => /FROM [`"]Notes|JOIN [`"]Notes/.test(sql))).toEqual([]);
    });
  });

onEachDialect('the check after a nested create', (dialect) => {
  it('refuses a nested row that has left the policy, though the row in the result passes', async () => {
    const db = await withItems(dialect, { team: INTEGER });
    db.Item.hasMany(db.Item, { as: 'parts', foreignKey: 'parentId' });
    await db.Item.sync();
    db.Item.afterCreate(async ({ id, parentId }: any, { transaction }) => {
      if (parentId) await db.Item.update({ team: 2 }, { where: { id }, transaction });
    });
    const source = 'mutation { createItem(input: { team: 1, parts: { create: [{ team: 1 }] } }) { id } }';
    const { code } = await execute(db, db.schemaOf({ policy: { Item: ownTeamWrites } }), source);
    expect(code).toBe('FORBIDDEN');
    expect(await db.Item.count()).toBe(0);
  });
});

onEachDialect('a policy whose raw SQL reads a table that the same input writes to', (dialect) => {
  it('is decided once the nested rows are there', async () => {
    const db = await withItems(dialect, { name: STRING });
    const Note = db.sequelize.define('Note', { body: STRING }, { ...PLAIN, tableName: 'notes' });
    db.Item.hasMany(Note, { as: 'notes', foreignKey: 'itemId' });
    await db.sequelize.sync();
    const isNamedByNote = (_, action) => action === 'read' || literal('name IN (SELECT body FROM notes)');
    const schema = db.schemaOf({ policy: { Item: isNamedByNote } });
    const create = (body) =>
      `mutation { createItem(input: { name: "a", notes: { create: [{ body: "${body}" }] } }) { name } }`;

    expect((await execute(db, schema, create('b'))).code).toBe('FORBIDDEN');
    expect(await db.Item.count()).toBe(0);
    expect(await Note.count()).toBe(0);
    expect((await query(db, schema, create('a'))).data).toEqual({ createItem: { name: 'a' } });
  });
});
