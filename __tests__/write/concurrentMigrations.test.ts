import { DataTypes, Op } from 'sequelize';
import { expect, it, vi } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, PLAIN, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER } = DataTypes;
const INPUTS = SIX.map((v) => ({ v }));
const CREATE = `mutation { createItems(inputs: [${SIX.map((v) => `{ v: ${v} }`)}]) { id } }`;
const DELETE = 'mutation { deleteItems(all: true) { id } }';

onEachDialect(
  'a mutation that waits for a migration',
  (dialect) => {
    /** `items`, and a trigger function that logs the sum of its column `v`. */
    async function withLog() {
      const db = await withItems(dialect, { v: INTEGER });
      await db.Item.sync();
      await db.sql(`
        CREATE TABLE log (id SERIAL, total INT);
        CREATE FUNCTION log_total() RETURNS trigger LANGUAGE plpgsql
          AS 'BEGIN INSERT INTO log (total) SELECT coalesce(sum(v), 0) FROM items; RETURN NULL; END'`);
      return db;
    }

    /** Runs the mutation while the SQL of a migration is uncommitted, and commits that once the mutation waits for it. */
    async function runDuring(db, sql, mutate) {
      const migration = await db.sequelize.transaction();
      await db.sequelize.query(sql, { transaction: migration });
      const mutation = mutate();
      const waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
      await vi.waitFor(async () => expect(await db.select(waiting)).toHaveLength(1), { timeout: 60_000 });
      await migration.commit();
      return mutation;
    }

    const addTrigger = (event, table = 'items') =>
      `CREATE TRIGGER t AFTER ${event} ON ${table} FOR EACH ROW EXECUTE FUNCTION log_total()`;
    const totals = async (db) => (await db.select('SELECT total FROM log ORDER BY id')).map(({ total }) => total);

    it.each(
      [
        ['INSERT', CREATE, [22, 24, 27, 31, 36, 42]],
        ['UPDATE', 'mutation { updateItems(all: true, input: { v: 0 }) { id } }', [20, 18, 15, 11, 6, 0]],
        ['DELETE', DELETE, [20, 18, 15, 11, 6, 0]],
      ].flatMap(([event, ...rest]) => [true, false].map((prepare) => [event, prepare, ...rest])),
    )('shows its new trigger on %s one row at a time, with prepare: %s', async (event, prepare, source, expected) => {
      const db = await withLog();
      await db.Item.bulkCreate(INPUTS);
      await runDuring(db, addTrigger(event), () => query(db, db.schemaOf({ prepare }), source));
      expect(await totals(db)).toEqual(expected);
    });

    it.each([
      ['UPDATE', 'mutation { updateItems(all: true, input: { v: 0 }) { id } }'],
      ['DELETE', DELETE],
    ])('shows one row at a time to its new trigger on a table that the %s cascades to', async (event, source) => {
      const db = await withLog();
      await db.Item.bulkCreate(INPUTS);
      await db.sql(`
        ALTER TABLE items ADD UNIQUE (id, v);
        CREATE TABLE notes (id INT, v INT, FOREIGN KEY (id, v) REFERENCES items (id, v) ON UPDATE CASCADE ON DELETE CASCADE);
        INSERT INTO notes SELECT id, v FROM items`);
      await runDuring(db, addTrigger(event, 'notes'), () => query(db, db.schemaOf(), source));
      expect(await totals(db)).toEqual([20, 18, 15, 11, 6, 0]);
    });

    /** Six items, each with a note that is deleted along with it. */
    async function withNotes() {
      const db = await withLog();
      await db.Item.bulkCreate(INPUTS);
      await db.sql(
        'CREATE TABLE notes (id INT REFERENCES items ON DELETE CASCADE); INSERT INTO notes SELECT id FROM items',
      );
      return db;
    }

    it.each([true, false])('checks a cascade in the round trip of its DELETE, with prepare: %s', async (prepare) => {
      const db = await withNotes();
      const { statements } = await query(db, db.schemaOf({ prepare }), DELETE);
      expect(statements.map((sql) => sql.split(/\W/)[0])).toEqual(['START', 'SELECT', 'SAVEPOINT', 'DELETE', 'COMMIT']);
      expect(await db.select('SELECT id FROM items UNION SELECT id FROM notes')).toEqual([]);
    });

    it("checks a cascade of the tenant's table, and deletes from that table alone", async () => {
      const db = await withNotes();
      await db.sql(`
        CREATE SCHEMA acme;
        CREATE TABLE acme.items (LIKE items INCLUDING ALL);
        CREATE TABLE acme.notes (id INT REFERENCES acme.items ON DELETE CASCADE);
        INSERT INTO acme.items SELECT * FROM items;
        INSERT INTO acme.notes SELECT id FROM items`);
      const schema = db.schemaOf({ contextToOptions: { tenant: 'schema' } });
      const { statements } = await query(db, schema, DELETE, { context: { tenant: 'acme' } });
      expect([countOf('DELETE', statements), await db.column('v')]).toEqual([1, SIX]);
      expect(await db.select('SELECT id FROM acme.items UNION SELECT id FROM acme.notes')).toEqual([]);
    });

    it('deletes one row at a time if the prepared check of a cascade has gone', async () => {
      const db = await withNotes();
      db.sequelize.addHook('afterQuery', async (_, { sql, connection }) => {
        if (sql.startsWith('SAVEPOINT')) await connection.query('DEALLOCATE ALL');
      });
      const { data, statements } = await query(db, db.schemaOf(), DELETE);
      expect([data.deleteItems.length, countOf('DELETE', statements)]).toEqual([6, 1 + 6]);
      expect(await db.select('SELECT id FROM items UNION SELECT id FROM notes')).toEqual([]);
    });

    it('shows one row at a time to a trigger that comes after an undone batch has released its locks', async () => {
      const db = await withLog();
      const Owner = db.sequelize.define('Owner', { v: INTEGER }, PLAIN);
      const failsOnce = vi.fn().mockRejectedValueOnce(new Error('Not yet.'));
      const Note = db.sequelize.define('Note', { v: { type: INTEGER, validate: { failsOnce } } }, PLAIN);
      const hooks = { beforeCreate: async () => void (await db.sql(addTrigger('INSERT'))) };
      const Pause = db.sequelize.define('Pause', { v: INTEGER }, { ...PLAIN, hooks });
      for (const [as, model] of Object.entries({ notes: Note, pauses: Pause, items: db.Item }))
        Owner.hasMany(model, { as });
      await db.sequelize.sync({ force: true });
      const six = `{ create: [${SIX.map((v) => `{ v: ${v} }`)}] }`;
      const input = `{ notes: ${six}, pauses: { create: [{ v: 1 }] }, items: ${six} }`;
      await query(db, db.schemaOf(), `mutation { createOwner(input: ${input}) { id } }`);
      expect(await totals(db)).toEqual([1, 3, 6, 10, 15, 21]);
    });

    it('still batches if the migration leaves the table ordinary', async () => {
      const db = await withLog();
      const { statements } = await runDuring(db, 'ALTER TABLE items ADD w INT', () => query(db, db.schemaOf(), CREATE));
      expect(countOf('INSERT', statements)).toBe(1);
      expect(await db.column('v')).toEqual(SIX);
    });
  },
  ['postgres'],
);

