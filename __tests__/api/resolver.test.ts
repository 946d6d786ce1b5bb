import { Op } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, handWritten, ids, IS_WRAPPED, query } from '../../__mocks__/execute.js';
import { bindSchema, createLookahead, explain, getFindOptions, resolver, withExplain } from '../../src/index.js';
import { graphql } from 'graphql';

onEachDialect('resolver', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const SDL = `${BLOG_SDL} extend type Query { user(id: Int, search: String): User }`;
  const wired = (Query, options = {}) => {
    const { User, Post } = db;
    const resolvers = {
      Query,
      User: {
        posts: resolver(User.associations.posts, options),
        postsCount: resolver(User.associations.posts),
        manager: resolver(User.associations.manager),
        profile: resolver(User.associations.profile),
      },
      Post: { tags: resolver(Post.associations.tags), user: resolver(Post.associations.user) },
    };
    return handWritten(SDL, {}, { resolvers });
  };
  const SOURCE = '{ users { postsCount posts(limit: 1) { id tags { id } user { id } } } }';
  const USERS = [
    { postsCount: 2, posts: [{ id: 1, tags: ids(1, 2), user: { id: 1 } }] },
    { postsCount: 1, posts: [{ id: 3, tags: [], user: { id: 2 } }] },
    { postsCount: 0, posts: [] },
  ];

  it.each([
    ['that it planned', () => resolver(db.User), 4],
    ['that were loaded without it', () => () => db.User.findAll({ order: ['id'] }), 4],
    ['that are plain objects from a cache', () => () => ids(1, 2, 3), 3],
    [
      'that hold other rows under the same name',
      () => () =>
        db.User.findAll({ order: ['id'], include: { association: 'posts', where: { id: 2 }, required: false } }),
      4,
    ],
  ])('answers for parents %s, with no statement for each', async (_, users, count) => {
    const { data, statements } = await query(db, wired({ users: users() }), SOURCE);
    expect(data).toEqual({ users: USERS });
    expect(statements).toHaveLength(count);
  });

  it('batches to-ones, and reports a parent that lacks its key', async () => {
    const { data, statements } = await query(
      db,
      wired({ users: () => db.User.findAll({ order: ['id'] }) }),
      '{ users { manager { name } profile { bio } } }',
    );
    expect(data.users).toEqual([
      { manager: null, profile: { bio: 'first' } },
      ...[2, 3].map(() => ({ manager: { name: 'ada' }, profile: null })),
    ]);
    expect(statements).toHaveLength(3);
    expect((await execute(db, wired({ users: () => ids(2) }), '{ users { manager { id } } }')).message).toContain(
      'loaded without "managerId"',
    );
  });

  it('does not use rows that were planned for another request', async () => {
    let cached;
    const schema = wired({
      users: async (_, __, ___, info) => (cached ??= await db.User.findAll(getFindOptions({ model: db.User, info }))),
    });
    await query(db, schema, '{ users { posts(limit: 1) { id } } }');
    const { data } = await query(db, schema, '{ users { posts { title } } }');
    expect(data.users[0]).toEqual({ posts: [{ title: 'joins' }, { title: 'windows' }] });
  });

  it('returns one row for a type that is no list, and runs async hooks', async () => {
    const before = async (options, { search }, { fallback }) => ({
      ...options,
      where: { ...options.where, name: { [Op.like]: search ?? fallback } },
    });
    const after = async (user, _args, _context, info) => user && { name: `${user.get('name')} via ${info.fieldName}` };
    const { data } = await query(
      db,
      wired({ user: resolver(db.User, { before, after }) }),
      '{ a: user(search: "b%") { name } b: user(id: 3) { name } c: user(id: 9) { name } }',
      { context: { fallback: '%' } },
    );
    expect(data).toEqual({ a: { name: 'bob via user' }, b: { name: 'cy via user' }, c: null });
    expect(
      (await execute(db, wired({ user: resolver(db.User, { strict: true }) }), '{ user(search: "b") { id } }')).message,
    ).toContain('Nothing reads the argument "search"');
  });

  it('runs an association’s before hook for each parent, and batches those that agree', async () => {
    const before = (options, _args, _context, { source }) => void (options.where = { rank: source.id === 1 ? 0 : 1 });
    const { data, statements } = await query(
      db,
      wired({ users: resolver(db.User) }, { before }),
      '{ users { posts { id } } }',
    );
    expect(data.users).toEqual([{ posts: ids(1) }, { posts: ids(3) }, { posts: [] }]);
    // Wrapped and not bound, the field could be any resolver's, so its rows are read ahead as well.
    expect(statements).toHaveLength(IS_WRAPPED ? 4 : 3);
  });

  it('takes list, path and contextToOptions', async () => {
    const typeDefs = `${BLOG_SDL} type Data { list: [User] } type Wrapped { data: Data } extend type Query { wrapped(limit: Int): Wrapped latest: Post }`;
    const logged = [];
    const Query = {
      wrapped: resolver(db.User, { path: ['data', 'list'], contextToOptions: { log: 'logging' } }),
      latest: resolver(db.Post, { list: true, after: (posts: any) => posts.at(-1) }),
    };
    const { data, statements } = await query(
      db,
      handWritten(typeDefs, {}, { resolvers: { Query } }),
      '{ wrapped(limit: 1) { data { list { posts { id } } } } latest { id } }',
      { context: { log: (sql) => logged.push(sql) } },
    );
    expect(data).toEqual({ wrapped: { data: { list: [{ posts: ids(1, 2) }] } }, latest: { id: 4 } });
    expect([logged.length, statements.length]).toEqual([2, 1]);
  });

  it('binds a config with createLookahead, and shares it with nothing else', async () => {
    const bound = createLookahead({ policy: { Post: () => ({ rank: 1 }) } });
    const users = (_, __, context, info) =>
      bound.findRows(
        db.User,
        bound.getFindOptions({ model: db.User, info, context, policy: { User: () => ({ id: 1 }) } }),
      );
    const { data } = await query(
      db,
      handWritten(SDL, { posts: db.Post }, { resolvers: { Query: { users, user: bound.resolver(db.User) } } }),
      '{ users { posts { id } } user { posts { id } } posts { id } }',
    );
    expect(data).toEqual({ users: [{ posts: ids(2) }], user: { posts: ids(2) }, posts: ids(1, 2, 3, 4) });
  });

  it('explains a plan without running it, with the SQL that then runs', async () => {
    let explanation;
    const typeDefs = `${BLOG_SDL} extend type Comment { excerpt: String }`;
    const load = (input) => ((explanation = explain(input)), []);
    const resolvers = { Post: { tags: resolver(db.Post.associations.tags, { before: () => undefined }) } };
    const source = '{ posts { user { shout } comments(limit: 2) { excerpt } tags { id } } }';
    expect(
      (
        await query(
          db,
          bindSchema(handWritten(typeDefs, blogRoots(db), { load, resolvers }), db.sequelize, {
            fields: { Comment: { excerpt: { needs: [] } } },
          }),
          source,
        )
      ).statements,
    ).toEqual([]);
    expect(explanation.plan).toMatchObject({
      field: 'Query.posts',
      load: 'root',
      reasons: ['Post.tags is left to its resolver, which loads it in one batch'],
      children: [
        {
          field: 'Post.user',
          load: 'join',
          statements: [],
          reasons: ['instances are built, because of the getter of User.shout'],
        },
        {
          field: 'Post.comments',
          load: 'separate',
          reasons: expect.arrayContaining([
            'all columns are read, because of the field Comment.excerpt, which declares no needs',
          ]),
        },
      ],
    });
    expect(explanation.text).toMatch(
      /^Query.posts: Post \(root\) id, userId\n {2}SELECT .*\n {2}! Post.tags.*\n {2}Post.user: User \(join\)/,
    );
    const { statements } = await query(
      db,
      handWritten(typeDefs, {}, { resolvers: { ...resolvers, Query: { posts: resolver(db.Post) } } }),
      source,
    );
    const general = (sql) => sql.replace(/ IN \([\d, …]+\)/, '').replace(/ LIMIT \d+;/, '');
    expect(statements.map(general)).toEqual(expect.arrayContaining(explanation.statements.map(general)));
  });

  it('reports statements, rows and times only under withExplain', async () => {
    const request = { schema: handWritten(BLOG_SDL, blogRoots(db)), source: '{ users { posts { id } } }' };
    db.statements.length = 0;
    const { extensions }: any = await withExplain(graphql)(request);
    expect(extensions.lookahead).toEqual({
      rows: 6,
      ms: expect.any(Number),
      statements: db.statements.map((sql) => ({ sql, rows: 3, ms: expect.any(Number) })),
    });
    expect(db.statements).toHaveLength(2);
    expect(await graphql(request)).not.toHaveProperty('extensions');
  });

  it("reports the time of findAll's statement where it finds no row", async () => {
    const source = '{ users(scope: "id|lt|0") { id } }';
    const { extensions }: any = await withExplain(graphql)({ schema: handWritten(BLOG_SDL, blogRoots(db)), source });
    const [{ rows, ms }] = extensions.lookahead.statements;
    expect(rows).toBe(0);
    expect(ms).toBeGreaterThan(0);
  });
});
