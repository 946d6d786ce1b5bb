import { DataTypes, Transaction } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { countOf, SIX, withItems } from '../../__mocks__/items.js';

const { INTEGER } = DataTypes;
const { READ_COMMITTED, REPEATABLE_READ, SERIALIZABLE } = Transaction.ISOLATION_LEVELS;

const createOf = (inputs) => `mutation { createItems(inputs: [${inputs}]) { id } }`;
const CREATE = createOf(SIX.map((v) => `{ v: ${v} }`));
const UPDATE = 'mutation { updateItems(all: true, input: { v: 0 }) { id } }';

/** `items`, and a `log` that can be read without locking them. */
async function withLog(dialect, attributes = {}) {
  const db = await withItems(dialect, { v: INTEGER, ...attributes });
  await db.Item.sync();
  await db.sql('CREATE TABLE log (total INT)');
  const totals = async () => (await db.select('SELECT total FROM log ORDER BY total')).map(({ total }) => total);
  /** Runs the mutation in the app's own transaction, whose snapshot is older than the migration. */
  const runAfter = (migration, source, isolationLevel = REPEATABLE_READ) =>
    db.sequelize.transaction({ isolationLevel }, async (transaction) => {
      await db.sequelize.query('SELECT * FROM log', { transaction });
      if (migration) await db.sql(migration);
      const schema = db.schemaOf({ contextToOptions: { transaction: 'transaction' } });
      return execute(db, schema, source, { context: { transaction } });
    });
  return { ...db, totals, runAfter };
}

onEachDialect(
  'a mutation whose snapshot is older than a migration',
  (dialect) => {
    it.each([READ_COMMITTED, REPEATABLE_READ, SERIALIZABLE])(
      'shows a new trigger one row at a time at %s',
      async (level) => {
        const db = await withLog(dialect);
        const migration = `
          CREATE FUNCTION log_total() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO log SELECT sum(v) FROM items; RETURN NULL; END';
          CREATE TRIGGER t AFTER INSERT ON items FOR EACH ROW EXECUTE FUNCTION log_total()`;
        await db.runAfter(migration, CREATE, level);
        expect(await db.totals()).toEqual([1, 3, 6, 10, 15, 21]);
      },
    );

    it('still batches at READ COMMITTED', async () => {
      const db = await withLog(dialect);
      const { statements } = await db.runAfter(undefined, CREATE, READ_COMMITTED);
      expect([countOf('INSERT', statements), await db.column('v')]).toEqual([1, SIX]);
    });
  },
  ['postgres'],
);

onEachDialect(
  'a mutation whose snapshot is older than a migration',
  (dialect) => {
    const TO_MYISAM = 'ALTER TABLE items ENGINE MyISAM';

    it('refuses a value that a batch would cut short under the new engine', async () => {
      const db = await withLog(dialect, { small: DataTypes.TINYINT });
      const { code } = await db.runAfter(TO_MYISAM, createOf([1, 2, 3, 4, 5, 999].map((n) => `{ small: ${n} }`)));
      expect([code, await db.column('small')]).toEqual(['BAD_USER_INPUT', [1, 2, 3, 4, 5]]);
    });

    it('lets a new default see the column that it reads', async () => {
      const db = await withLog(dialect, { w: INTEGER });
      const inputs = ['{ v: 0, w: 1 }', ...SIX.map((w) => `{ w: ${w} }`)];
      await db.runAfter('ALTER TABLE items ALTER v SET DEFAULT (w + 10)', createOf(inputs));
      expect(await db.column('v')).toEqual([0, 11, 12, 13, 14, 15, 16]);
    });

    const READS = {
      'plain SQL': (db, transaction) => db.sequelize.query('SELECT * FROM log', { transaction }),
      'SQL with a model': (db, transaction) => db.sequelize.query('SELECT * FROM log', { transaction, model: db.Item }),
      // Under the `mariadb` dialect a schema is another database, which the test does not have.
      ...(dialect !== 'mariadb' && {
        "another tenant's table": async (db, transaction) =>
          (await db.Item.schema('other').sync()).findAll({ transaction }),
      }),
    };

    it.each(Object.entries(READS))('knows of the new engine where a find hook has read first: %s', async (_, read) => {
      const db = await withLog(dialect);
      await db.Item.bulkCreate(SIX.map((v) => ({ v })));
      db.Item.addHook('beforeFind', 'once', async ({ transaction }) => {
        db.Item.removeHook('beforeFind', 'once');
        await read(db, transaction);
        await db.sql(TO_MYISAM);
      });
      const { statements } = await execute(db, db.schemaOf(), UPDATE);
      expect([countOf('UPDATE', statements), await db.column('v')]).toEqual([6, SIX.map(() => 0)]);
    });

    it('still batches a table that is ordinary', async () => {
      const db = await withLog(dialect, { w: INTEGER });
      const created = await db.runAfter(undefined, createOf(['{ w: 1 }', ...SIX.map((v) => `{ v: ${v} }`)]));
      expect([countOf('INSERT', created.statements), await db.column('v')]).toEqual([1, [null, ...SIX]]);
      const updated = await db.runAfter(undefined, UPDATE);
      expect([countOf('UPDATE', updated.statements), await db.Item.sum('v')]).toEqual([1, 0]);
    });

    it.each([false, true])('asks only once where its own lock comes first, with a find hook: %s', async (hasHook) => {
      const db = await withLog(dialect);
      await db.Item.bulkCreate(SIX.map((v) => ({ v })));
      if (hasHook) db.Item.addHook('beforeFind', () => undefined);
      const { statements } = await execute(db, db.schemaOf(), UPDATE);
      expect([countOf('UPDATE', statements), countOf('SHOW CREATE', statements)]).toEqual([1, 0]);
    });
  },
  MYSQL_FAMILY,
);