onEachDialect(
  'a mutation that deadlocks with a migration',
  (dialect) => {
    const LISTS = ['a', 'b', 'c', 'd']
      .map((alias, at) => `${alias}: items(where: { v: { gt: ${at} } }) { v }`)
      .join(' ');

    it.each([
      ['the catalog query', `{ v: 2, items: { create: [${SIX.map((v) => `{ v: ${v} }`)}] } }`, 'id'],
      ["one of the result's lists", '{ v: 2 }', LISTS],
    ])('is a conflict, though other statements were queued behind %s', async (_, input, selection) => {
      const db = await withItems(dialect, { v: INTEGER });
      const Owner = db.sequelize.define('Owner', { v: INTEGER }, { ...PLAIN, tableName: 'owners' });
      // With a foreign key, MySQL would lock "items" for the owner's UPDATE already.
      Owner.hasMany(db.Item, { as: 'items', constraints: false });
      await db.sequelize.sync();
      await Owner.create({ id: 1, v: 1 });
      let migration;
      // The migration locks "items", and waits for "owners", which the mutation has locked by now.
      Owner.addHook('afterFind', 'once', async () => {
        Owner.removeHook('afterFind', 'once');
        migration = db.sql('RENAME TABLE items TO a, a TO items, owners TO z, z TO owners');
        const waiting =
          "SELECT 1 FROM information_schema.PROCESSLIST WHERE DB = DATABASE() AND STATE LIKE '%metadata lock'";
        await vi.waitFor(async () => expect(await db.select(waiting)).toHaveLength(1), { timeout: 60_000 });
      });
      const positive = () => ({ v: { [Op.gt]: 0 } });
      const schema = db.schemaOf({ policy: { Owner: positive, Item: positive } });
      const { code } = await execute(db, schema, `mutation { updateOwner(id: 1, input: ${input}) { ${selection} } }`);
      await migration;
      expect([code, await db.Item.count(), await Owner.sum('v')]).toEqual(['CONFLICT', 0, 1]);
    });
  },
  MYSQL_FAMILY,
);
