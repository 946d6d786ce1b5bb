import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { countOf, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER } = DataTypes;
const DELETE_ALL = 'mutation { deleteItems(all: true) { id } }';
const sizesIn = async (db) => (await db.select('SELECT size FROM sizes ORDER BY size')).map(({ size }) => size);

onEachDialect(
  'a batch whose foreign keys cascade to a trigger',
  (dialect) => {
    /** Six items of team 1. Each change to a row of `watched` records how many items that team still has. */
    async function withWatchedTable(...definitions) {
      const db = await withItems(dialect, { team: INTEGER }, { indexes: [{ unique: true, fields: ['id', 'team'] }] });
      await db.Item.sync();
      await db.Item.bulkCreate(SIX.map((id) => ({ id, team: 1 })));
      for (const sql of definitions) await db.sql(sql);
      await db.sql('CREATE TABLE sizes (size INTEGER)');
      const record = 'INSERT INTO sizes SELECT COUNT(*) FROM items WHERE team = 1';
      if (dialect === 'postgres')
        await db.sql(
          `CREATE FUNCTION record() RETURNS trigger AS 'BEGIN ${record}; RETURN NULL; END' LANGUAGE plpgsql`,
        );
      const body = dialect === 'postgres' ? 'EXECUTE FUNCTION record()' : `BEGIN ${record}; END`;
      await db.sql(`CREATE TRIGGER recording AFTER UPDATE ON watched FOR EACH ROW ${body}`);
      return db;
    }
    const MOVE_ALL = 'mutation { updateItems(all: true, input: { team: 2 }) { id } }';

    it('updates a key that is referred to row by row', async () => {
      const db = await withWatchedTable(
        'CREATE TABLE watched (item INTEGER, team INTEGER, FOREIGN KEY (item, team) REFERENCES items (id, team) ON UPDATE CASCADE)',
        'INSERT INTO watched SELECT id, team FROM items',
      );
      const { statements } = await query(db, db.schemaOf(), MOVE_ALL);
      expect(await sizesIn(db)).toEqual([0, 1, 2, 3, 4, 5]);
      expect(countOf('UPDATE', statements)).toBe(6);
    });

    it('deletes row by row where the null that it leaves cascades further', async () => {
      const db = await withWatchedTable(
        'CREATE TABLE notes (item INTEGER UNIQUE REFERENCES items (id) ON DELETE SET NULL)',
        'CREATE TABLE watched (item INTEGER REFERENCES notes (item) ON UPDATE CASCADE)',
        'INSERT INTO notes SELECT id FROM items',
        'INSERT INTO watched SELECT id FROM items',
      );
      const { statements } = await query(db, db.schemaOf(), DELETE_ALL);
      expect(await sizesIn(db)).toEqual([0, 1, 2, 3, 4, 5]);
      expect(countOf('DELETE', statements)).toBe(6);
    });

    it('deletes row by row where the way to the trigger has a cycle, and spells the names otherwise', async () => {
      const db = await withWatchedTable(
        `CREATE TABLE notes (id INTEGER PRIMARY KEY, item INTEGER REFERENCES ITEMS (id) ON DELETE CASCADE,
          parent INTEGER REFERENCES Notes (id) ON DELETE CASCADE)`,
        'CREATE TABLE watched (note INTEGER REFERENCES NOTES (id) ON DELETE SET NULL)',
        'INSERT INTO notes SELECT id, id, NULL FROM items',
        'INSERT INTO watched SELECT id FROM notes',
      );
      const { statements } = await query(db, db.schemaOf(), DELETE_ALL);
      expect(await sizesIn(db)).toEqual([0, 1, 2, 3, 4, 5]);
      expect(countOf('DELETE', statements)).toBe(6);
    });

    it.each([
      ['first', 'NO ACTION', 'CASCADE'],
      ['second', 'CASCADE', 'RESTRICT'],
    ])('still deletes at once where the %s foreign key on the way changes no row', async (_, first, second) => {
      const db = await withWatchedTable(
        `CREATE TABLE notes (id INTEGER PRIMARY KEY, item INTEGER REFERENCES items (id) ON DELETE ${first})`,
        `CREATE TABLE watched (note INTEGER REFERENCES notes (id) ON DELETE ${second})`,
      );
      const { statements } = await query(db, db.schemaOf(), DELETE_ALL);
      expect(await db.Item.count()).toBe(0);
      expect(countOf('DELETE', statements)).toBe(1);
    });

    it.each(['items', 'items (id)'])(
      'still updates at once where only the primary key is referred to: %s',
      async (key) => {
        const db = await withWatchedTable(
          `CREATE TABLE watched (item INTEGER REFERENCES ${key} ON UPDATE CASCADE ON DELETE CASCADE)`,
          'INSERT INTO watched SELECT id FROM items',
        );
        const { statements } = await query(db, db.schemaOf(), MOVE_ALL);
        expect(await sizesIn(db)).toEqual([]);
        expect(countOf('UPDATE', statements)).toBe(1);
      },
    );
  },
  ['postgres', 'sqlite'],
);

