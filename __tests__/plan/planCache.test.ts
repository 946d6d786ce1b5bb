import { setTimeout as delay } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { execute, parse } from 'graphql';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, handWritten, ids, query } from '../../__mocks__/execute.js';
import { range } from '../../__mocks__/workspace.js';
import { createSchema, getFindOptions } from '../../src/index.js';

onEachDialect('a document that runs again', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  /** Runs one parsed document, as a server's cache would, and gives the first user's posts. */
  function repeat(source, options: any = {}, typeDefs = BLOG_SDL) {
    const [schema, document] = [handWritten(typeDefs, blogRoots(db), options), parse(source)];
    return async (variableValues = {}, contextValue = {}) => {
      const { data, errors }: any = await execute({ schema, document, variableValues, contextValue });
      return errors?.[0].extensions.code ?? data.users[0].posts;
    };
  }

  it('follows its variables, in fragments and directives too', async () => {
    const run = repeat(
      'query ($offset: Int, $limit: Int, $on: Boolean = true) { users(offset: $offset) { ...f } } fragment f on User { posts(limit: $limit) @include(if: $on) { id } }',
    );
    const cases: any[] = [
      [{ limit: 1 }, ids(1)],
      [{}, ids(1, 2)],
      [{ limit: 1, offset: 1 }, ids(3)],
      [{ limit: 1, on: false }, undefined],
      [{ limit: 1 }, ids(1)],
    ];
    for (const [variables, expected] of cases) expect(await run(variables)).toEqual(expected);
  });

  it('follows a new scope, a scope changed in place, and a new hook, on a model that only a filter reads', async () => {
    const run = repeat('{ users { posts(where: { tags: { some: {} } }) { id user { id } } } }');
    const found = async () => (await run()).map(({ id, user }) => [id, user?.id]);
    expect(await found()).toEqual([
      [1, 1],
      [2, 1],
    ]);
    const scope = { where: { name: 'sql' } };
    db.Tag.addScope('defaultScope', scope, { override: true });
    expect(await found()).toEqual([[1, 1]]);
    scope.where.name = 'unused';
    expect(await found()).toEqual([]);
    db.Tag.addScope('defaultScope', {}, { override: true });
    await found();
    db.User.afterFind('renumber', (rows) =>
      rows.forEach((row) => row.setDataValue('id', row.id * (rows.length === 1 ? 10 : 1))),
    );
    expect(await found().finally(() => db.User.removeHook('afterFind', 'renumber'))).toEqual([
      [1, 10],
      [2, 10],
    ]);
  });

  it('asks the server’s code each time', async () => {
    let id;
    const source = '{ users { posts(where: { chosen: true }) { id } } }';
    const runs = [
      repeat('{ users { posts { id } } }', { config: { policy: { Post: () => ({ id }) } } }),
      repeat('{ users { posts { id } } }', { config: { fields: { User: { posts: { args: () => ({ id }) } } } } }),
      repeat(source, { config: { conditions: { Post: { chosen: { where: () => ({ id }) } } } } }),
      repeat(
        source,
        { config: { fields: { Post: { chosen: { sql: (column) => `${column('id')} = ${id}` } } } } },
        `${BLOG_SDL} extend type Post { chosen: Boolean }`,
      ),
    ];
    for (id of [1, 2, 1]) for (const run of runs) expect(await run()).toEqual(ids(id));
    const guarded = repeat('{ users { posts { id } } }', {
      config: { authorize: ({ admin }, { field }) => admin || field !== 'id' },
    });
    expect([await guarded({}, { admin: true }), await guarded({}, { admin: false })]).toEqual([ids(1, 2), 'FORBIDDEN']);
  });

  it('plans once for users whose policies differ only in their values, and asks for each', async () => {
    let plans = 0;
    const Post = {
      get title() {
        return (plans++, { needs: [] });
      },
    };
    const policy = {
      Post: ({ userId }) => userId === 0 || { userId },
      Comment: ({ userId }) => ({ userId: 4 - userId }),
    };
    const schema = createSchema(db.sequelize, {
      policy,
      fields: { Post },
      authorize: ({ refused }: any, { field }) => field !== refused,
    });
    const document = parse(
      '{ tags(limit: 2) { posts(where: { comments: { some: {} } }) { title comments { post { id } } } } }',
    );
    const ask = async (contextValue) => {
      const { data, errors }: any = await execute({ schema, document, contextValue });
      return (
        errors?.[0].extensions.code ??
        data.tags.map(({ posts }) => posts.map(({ comments }) => comments.map(({ post }) => post.id)))
      );
    };
    expect(await ask({ userId: 1 })).toEqual([[[1]], [[1]]]);
    plans = 0;
    expect([await ask({ userId: 2 }), await ask({ userId: 1 }), plans]).toEqual([[[], []], [[[1]], [[1]]], 0]);
    expect([await ask({ userId: 1, refused: 'title' }), await ask({ userId: 0 })]).toEqual(['FORBIDDEN', [[], []]]);
  });

  it('plans a lookup by key once for all keys', async () => {
    let settingsRead = 0;
    const Post = {
      get title() {
        settingsRead++;
        return { needs: ['title'] };
      },
    };
    const schema = createSchema(db.sequelize, { fields: { Post } });
    const document = parse('query ($id: Int!) { post(id: $id) { title comments { id } } }');
    const plannedKeys = [];
    for (const id of range(40)) {
      settingsRead = 0;
      const result = await execute({ schema, document, variableValues: { id } });
      if (settingsRead > 0) plannedKeys.push(id);
      const post = await db.Post.findByPk(id);
      const comments = await post?.getComments({ attributes: ['id'], order: ['id'], raw: true });
      expect(result).toEqual({ data: { post: post && { title: post.title, comments } } });
    }
    expect(plannedKeys).toEqual([1]);
  });

  it("keeps no request's context alive", async () => {
    setFlagsFromString('--expose-gc');
    const schema = createSchema(db.sequelize, {
      policy: { Post: ({ tenant }) => ({ tenant }) },
      authorize: () => true,
      fields: { User: { posts: { args: (args) => args } } },
    });
    const document = parse(`query ($n: Int) {
      users(orderBy: { postsCount: DESC }) { a: posts(limit: $n) { user { id } } b: posts { id } postsAggregate { sum { price } } }
      comments { post { tagsConnection(first: $n) { edges { cursor } } } } }`);
    const run = async () => {
      const contextValue = { tenant: 1 };
      expect((await execute({ schema, document, variableValues: { n: 1 }, contextValue })).errors).toBeUndefined();
      return new WeakRef(contextValue);
    };
    const first = await run();
    // The drivers and the engine may hold on to the latest request.
    await run();
    await delay(10);
    runInNewContext('gc')();
    expect(first.deref()).toBeUndefined();
  });

  it('joins the first list under findOne and findByPk', async () => {
    for (const find of [(options) => db.Post.findOne(options), (options) => db.Post.findByPk(1, options)]) {
      const post = (_, __, ___, info) => find(getFindOptions({ model: db.Post, info }));
      const schema = handWritten(
        `${BLOG_SDL} extend type Query { post(id: Int, rank: Int): Post }`,
        {},
        { resolvers: { Query: { post } } },
      );
      for (const args of ['id: 1', 'rank: 0']) {
        const { data, statements } = await query(db, schema, `{ post(${args}) { comments { id } } }`);
        expect([data.post.comments, statements.length]).toEqual([ids(1, 3), 1]);
      }
    }
  });

  it('follows settings that differ from call to call', async () => {
    const run = repeat('{ users { posts { id } } }', {
      load: ({ context, ...input }) => input.model.findAll(getFindOptions({ ...input, context, ...context })),
    });
    expect(await run()).toEqual(ids(1, 2));
    expect(await run({}, { policy: { Post: () => ({ id: 2 }) } })).toEqual(ids(2));
    expect(await run({}, { limits: { depth: 2 } })).toBe('LIMIT_EXCEEDED');
  });

  it('does not keep an edit, nor charge an earlier operation', async () => {
    const load = (input) => {
      const options: any = getFindOptions({ ...input, limits: { statements: 2 } });
      if (input.context.edits) {
        options.include[0].order[0][1] = 'DESC';
        Object.assign(options.include[0].where, { rank: 0 });
        options.include[0].attributes.length = 0;
        return [{ posts: [] }];
      }
      return input.model.findAll(options);
    };
    const run = repeat('{ users { posts(scope: "id|gt|0") { id } } }', { load });
    for (let round = 0; round < 3; round++)
      expect([await run({}, { edits: true }), await run()]).toEqual([[], ids(1, 2)]);
  });

  it('joins the first list of a row that is found by key, unless that would repeat a large column', async () => {
    const schema = createSchema(db.sequelize);
    const count = async (selection) => {
      const { data, statements } = await query(db, schema, `{ post(id: 1) { ${selection} } }`);
      expect(data.post.comments).toEqual(ids(1, 3));
      return statements.length;
    };
    expect([
      await count('comments { id }'),
      await count('comments { id } tags { id }'),
      await count('meta comments { id }'),
    ]).toEqual([1, 2, 2]);
  });

  it('answers from rows that middleware kept from an earlier request', async () => {
    let kept;
    const middleware =
      (next) =>
      async (...args) =>
        (kept ??= await next(...args));
    const schema = createSchema(db.sequelize, { models: { Post: { middleware } } });
    const expected = {
      posts: [
        [1, 2],
        [1, 1],
        [2, 0],
        [null, 0],
      ].map(([id, commentsCount]) => ({ user: id && { id }, commentsCount })),
    };
    for (let round = 0; round < 2; round++)
      expect((await query(db, schema, '{ posts { user { id } commentsCount } }')).data).toEqual(expected);
  });
});
