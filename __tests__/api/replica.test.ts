import { Sequelize } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { startReplicatedPair, TEST_POSTGRES_BIN } from '../../__mocks__/cluster.js';
import { BLOG_SDL, blogRoots, handWritten, query } from '../../__mocks__/execute.js';
import { listen, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

if (TEST_POSTGRES_BIN)
  it('serves queries from a paused streaming replica, and mutations and events from the primary', async () => {
    const ports = await startReplicatedPair();
    const [write, read] = [ports.primary, ports.replica].map((port) => ({
      host: '127.0.0.1',
      port,
      username: 'postgres',
      database: 'postgres',
    }));
    const sequelize = new Sequelize({ dialect: 'postgres', logging: false, replication: { write, read: [read] } });
    onTestFinished(() => sequelize.close());
    const models = await setUpBlog(sequelize);
    const onReplica = async (sql) =>
      Object.values((await sequelize.query<any>(`SELECT ${sql}`, { type: 'SELECT' as any }))[0])[0];
    const written = (
      await sequelize.query<any>('SELECT pg_current_wal_insert_lsn() AS lsn', { plain: true, useMaster: true })
    ).lsn;
    await expect.poll(() => onReplica(`pg_last_wal_replay_lsn() >= '${written}'`), { timeout: 60_000 }).toBe(true);
    await onReplica('pg_wal_replay_pause()');
    await expect.poll(() => onReplica('pg_get_wal_replay_pause_state()'), { timeout: 60_000 }).toBe('paused');
    await models.Post.update({ title: 'renamed' }, { where: { id: 1 } });

    const db = { statements: [] };
    const posts = { before: (args) => ({ ...args, limit: 1 }) };
    const schema = createSchema(sequelize, {
      ...withEvents().options,
      policy: { Post: () => ({ tenant: 1 }) },
      models: { Tag: { fields: { posts } } },
    });
    for (const each of [schema, handWritten(BLOG_SDL, blogRoots(models))])
      expect((await query(db, each, '{ users(limit: 1) { posts(limit: 1) { title } } }')).data).toEqual({
        users: [{ posts: [{ title: 'joins' }] }],
      });
    const selection = '{ title user { postsCount } tags { posts { title } } }';
    const { next } = await listen(schema, `postCreated ${selection}`);
    const { data } = await query(
      db,
      schema,
      `mutation { createPost(input: { title: "fresh", userId: 1, tags: { connect: { id: 1 } } }) ${selection} }`,
    );
    const fresh = { title: 'fresh', user: { postsCount: 3 }, tags: [{ posts: [{ title: 'renamed' }] }] };
    expect([data.createPost, await next()]).toEqual([fresh, fresh]);
  });
