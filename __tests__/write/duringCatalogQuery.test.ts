import { setTimeout as delay } from 'node:timers/promises';
import { DataTypes, Op } from 'sequelize';
import { expect, it, onTestFinished, vi } from 'vitest';
import { asNewUser, MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, PLAIN, SIX, withItems } from '../../__mocks__/items.js';
import { createSchema } from '../../src/index.js';

const { INTEGER } = DataTypes;
const INPUTS = SIX.map((v) => ({ v }));
const policy = { Item: () => ({ v: { [Op.gt]: 0 } }) };
const isCatalogQuery = (sql) => /\) AS t0\b/.test(sql);

onEachDialect('work beside the catalog query', (dialect) => {
  async function withTable() {
    const db = await withItems(dialect, { v: INTEGER }, {}, { pool: { max: 1 } });
    await db.Item.sync();
    return db;
  }

  it('may refuse the mutation, and leaves the connection fit for the next', async () => {
    const db = await withTable();
    const schema = db.schemaOf({ policy });
    const { code, statements } = await db.createItems([...INPUTS, { v: 0 }], schema);
    expect(code).toBe('FORBIDDEN');
    expect(countOf('INSERT', statements)).toBe(0);
    expect(statements.at(-1)).toBe('ROLLBACK;');
    expect(countOf('INSERT', (await db.createItems(INPUTS, schema)).statements)).toBe(1);
    expect(await db.column('v')).toEqual(SIX);
  });

  it("keeps its place when the app's hook is slow and runs statements of its own", async () => {
    const db = await withTable();
    let pause = 50;
    db.sequelize.addHook('beforeQuery', async ({ transaction, type, isFromHook }: any) => {
      if (isFromHook || type !== 'SELECT' || !transaction) return;
      // Each statement is held up for less than the one before, so any that could overtake it would.
      await delay((pause = Math.max(0, pause - 20)));
      await db.sequelize.query('SELECT 1', { transaction, isFromHook: true, logging: false } as any);
    });
    const { errors, statements } = await db.createItems(INPUTS, db.schemaOf({ policy }));
    expect(errors).toBeUndefined();
    expect(countOf('INSERT', statements)).toBe(1);
    const order = statements.flatMap((sql) => (isCatalogQuery(sql) ? 'catalog' : /_holds0/.test(sql) ? 'policy' : []));
    expect(order).toEqual(dialect === 'postgres' ? ['policy', 'catalog'] : ['catalog', 'policy']);
    expect(await db.column('v')).toEqual(SIX);
  });

  it('is not left waiting by a query that is never sent', async () => {
    const db = await withTable();
    const send = db.sequelize.query.bind(db.sequelize);
    vi.spyOn(db.sequelize, 'query').mockImplementation((sql, options) =>
      isCatalogQuery(sql) ? Promise.reject(new Error('Not now.')) : send(sql, options),
    );
    const { message, statements } = await db.createItems(INPUTS, db.schemaOf({ policy }));
    expect(message).toBe('Not now.');
    expect(countOf('INSERT', statements)).toBe(0);
  });

  it("keeps what a find hook writes for a delete's result, though the batch is undone", async () => {
    const db = await withTable();
    const Read = db.sequelize.define('Read', {}, PLAIN);
    await Read.sync();
    await db.Item.bulkCreate(INPUTS);
    const transactions = [];
    db.Item.addHook('beforeFind', async ({ transaction }: any) => {
      transactions.push(transaction);
      await Read.create({}, { transaction });
    });
    // The batch meets a broken foreign key, and the single deletes that follow it do not.
    const send = db.sequelize.query.bind(db.sequelize);
    const { ForeignKeyConstraintError } = db.sequelize.Sequelize;
    vi.spyOn(db.sequelize, 'query').mockImplementation((sql, options) =>
      /^DELETE .* IN \(/.test(sql as string) ? Promise.reject(new ForeignKeyConstraintError({})) : send(sql, options),
    );
    const { data, statements } = await query(db, db.schemaOf(), 'mutation { deleteItems(all: true) { v } }');
    expect(data.deleteItems).toEqual(INPUTS);
    expect(countOf('DELETE', statements)).toBe(6);
    expect(transactions).toHaveLength(2);
    expect(await Read.count()).toBe(2);
  });
});

onEachDialect(
  'work beside the catalog query',
  (dialect) => {
    /** Another connection has locked the table, so the catalog query waits until `unlock` is called. */
    async function withLockedTable() {
      const admin = await withItems(dialect, { v: INTEGER }, {}, { pool: { max: 1, idle: 600_000 } });
      await admin.Item.sync();
      const app = await asNewUser(admin);
      app.sequelize.define('Item', { v: INTEGER }, { ...PLAIN, tableName: 'items' });
      const source = 'mutation ($inputs: [ItemCreateInput!]!) { createItems(inputs: $inputs) { v } }';
      const create = (options) =>
        execute(app, createSchema(app.sequelize, options), source, { variables: { inputs: INPUTS } });
      const unlock = () => admin.sql('UNLOCK TABLES');
      await admin.sql('LOCK TABLES items WRITE');
      onTestFinished(unlock);
      return { app, create, unlock };
    }

    it.each([
      ['with a policy', { policy }],
      ['without a policy', {}],
    ])('ends at the deadline while the query waits for a lock, and spares the next request, %s', async (_, options) => {
      const { create, unlock } = await withLockedTable();
      const stopped = await create({ ...options, limits: { milliseconds: 1000 } });
      expect(stopped.code).toBe('LIMIT_EXCEEDED');
      expect(countOf('INSERT', stopped.statements)).toBe(0);
      await unlock();
      expect((await create(options)).data.createItems).toEqual(INPUTS);
    });

    it('sends the savepoint for a batch of new rows before the query has answered', async () => {
      const { app, create, unlock } = await withLockedTable();
      const send = vi.spyOn(app.sequelize, 'query');
      const running = create({});
      await vi.waitFor(() => expect(send.mock.lastCall[0]).toMatch(/^SAVEPOINT/), 5000);
      await unlock();
      const { data, statements } = await running;
      expect(data.createItems).toEqual(INPUTS);
      expect([countOf('SAVEPOINT', statements), countOf('INSERT', statements)]).toEqual([1, 1]);
    });
  },
  MYSQL_FAMILY,
);
