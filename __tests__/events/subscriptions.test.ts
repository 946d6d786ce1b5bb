import { createPubSub } from 'graphql-yoga';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { fill, setUpBlog, SMALL } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids } from '../../__mocks__/execute.js';
import { listen } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

onEachDialect('subscriptions', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  let controller;
  beforeEach(async () => {
    controller = new AbortController();
    await fill(db.sequelize, SMALL);
  });
  afterEach(() => controller.abort());

  const build = (options = {}) =>
    createSchema(db.sequelize, {
      defaults: { operations: { subscription: true } },
      signal: controller.signal,
      ...options,
    });

  it('are off by default, and add no hooks then', () => {
    expect(createSchema(db.sequelize).getSubscriptionType()).toBeUndefined();
    expect(db.Post.hasHook('afterCreate')).toBeFalsy();
  });

  it.each([
    ['in process', undefined],
    ['through a Yoga pub/sub', createPubSub()],
  ])('report writes made outside GraphQL %s, filtered and planned', async (_, pubsub) => {
    const schema = build({ pubsub });
    build({ pubsub });
    const created = await listen(
      schema,
      'postCreated(where: { user: { name: { eq: "ada" } } }) { title meta publishedAt price user { posts(limit: 1) { id } } }',
    );
    await db.Post.create({ title: 'other', userId: 2 });
    const values = { title: 'a $1', meta: { k: ['v'] }, publishedAt: '2024-05-06T07:08:09.123Z', price: '1.50' };
    await db.Post.create({ ...values, userId: 1 });
    await db.Post.bulkCreate([{ title: 'b', userId: 1 }]);
    db.statements.length = 0;
    expect(await created.next()).toEqual({ ...values, user: { posts: ids(1) } });
    expect(db.statements).toHaveLength(3);
    expect(await created.next()).toMatchObject({ title: 'b' });
  });

  it('report an update, a restore, and a row that is gone, under each subscriber’s policy', async () => {
    const schema = build({ policy: { Post: ({ userId }) => ({ userId }) } });
    const [updated, deleted, other] = await Promise.all(
      [
        ['Updated', 1],
        ['Deleted', 1],
        ['Deleted', 2],
      ].map(([change, userId]) =>
        listen(schema, `post${change}(where: { rank: { eq: 1 } }) { title user { name } }`, { userId }),
      ),
    );
    const partial = (id) => db.Post.findByPk(id, { attributes: ['id'], paranoid: false });
    await (await partial(1)).update({ rank: 1 });
    await (await partial(2)).destroy();
    await (await partial(2)).restore();
    await (await partial(3)).destroy({ force: true });
    await db.Post.destroy({ where: { id: 1 }, force: true, individualHooks: true });
    const shown = (title, name) => ({ title, user: { name } });
    expect([await updated.next(), await updated.next()]).toEqual([shown('joins', 'ada'), shown('windows', 'ada')]);
    expect([await deleted.next(), await deleted.next()]).toEqual([shown('windows', 'ada'), shown('joins', 'ada')]);
    expect(await other.next()).toEqual(shown('100% sql', 'bob'));
  });

  it('publish only what is committed', async () => {
    const schema = build();
    const { next } = await listen(schema, 'tagCreated { name }');
    expect(
      (await execute(db, schema, 'mutation { createTags(inputs: [{ name: "failed" }, { name: "sql" }]) { id } }')).code,
    ).toBe('CONFLICT');
    const inSavepoint = (transaction, name) =>
      db.sequelize.transaction({ transaction }, (inner) => db.Tag.create({ name }, { transaction: inner }));
    const undone = await db.sequelize.transaction();
    await inSavepoint(undone, 'outer rollback');
    await undone.rollback();
    const first = next();
    let isEarly = true;
    const wasEarly = first.then(() => isEarly);
    await db.sequelize.transaction(async (transaction) => {
      const savepoint = await db.sequelize.transaction({ transaction });
      await db.Tag.create({ name: 'inner rollback' }, { transaction: savepoint });
      await savepoint.rollback();
      await inSavepoint(transaction, 'kept');
      await db.Tag.count({ transaction });
      isEarly = false;
    });
    expect([await first, await wasEarly]).toEqual([{ name: 'kept' }, false]);
  });

  it('publish nothing when the commit itself fails', async () => {
    const { next } = await listen(build(), 'tagCreated { name }');
    const transaction = await db.sequelize.transaction();
    await db.Tag.create({ name: 'lost' }, { transaction });
    db.sequelize.addHook('beforeQuery', 'fail', () => Promise.reject(new Error('injected')));
    await expect(transaction.commit().finally(() => db.sequelize.removeHook('beforeQuery', 'fail'))).rejects.toThrow(
      'injected',
    );
    // Sequelize ends the connection after a failed commit, except on SQLite.
    if (dialect === 'sqlite') await new Promise((resolve) => transaction.connection.run('ROLLBACK', resolve));
    await db.Tag.create({ name: 'later' });
    expect(await next()).toEqual({ name: 'later' });
  });

  it('refuse a bad filter at once', async () => {
    const { stream } = await listen(build(), 'postCreated(where: { id: { between: [1] } }) { id }');
    expect(stream.errors[0].extensions.code).toBe('BAD_USER_INPUT');
  });

  it('let go of a subscriber that leaves or falls behind, and of the hooks', async () => {
    const listeners = new Map();
    let nextId = 0;
    const pubsub = {
      publish: (_, payload) => listeners.forEach((listener) => listener(JSON.parse(JSON.stringify(payload)))),
      subscribe: async (_, listener) => (listeners.set(++nextId, listener), nextId),
      unsubscribe: (id) => listeners.delete(id),
    };
    const schema = build({ pubsub });
    const [leaving, slow] = await Promise.all([1, 2].map(() => listen(schema, 'profileCreated { id }')));
    const waiting = leaving.next();
    await leaving.stream.return();
    expect([await waiting, listeners.size]).toEqual(['ended', 1]);
    await db.Profile.bulkCreate(Array.from({ length: 10_001 }, () => ({ bio: 'x' })));
    expect(listeners.size).toBe(0);
    expect([await slow.next(), await slow.next()]).toMatchObject([{ extensions: { code: 'LIMIT_EXCEEDED' } }, 'ended']);

    const last = await listen(schema, 'profileCreated { id }');
    controller.abort();
    expect([await last.next(), listeners.size, db.Profile.hasHook('afterCreate')]).toEqual(['ended', 0, false]);
  });
});
