import { DataTypes, Op, Transaction } from 'sequelize';
import { expect, it, vi } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { PLAIN, withItems } from '../../__mocks__/items.js';

const { STRING } = DataTypes;

const SELECTIONS = ['id name', 'id name list { id }', 'id name notes { id }'];
const POLICY = { Item: (_, action) => action === 'read' || { name: { [Op.ne]: 'secret' } } };

onEachDialect(
  "a mutation in a transaction of the caller's that has read before",
  (dialect) => {
    /** After that read, another connection renames the one item to "new", and adds a second of that name. */
    async function mutateAfterOthers(field, policy = undefined) {
      const db = await withItems(dialect, { name: STRING });
      db.Item.belongsTo(db.sequelize.define('List', {}, PLAIN), { as: 'list' });
      db.Item.hasMany(db.sequelize.define('Note', {}, PLAIN), { as: 'notes' });
      await db.sequelize.sync();
      await db.Item.create({ name: 'old' });
      const schema = db.schemaOf({ contextToOptions: { transaction: 'transaction' }, policy });
      const { data } = await db.sequelize.transaction(async (transaction) => {
        await db.Item.count({ transaction });
        await db.Item.update({ name: 'new' }, { where: { id: 1 } });
        await db.Item.create({ name: 'new' });
        return query(db, schema, `mutation { items: ${field} }`, { context: { transaction } });
      });
      return data.items.map(({ name }) => name);
    }

    it.each(SELECTIONS)('returns the rows that it deleted: %s', async (fields) => {
      expect(await mutateAfterOthers(`deleteItems(all: true) { ${fields} }`)).toEqual(['new', 'new']);
    });

    it.each(SELECTIONS)('returns the rows that an update had no need to change: %s', async (fields) => {
      const update = `updateItems(all: true, input: { name: "new" }) { ${fields} }`;
      expect(await mutateAfterOthers(update)).toEqual(['new', 'new']);
    });

    it.each(SELECTIONS)('holds those rows to the policy as they are now: %s', async (fields) => {
      const update = `updateItems(all: true, input: { name: "new" }) { ${fields} }`;
      expect(await mutateAfterOthers(update, POLICY)).toEqual(['new', 'new']);
    });
  },
  ['postgres', ...MYSQL_FAMILY],
);

onEachDialect(
  'an upsert at REPEATABLE READ',
  (dialect) => {
    it('returns the value that another connection stored between its two reads of the row', async () => {
      const isolationLevel = Transaction.ISOLATION_LEVELS.REPEATABLE_READ;
      const db = await withItems(dialect, { name: STRING }, {}, { isolationLevel });
      await db.Item.sync();
      await db.Item.create({ name: 'old' });
      db.Item.beforeFind(async (options: any) => {
        if (options.lock === true) await db.Item.update({ name: 'new' }, { where: { id: 1 } });
      });
      const source = 'mutation { upsertItem(where: { id: { eq: 1 } }, input: { name: "new" }) { name } }';
      expect((await query(db, db.schemaOf(), source)).data.upsertItem).toEqual({ name: 'new' });
    });
  },
  MYSQL_FAMILY,
);

onEachDialect(
  'a bulk mutation whose filter has a subquery, and that waits for a lock',
  (dialect) => {
    it.each([
      'deleteItems(where: $where) { name list { id } }',
      'updateItems(where: $where, input: { name: "new" }) { name }',
    ])('returns the value that the holder of the lock stored: %s', async (field) => {
      const db = await withItems(dialect, { name: STRING });
      const List = db.sequelize.define('List', { name: STRING }, PLAIN);
      db.Item.belongsTo(List, { as: 'list' });
      await db.sequelize.sync();
      await List.create({ name: 'open' });
      await db.Item.bulkCreate([1, 2].map((id) => ({ id, name: id === 1 ? 'new' : 'old', listId: 1 })));
      const holder = await db.sequelize.transaction();
      await db.Item.update({ name: 'new' }, { where: { id: 2 }, transaction: holder });
      const variables = { where: { list: { name: { eq: 'open' } } } };
      const answer = query(db, db.schemaOf(), `mutation ($where: ItemWhere) { items: ${field} }`, { variables });
      const waiting = `SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND INFO LIKE '%FOR UPDATE'`;
      // InnoDB lists a transaction as waiting once its statement has got as far as the locked row.
      const blocked = `${waiting} AND ID IN (SELECT trx_mysql_thread_id FROM information_schema.INNODB_TRX WHERE trx_state = 'LOCK WAIT')`;
      await vi.waitUntil(async () => (await db.select(blocked)).length > 0, { interval: 200, timeout: 30_000 });
      await holder.commit();
      expect((await answer).data.items.map(({ name }) => name)).toEqual(['new', 'new']);
    });
  },
  MYSQL_FAMILY,
);
