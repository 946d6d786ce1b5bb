import fc from 'fast-check';
import { literal, Op } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import {
  CONDITIONS,
  randomData,
  rootField,
  runs,
  TIMEOUT,
  toDocument,
  toLiteral,
  whereOf,
} from '../../__mocks__/arbitraries.js';
import { dump, fill, setUpBlog, SMALL } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { createEvaluator } from '../../__mocks__/evaluator.js';
import { BLOG_SDL, blogRoots, execute, expectInEveryMode, handWritten, ids, query } from '../../__mocks__/execute.js';
import { createSchema, findRows, getFindOptions, resolver, toWhere } from '../../src/index.js';

const byTenant = ({ tenant }) => ({ tenant });
const TENANTS = Object.fromEntries(Object.keys(SMALL).map((name) => [name, byTenant]));

onEachDialect('a row policy', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  beforeEach(() => fill(db.sequelize, SMALL));
  const policy = {
    Post: ({ userId }) => ({ userId }),
    User: () => ({ active: true }),
    PostTag: () => ({ weight: { [Op.lt]: 9 } }),
  };
  const context = { userId: 1 };

  it('holds on joins, lists, junctions, counts, filters and orders', async () => {
    const source = `{ users { id postsCount reports { id } } comments { user { id } } posts { tags { id } }
      filtered: tags(where: { posts: { some: { id: 1 } } }) { id } sorted: comments(orderBy: { user: { name: "ASC_NULLS_LAST" } }) { id } }`;
    await expectInEveryMode(
      db,
      BLOG_SDL,
      blogRoots(db),
      source,
      {
        users: [
          { id: 1, postsCount: 2, reports: ids(3) },
          { id: 3, postsCount: 0, reports: [] },
        ],
        comments: [{ user: null }, { user: { id: 3 } }, { user: null }, { user: null }],
        posts: [{ tags: ids(1) }, { tags: ids(2) }],
        filtered: ids(1),
        sorted: ids(3, 1, 4, 5),
      },
      { config: { policy }, context },
    );
  });

  it.each(['separate', 'join'])('outlasts findByPk and any replaced where, with the %s strategy', async (strategy) => {
    let options;
    const load = (input) => ((options = getFindOptions(input)), []);
    await query(
      db,
      handWritten(BLOG_SDL, blogRoots(db), { load, config: { policy, strategy } }),
      '{ posts { comments { user { id } } tags { id } } }',
      { context },
    );
    const [comments, tags] = options.include;
    for (const part of [comments.include[0], tags.through]) part.where = {};
    expect(await db.Post.findByPk(3, options)).toBeNull();
    expect(await db.Post.count({ ...options, where: {} })).toBe(2);
    for (const where of [
      { id: [1, 3] },
      literal("user_id = 2 OR title = 'joins'"),
      { [Op.or]: [{ id: 3 }, { id: 1 }] },
    ]) {
      for (const rows of [
        await db.Post.findAll({ ...options, where }),
        await findRows(db.Post, { ...options, where }),
      ]) {
        expect(rows).toMatchObject([{ id: 1, comments: [{ user: null }, { user: { id: 3 } }], tags: ids(1) }]);
      }
    }
  });

  it('holds in the batched fallback, also for a resolver that has no policy of its own', async () => {
    const posts = resolver(db.User.associations.posts, { before: (options) => ({ ...options, where: {} }) });
    const planned = handWritten(BLOG_SDL, blogRoots(db), {
      config: { policy: { Post: policy.Post } },
      resolvers: { User: { posts } },
    });
    const resolvers = { User: { posts: resolver(db.User.associations.posts, { policy }) } };
    for (const schema of [planned, handWritten(BLOG_SDL, blogRoots(db), { resolvers })]) {
      expect((await query(db, schema, '{ users { posts { id } } }', { context })).data.users).toEqual([
        { posts: ids(1, 2) },
        { posts: [] },
        { posts: [] },
      ]);
    }
  });

  it('may be a relation filter', async () => {
    const config = { policy: { Comment: () => toWhere(db.Comment, { post: { title: 'windows' } }) } };
    const source = '{ posts(where: { comments: { some: {} } }) { id comments { id } } comments { id } }';
    await expectInEveryMode(
      db,
      BLOG_SDL,
      blogRoots(db),
      source,
      { posts: [{ id: 2, comments: ids(4) }], comments: ids(4) },
      { config },
    );
  });

  it.each([
    ['throws', () => JSON.parse('{'), context],
    ['returns nothing', () => undefined, context],
    ['returns null', () => null, context],
    ['returns an empty list', () => [], context],
    ['is async', async () => true, context],
    ['holds an undefined value', ({ nope }) => ({ [Op.or]: [{ userId: { [Op.ne]: nope } }] }), context],
    ['has no context', () => true, null],
    ['is undefined', undefined, context],
  ])('lets no row through when it %s', async (_, Post, given) => {
    const config = { policy: { Post } };
    for (const schema of [handWritten(BLOG_SDL, blogRoots(db), { config }), createSchema(db.sequelize, config)]) {
      for (const source of [
        '{ posts { id } }',
        '{ users { postsCount } }',
        '{ users(where: { posts: { some: {} } }) { id } }',
      ]) {
        expect(await execute(db, schema, source, { context: given })).toMatchObject({ data: null, statements: [] });
      }
    }
  });

  it.each([
    ['under an attribute', (users) => ({ userId: { [Op.or]: users } })],
    [
      'beside other conditions',
      (users) => ({ [Op.and]: [{ id: { [Op.gt]: 0 }, userId: { [Op.ne]: 9, [Op.or]: users } }] }),
    ],
    ['of operators', ([user]) => ({ userId: { [Op.or]: user ? { [Op.eq]: user } : {} } })],
    ['of conditions', (users) => ({ [Op.or]: users.map((userId) => ({ userId })) })],
  ])('takes an empty choice %s for no row', async (_, Post) => {
    const schema = createSchema(db.sequelize, { policy: { Post: ({ users }: any) => Post(users) } });
    const count = async (users) => (await query(db, schema, '{ postsCount }', { context: { users } })).data.postsCount;
    expect([await count([]), await count([1])]).toEqual([0, 2]);
  });

  it('does not show the client a row that it returned by mistake', async () => {
    const schema = createSchema(db.sequelize, { policy: { Post: () => db.User.build({ password: 'hunter2' }) } });
    const { data, message } = await execute(db, schema, '{ posts { id } }');
    expect([data, message]).toEqual([
      null,
      'The policy of "Post" must return a Sequelize "where", and not through a promise.',
    ]);
  });

  it('serves nothing of one user’s to another', async () => {
    const schema = createSchema(db.sequelize, { policy: { Post: policy.Post, Tag: () => false } });
    const seen = async (userId) =>
      (
        await query(db, schema, '{ tags { id } comments(limit: 1) { post { id } } posts { id } }', {
          context: { userId },
        })
      ).data;
    const [first, second] = [
      { tags: [], comments: [{ post: { id: 1 } }], posts: ids(1, 2) },
      { tags: [], comments: [{ post: null }], posts: ids(3) },
    ];
    expect(await Promise.all([1, 2, 1, 2].map(seen))).toEqual([first, second, first, second]);
  });

  it('confines writes, and rolls back one that leaves a row outside', async () => {
    const Post = ({ userId }, action) => (action === 'read' ? { rank: [0, 1] } : { userId });
    const schema = createSchema(db.sequelize, { policy: { Post, PostTag: (_, action) => action !== 'delete' } });
    const before = await dump(db.sequelize);
    for (const [field, code] of [
      ['updatePost(id: 3, input: { userId: 1 })', 'FORBIDDEN'],
      ['updatePost(id: 1, input: { userId: 2 })', 'FORBIDDEN'],
      ['updatePost(id: 4, input: { rank: 1 })', 'NOT_FOUND'],
      ['deletePost(id: 3)', 'FORBIDDEN'],
      ['createPosts(inputs: [{ title: "a", userId: 1 }, { title: "b", userId: 2 }])', 'FORBIDDEN'],
      ['upsertPost(where: { id: { eq: 3 } }, input: { userId: 1 })', 'FORBIDDEN'],
      ['updateUser(id: 1, input: { posts: { connect: { id: 3 } } })', 'FORBIDDEN'],
      ['updateUser(id: 2, input: { posts: { create: { title: "a" } } })', 'FORBIDDEN'],
      ['updatePost(id: 1, input: { tags: { set: [] } })', 'FORBIDDEN'],
      ['createComment(input: { postId: 4 })', 'CONFLICT'],
      ['createComment(input: { post: { connect: { id: 4 } } })', 'NOT_FOUND'],
    ]) {
      expect([field, (await execute(db, schema, `mutation { ${field} { id } }`, { context })).code]).toEqual([
        field,
        code,
      ]);
    }
    expect(await dump(db.sequelize)).toEqual(before);
    const { data } = await query(
      db,
      schema,
      'mutation { updatePosts(all: true, input: { title: "mine" }) { id } createPost(input: { title: "unranked", userId: 1 }) { id } }',
      { context },
    );
    expect(data).toEqual({ updatePosts: ids(1, 2), createPost: null });
  });

  it('is asked about a page and its edges, but not about the fields of PageInfo', async () => {
    const asked = new Set();
    const authorize = (_, { type, field }) => Boolean(asked.add(`${type}.${field}`));
    const source = '{ tagsConnection { edges { node { id } } pageInfo { hasNextPage } } }';
    await query(db, createSchema(db.sequelize, { authorize }), source);
    expect(asked).toEqual(
      new Set(['Query.tagsConnection', 'TagConnection.edges', 'TagConnection.pageInfo', 'TagEdge.node', 'Tag.id']),
    );
  });

  it("is asked about the columns that an aggregate reads, but not about the aggregate's own fields", async () => {
    const asked = new Set();
    const authorize = (_, { type, field }) => Boolean(asked.add(`${type}.${field}`));
    await query(db, createSchema(db.sequelize, { authorize }), '{ usersAggregate { count max { karma } } }');
    expect(asked).toEqual(new Set(['Query.usersAggregate', 'User.karma']));
  });

  it('refuses a field for every use, and names it in no suggestion or cursor', async () => {
    const refused = ['User.karma', 'Post.comments', 'Tag.id', 'Query.profiles'];
    const authorize = (_, { type, field, action }) =>
      !refused.includes(`${type}.${field}`) && !(field === 'rank' && action !== 'read');
    const schema = createSchema(db.sequelize, {
      authorize,
      typeDefs: 'type Query { me: User }',
      resolvers: { Query: { me: () => db.User.findByPk(1) } },
    });
    for (const source of [
      '{ users { karma } }',
      '{ me { karma } }',
      '{ profiles { id } }',
      '{ tag(id: 1) { name } }',
      '{ users(where: { manager: { karma: { gt: 1 } } }) { id } }',
      '{ users(scope: "karma|gt|1") { id } }',
      '{ posts(orderBy: { user: { karma: ASC } }) { id } }',
      '{ usersAggregate(groupBy: karma) { count } }',
      '{ usersAggregate { max { karma } } }',
      '{ posts { commentsCount } }',
      '{ posts(orderBy: { commentsCount: ASC }) { id } }',
      '{ tagsConnection { edges { cursor } } }',
      'mutation { updatePost(id: 1, input: { rank: 3 }) { id } }',
      'mutation { updatePost(id: 1, input: { comments: { set: [] } }) { id } }',
      'mutation { deleteUsers(where: { karma: { gt: 1 } }) { id } }',
    ]) {
      expect([source, (await execute(db, schema, source)).code]).toEqual([source, 'FORBIDDEN']);
    }
    expect((await execute(db, schema, '{ users(scope: "karm|gt|1") { id } }')).message).not.toContain('karma');
    expect(
      (await query(db, schema, '{ post(id: 1) { rank } tagsConnection(first: 1) { nodes { name } } }')).data,
    ).toEqual({ post: { rank: 0 }, tagsConnection: { nodes: [{ name: 'sql' }] } });
    expect(
      (await execute(db, createSchema(db.sequelize, { authorize: (async () => true) as any }), '{ users { id } }'))
        .data,
    ).toBeNull();
  });

  it('keeps a hidden or masked field out of scope strings', async () => {
    const schema = createSchema(db.sequelize, {
      models: { User: { fields: { karma: false, name: { output: () => '***' } } } },
    });
    for (const scope of ['karma|gt|1', 'karm|gt|1', 'name|eq|ada', 'manager.name|eq|ada']) {
      expect(await execute(db, schema, `{ users(scope: "${scope}") { id } }`)).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.not.stringContaining('Did you mean "karma'),
      });
    }
  });
});

