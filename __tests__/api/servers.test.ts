import { once } from 'node:events';
import { createServer } from 'node:http';
import { ApolloGateway, IntrospectAndCompose } from '@apollo/gateway';
import { ApolloServer } from '@apollo/server';
import { startStandaloneServer } from '@apollo/server/standalone';
import { buildSubgraphSchema } from '@apollo/subgraph';
import { graphql, parse } from 'graphql';
import { createClient } from 'graphql-ws';
import { createYoga } from 'graphql-yoga';
import { Redis } from 'ioredis';
import { Sequelize } from 'sequelize';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import WebSocket from 'ws';
import { dump, setUpBlog } from '../../__mocks__/blog.js';
import { NETWORKED, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids, query } from '../../__mocks__/execute.js';
import { post, startServer } from '../../__mocks__/processes.js';
import { createSchema, createTypeDefs } from '../../src/index.js';

process.env.APOLLO_TELEMETRY_DISABLED = 'true';
const { TEST_REDIS_URL } = process.env;

async function apollo(options, context = {}) {
  const server = new ApolloServer({ ...options, stopOnTerminationSignals: false });
  const { url } = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async () => context,
  });
  onTestFinished(() => server.stop());
  return url;
}

async function yoga(options) {
  const server = createServer(createYoga({ ...options, logging: false })).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${(server.address() as any).port}/graphql`;
}

onEachDialect('over HTTP', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  it.each([
    ['GraphQL Yoga', () => yoga({ schema: createSchema(db.sequelize) })],
    ['Apollo Server', () => apollo({ schema: createSchema(db.sequelize) })],
    ['Apollo Server from typeDefs', () => apollo(createTypeDefs(db.sequelize))],
  ])('answers, writes and refuses under %s', async (name, start) => {
    const url = await start();
    db.statements.length = 0;
    const source =
      'query ($rank: Int) { users(limit: 1) { a: posts(where: { rank: { eq: $rank } }) { id user { name } } b: posts(limit: 1) { tagsCount } } }';
    expect(await post(url, source, { rank: 1 })).toEqual({
      data: { users: [{ a: [{ id: 2, user: { name: 'ada' } }], b: [{ tagsCount: 2 }] }] },
    });
    expect(db.statements).toHaveLength(4);
    const create =
      'mutation ($name: String!) { createTag(input: { name: $name, posts: { connect: { id: 3 } } }) { posts { status } } }';
    expect(await post(url, create, { name })).toEqual({ data: { createTag: { posts: [{ status: 'inReview' }] } } });
    expect((await post(url, create, { name })).errors).toMatchObject([
      { message: expect.stringContaining('same "name"'), extensions: { code: 'CONFLICT' } },
    ]);
    for (const refused of [
      '{ posts(limit: -1) { id } }',
      'query ($at: DateTime) { posts(where: { publishedAt: { gt: $at } }) { id } }',
    ]) {
      expect((await post(url, refused, { at: '01/02/2024' })).errors[0].extensions.code).toBe('BAD_USER_INPUT');
    }
  });

  it('shows no SQL when the database fails', async () => {
    const broken = new Sequelize({ ...db.sequelize.options, ...db.sequelize.config });
    onTestFinished(() => broken.close());
    broken.define('Ghost', { name: 'TEXT' });
    const url = await apollo({ schema: createSchema(broken) });
    for (const source of ['{ ghosts { id } }', 'mutation { createGhost(input: { name: "a" }) { id } }']) {
      const { errors } = await post(url, source);
      expect(errors[0].message).toContain('The database could not answer');
      expect(JSON.stringify(errors)).not.toMatch(/SELECT|INSERT/);
    }
  });

  it('is a subgraph that resolves 100 references in one statement for each level, in order and under policy', async () => {
    await db.Post.bulkCreate(
      Array.from({ length: 100 }, (_, n) => ({ id: 2000 + n, title: `t${n}`, userId: n === 7 ? 2 : 1 })),
    );
    const wanted = Array.from({ length: 100 }, (_, n) => 2000 + ((n * 37) % 100));
    const schema = createSchema(db.sequelize, { federation: true, policy: { Post: ({ userId }) => ({ userId }) } });
    const typeDefs = parse(`extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
      type Query { picks: [Post] link: PostTag } type Post @key(fields: "id") { id: Int! stars: Int }
      type PostTag @key(fields: "postId tagId", resolvable: false) { postId: Int! tagId: Int! }`);
    const resolvers = {
      Query: { picks: () => ids(...wanted), link: () => ({ postId: 1, tagId: 2 }) },
      Post: { stars: ({ id }) => id * 2 },
    };
    const subgraphs = [
      { name: 'blog', url: await apollo({ schema }, { userId: 1 }) },
      { name: 'picks', url: await apollo({ schema: buildSubgraphSchema({ typeDefs, resolvers }) }) },
    ];
    const url = await apollo({
      gateway: new ApolloGateway({ supergraphSdl: new IntrospectAndCompose({ subgraphs }) }),
    });

    db.statements.length = 0;
    const { data } = await post(url, '{ picks { title user { name } comments { id } } }');
    expect(data.picks).toEqual(
      wanted.map((id) => (id === 2007 ? null : { title: `t${id - 2000}`, user: { name: 'ada' }, comments: [] })),
    );
    expect(db.statements).toHaveLength(2);
    expect(db.statements[0]).not.toContain('price');
    expect(await post(url, '{ post(id: 2) { stars } link { weight } }')).toEqual({
      data: { post: { stars: 4 }, link: { weight: 9 } },
    });
  });
});

onEachDialect('under load', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize), { pool: { max: 2, acquire: 50_000 } });

  it('finishes 200 concurrent nested reads and writes on a pool of 2', async () => {
    const schema = createSchema(db.sequelize, { policy: { Post: () => ({ tenant: 1 }), Tag: () => ({ tenant: 1 }) } });
    const selection = '{ user { name } comments { user { id } } tags { postsCount } }';
    const sources = [
      () => `{ posts(limit: 3) ${selection} }`,
      (n) =>
        `mutation { createPost(input: { title: "${n}", userId: 1, comments: { create: { userId: 2 } }, tags: { connect: { id: 1 } } }) ${selection} }`,
      () => `{ users { postsConnection(first: 2) { totalCount nodes ${selection} } } }`,
      (n) =>
        `mutation { updatePost(id: 2, input: { rank: ${n}, tags: { set: { id: ${2 + ((n >> 2) % 2)} } } }) ${selection} }`,
    ];
    const results = await Promise.all(
      Array.from({ length: 200 }, (_, n) => graphql({ schema, source: sources[n % 4](n), contextValue: {} })),
    );
    expect(results.flatMap(({ errors }) => errors ?? [])).toEqual([]);
    expect([await db.Post.count(), await db.PostTag.count({ where: { postId: 2 } })]).toEqual([54, 1]);
  });
});

onEachDialect(
  'a database server',
  (dialect) => {
    const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

    it('that ends a connection mid-request gives one error, no partial write, and a working next request', async () => {
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
      onTestFinished(() => warn.mockRestore());
      const schema = createSchema(db.sequelize);
      const before = await dump(db.sequelize);
      for (const source of [
        'mutation { createPost(input: { title: "t", comments: { create: { body: "c" } } }) { id } }',
        '{ posts { tags { id } comments { id } } }',
      ]) {
        db.sequelize.addHook('beforeQuery', 'kill', async ({ model }, { connection }) => {
          if (model?.name !== 'Comment') return;
          db.sequelize.removeHook('beforeQuery', 'kill');
          // The id is that of this test's own connection.
          await db.sequelize.query(
            dialect === 'postgres'
              ? `SELECT pg_terminate_backend(${connection.processID}, 5000)`
              : `KILL ${connection.threadId}`,
          );
        });
        const { errors } = await execute(db, schema, source);
        expect(errors).toMatchObject([{ message: expect.stringContaining('The database could not answer') }]);
        expect(await dump(db.sequelize)).toEqual(before);
      }
      expect((await query(db, schema, 'mutation { updatePost(id: 1, input: {}) { comments { id } } }')).data).toEqual({
        updatePost: { comments: ids(1, 3) },
      });
    });

    if (TEST_REDIS_URL)
      it('behind two processes carries a write on one to a subscriber on the other, through Redis', async () => {
        const args = ['--import=tsx', '__mocks__/programs/subscriptionServer.ts', db.url, TEST_REDIS_URL, db.name];
        const [one, other] = await Promise.all([startServer(args), startServer(args)]);
        const connect = ({ url }, userId) => {
          const client = createClient({ url, webSocketImpl: WebSocket, connectionParams: { userId } });
          onTestFinished(() => client.terminate());
          return client;
        };
        const redis = new Redis(TEST_REDIS_URL);
        onTestFinished(() => redis.disconnect());
        const channels = () => redis.pubsub('CHANNELS', `${db.name}:*`);
        const streams = ['postCreated', 'postDeleted'].map((field) =>
          connect(other, 2).iterate({ query: `subscription { row: ${field} { title publishedAt user { name } } }` }),
        );
        await expect.poll(channels, { timeout: 20_000 }).toHaveLength(2);

        for (const userId of [1, 2]) {
          const mutation = `mutation { createPost(input: { title: "by ${userId}", userId: ${userId}, publishedAt: "2024-01-01" }) { id } deletePosts(where: { title: { eq: "by ${userId}" } }, force: true) { id } }`;
          expect((await connect(one, userId).iterate({ query: mutation }).next()).value.errors).toBeUndefined();
        }
        for (const stream of streams) {
          expect((await stream.next()).value).toEqual({
            data: { row: { title: 'by 2', publishedAt: '2024-01-01T00:00:00.000Z', user: { name: 'bob' } } },
          });
          await stream.return();
        }
        await expect.poll(channels, { timeout: 20_000 }).toEqual([]);
      });
  },
  NETWORKED,
);

describe('the demo', () => {
  it('serves a hand-written and a generated schema, and prints each request’s statements', async () => {
    const { url, output } = await startServer(['--import=tsx', 'demo/server.ts'], {
      env: { ...process.env, PORT: '0' },
    });
    const source = '{ users(limit: 1) { posts(scope: "likes|gt|40") { title commentsCount } } }';
    for (const endpoint of [url, url.replace('/graphql', '/generated')]) {
      const { data, extensions } = await post(endpoint, source);
      expect(data).toEqual({ users: [{ posts: [{ title: 'Why my list page ran 401 queries', commentsCount: 3 }] }] });
      expect(extensions.lookahead.statements).toHaveLength(3);
    }
    await expect.poll(() => output().match(/3 statement\(s\)\n {2}SELECT/g)).toHaveLength(2);
  });
});