onEachDialect(
  'a delete that cascades',
  (dialect) => {
    const WATCHED = 'CREATE TABLE watched (item INTEGER REFERENCES items ON DELETE CASCADE)';
    const RECORD = 'INSERT INTO sizes SELECT COUNT(*) FROM items';

    it.each([
      [
        'a trigger on one partition',
        `${WATCHED} PARTITION BY RANGE (item);
        CREATE TABLE part PARTITION OF watched DEFAULT;
        CREATE FUNCTION record() RETURNS trigger AS 'BEGIN ${RECORD}; RETURN NULL; END' LANGUAGE plpgsql;
        CREATE TRIGGER recording AFTER DELETE ON part FOR EACH ROW EXECUTE FUNCTION record()`,
      ],
      ['a rule', `${WATCHED}; CREATE RULE recording AS ON DELETE TO watched DO ALSO ${RECORD}`],
    ])('to %s goes row by row', async (_, definitions) => {
      const db = await withItems(dialect, { team: INTEGER });
      await db.Item.sync();
      await db.Item.bulkCreate(SIX.map((id) => ({ id })));
      await db.sql(`CREATE TABLE sizes (size INTEGER); ${definitions}; INSERT INTO watched SELECT id FROM items`);
      await query(db, db.schemaOf(), DELETE_ALL);
      expect(await sizesIn(db)).toEqual([0, 1, 2, 3, 4, 5]);
    });

    it('to a default that reads the table goes row by row', async () => {
      const db = await withItems(dialect, { team: INTEGER });
      await db.Item.sync();
      await db.Item.bulkCreate([...SIX, 11, 12, 13, 14].map((id) => ({ id })));
      await db.sql(`
        CREATE FUNCTION fallback() RETURNS bigint AS 'SELECT 18 - COUNT(*) FROM items' LANGUAGE sql;
        CREATE TABLE watched (item INTEGER DEFAULT fallback() REFERENCES items ON DELETE SET DEFAULT);
        INSERT INTO watched VALUES (3), (4), (5)`);
      await query(db, db.schemaOf(), 'mutation { deleteItems(where: { id: { lt: 7 } }) { id } }');
      expect(await db.select('SELECT item FROM watched ORDER BY item')).toEqual([11, 12, 13].map((item) => ({ item })));
    });
  },
  ['postgres'],
);

onEachDialect(
  'a delete that cascades',
  (dialect) => {
    it('to a temporary trigger goes row by row', async () => {
      // Only a database in memory keeps one connection for all transactions.
      const db = await withItems(dialect, { team: INTEGER }, {}, { storage: ':memory:' });
      await db.Item.sync();
      await db.Item.bulkCreate(SIX.map((id) => ({ id })));
      await db.sql('CREATE TABLE sizes (size INTEGER)');
      await db.sql('CREATE TABLE watched (item INTEGER REFERENCES items ON DELETE CASCADE)');
      await db.sql('INSERT INTO watched SELECT id FROM items');
      await db.sql(
        'CREATE TEMP TRIGGER recording AFTER DELETE ON watched BEGIN INSERT INTO sizes SELECT COUNT(*) FROM items; END',
      );
      const { statements } = await query(db, db.schemaOf(), DELETE_ALL);
      expect(await sizesIn(db)).toEqual([0, 1, 2, 3, 4, 5]);
      expect(countOf('DELETE', statements)).toBe(6);
    });
  },
  ['sqlite'],
);

onEachDialect(
  'a batch whose foreign keys cascade to a trigger',
  (dialect) => {
    it.each([
      ['UPDATE', 'mutation { updateItems(all: true, input: { team: 2 }) { id } }'],
      ['DELETE', DELETE_ALL],
    ])('goes row by row under enable_cascade_triggers: %s', async (event, source) => {
      const hooks = { afterConnect: (connection) => connection.promise().query('SET enable_cascade_triggers = ON') };
      const indexes = [{ unique: true, fields: ['id', 'team'] }];
      const db = await withItems(dialect, { team: INTEGER }, { indexes }, { hooks });
      await db.Item.sync();
      await db.Item.bulkCreate(SIX.map((id) => ({ id, team: 1 })));
      await db.sql(`CREATE TABLE watched (item INTEGER, team INTEGER,
        FOREIGN KEY (item, team) REFERENCES items (id, team) ON UPDATE CASCADE ON DELETE CASCADE)`);
      await db.sql('INSERT INTO watched SELECT id, team FROM items');
      await db.sql('CREATE TABLE history (at DATETIME(6) PRIMARY KEY, item INTEGER)');
      await db.sql(
        `CREATE TRIGGER recording AFTER ${event} ON watched FOR EACH ROW REPLACE INTO history VALUES (NOW(6), OLD.item)`,
      );
      await query(db, db.schemaOf(), source);
      expect(await db.select('SELECT item FROM history ORDER BY at')).toEqual(SIX.map((item) => ({ item })));
    });
  },
  ['mysql'],
);