onEachDialect('two tenants', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize, {}));
  const { seed } = runs(1);
  const config = { policy: TENANTS, conditions: CONDITIONS };
  const context = { tenant: 1 };
  const mine = randomData(seed, { ids: [11, 12, 13, 14, 15, 16, 17], others: [1, 2] });
  /** The first tenant's rows, beside one version of the second's. Each points at some of the other's. */
  const world = (version) => {
    const theirs = randomData(seed + version, {
      ids: version === 1 ? [1, 2, 3, 4, 5, 6] : [1, 2, 3, 21, 22, 23, 24],
      others: [11, 12],
      tenant: 2,
    });
    return Object.fromEntries(
      Object.keys(mine).map((name) => [name, [...mine[name], ...theirs[name]].sort((a, b) => a.id - b.id)]),
    );
  };

  it('get answers that depend on their own rows alone', { timeout: TIMEOUT }, async () => {
    const schemas = (['separate', 'join'] as const).map((strategy) =>
      createSchema(db.sequelize, { ...config, strategy }),
    );
    const evaluate = createEvaluator(mine, { nullsAreLargest: dialect === 'postgres' });
    const agrees = async (root, which) => {
      expect((await query(db, schemas[which], toDocument(root), { context })).data).toEqual(evaluate(root));
    };
    for (const version of [1, 2]) {
      await fill(db.sequelize, world(version));
      await fc.assert(
        fc.asyncProperty(rootField('list', 'list', 'count', 'aggregate', 'connection'), fc.nat(1), agrees),
        runs(25),
      );
    }
  });

  it('cannot change each other’s rows, or tell by an error that they exist', { timeout: TIMEOUT }, async () => {
    const id = fc.constantFrom(1, 4, 11, 12, 13, 21, 99);
    const key = fc.record({ id });
    const keys = fc.array(key, { maxLength: 2 });
    const some = (shape) => fc.record(shape, { requiredKeys: [] });
    const links = fc.oneof(some({ connect: keys, disconnect: keys }), fc.record({ set: keys }));
    const tenant = fc.constantFrom(1, 1, 2);
    const comments = fc.oneof(links, fc.record({ create: some({ tenant, userId: id }) }));
    const input = fc.oneof(
      some({ tenant, rank: fc.nat(3) }),
      some({ userId: id }),
      some({ user: fc.record({ connect: key }) }),
      some({ tags: links }),
      some({ comments }),
    );
    const call = (name, args) => fc.record(args).map((given) => `${name}(${toLiteral(given).slice(1, -1)})`);
    const where = whereOf('Post', 1);
    const mutation = fc.oneof(
      call('createPost', { input: input.map((given) => ({ title: 'new', ...given })) }),
      call('updatePost', { id, input }),
      call('updatePosts', { where, input, all: fc.boolean() }),
      call('upsertPost', { where: id.map((eq) => ({ id: { eq } })), input }),
      call('deletePost', { id }),
      call('deletePosts', { where, all: fc.boolean() }),
      call('restorePost', { id }),
    );
    const schema = createSchema(db.sequelize, config);
    const isolated = async (fields) => {
      const outcomes = [];
      for (const version of [1, 2]) {
        await fill(db.sequelize, world(version));
        const before = await dump(db.sequelize, { tenant: 2 });
        const source = `mutation { ${fields.map((field, n) => `m${n}: ${field} { title user { id } tags { id } commentsCount }`).join(' ')} }`;
        const { data, errors } = await execute(db, schema, source, { context });
        expect(await dump(db.sequelize, { tenant: 2 })).toEqual(before);
        expect(data).toBeDefined();
        outcomes.push({ data, errors });
      }
      expect(outcomes[0]).toEqual(outcomes[1]);
    };
    await fc.assert(fc.asyncProperty(fc.array(mutation, { minLength: 6, maxLength: 6 }), isolated), runs(5));
  });
});
