import { GraphQLError } from 'graphql';
import { DataTypes, literal } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, expectInEveryMode, handWritten, ids, query } from '../../__mocks__/execute.js';
import { bindSchema, createSchema, explain, getFindOptions, resolver, toWhere } from '../../src/index.js';

const nested = (levels) => Array.from({ length: levels }).reduce((inner) => ({ a: inner }), 1);

onEachDialect('planning at the edges', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const { BLOB, INTEGER, STRING } = DataTypes;
    const attributes = { code: dialect.startsWith('m') ? 'VARBINARY(4)' : BLOB, label: STRING, secret: INTEGER };
    const Part = sequelize.define('Part', attributes, { timestamps: false });
    const models = await setUpBlog(sequelize);
    await Part.bulkCreate(
      [
        ['10', 2, 3],
        ['9', 255, 1],
        ['10', 0, 2],
      ].map(([label, byte, secret]: any) => ({ label, code: Buffer.from([byte]), secret })),
    );
    return { ...models, Part, schema: createSchema(sequelize) };
  });
  const blog = (options = {}, more = '') => handWritten(BLOG_SDL + more, blogRoots(db), options);
  const found = async (model, where) =>
    (await model.findAll({ where: toWhere(model, where), order: ['id'] })).map(({ id }) => id);

  async function pageThrough(schema, args) {
    const seen = [];
    for (let after = null; seen.length < 9;) {
      const source = `query ($after: String) { partsConnection(${args} first: 1, after: $after) { edges { cursor node { id } } } }`;
      const [edge] = (await query(db, schema, source, { variables: { after } })).data.partsConnection.edges;
      if (!edge) break;
      seen.push({
        id: edge.node.id,
        length: JSON.parse(atob((after = edge.cursor).replaceAll('-', '+').replaceAll('_', '/'))).length - 2,
      });
    }
    return seen;
  }

  it('pages by bytes, and by text that looks like a number', async () => {
    expect(await pageThrough(db.schema, 'orderBy: { code: ASC }')).toMatchObject(ids(3, 1, 2));
    expect(await pageThrough(db.schema, 'orderBy: { label: ASC }')).toMatchObject(ids(1, 3, 2));
  });

  it('pages in the scope’s order, but puts no hidden or refused column in a cursor', async () => {
    db.Part.addScope('defaultScope', { order: [['secret', 'ASC']] }, { override: true });
    try {
      const sorted = (length, ...order) => order.map((id) => ({ id, length }));
      expect(await pageThrough(createSchema(db.sequelize), '')).toEqual(sorted(2, 2, 3, 1));
      expect(
        await pageThrough(createSchema(db.sequelize, { models: { Part: { fields: { secret: false } } } }), ''),
      ).toEqual(sorted(1, 1, 2, 3));
      expect(
        await pageThrough(createSchema(db.sequelize, { authorize: (_, { field }) => field !== 'secret' }), ''),
      ).toEqual(sorted(1, 1, 2, 3));
    } finally {
      db.Part.addScope('defaultScope', {}, { override: true });
    }
    const renamed = {
      models: { Part: { name: 'Piece', fields: { id: { name: 'serial' } } } },
      authorize: (_, { type, field }) => `${type}.${field}` !== 'Piece.serial',
    };
    expect(
      (await execute(db, createSchema(db.sequelize, renamed), '{ piecesConnection { pageInfo { endCursor } } }')).code,
    ).toBe('FORBIDDEN');
  });

  it('treats a client’s JSON as the client’s, wherever the server passes it on', async () => {
    const more = ' extend type User { search(q: JSON, text: String): [Post] }';
    const run = (args, given) =>
      execute(
        db,
        blog({ config: { fields: { User: { search: { from: 'posts', args } } } } }, more),
        `{ users(limit: 1) { search(${given}) { id } } }`,
      );
    expect((await run(({ q }) => ({ where: q }), 'q: { tenant: 1 }')).code).toBe('BAD_USER_INPUT');
    expect((await run(({ q }) => ({ where: { and: [q] } }), 'q: { tenant: 1 }')).code).toBe('BAD_USER_INPUT');
    expect((await run(({ text }) => ({ scope: text }), 'text: "tenant|eq|1"')).code).toBe('BAD_USER_INPUT');
    expect((await run(({ text }) => ({ where: { tenant: text } }), 'text: "1"')).data).toEqual({
      users: [{ search: ids(1, 2) }],
    });
  });

  it('leaves an unknown argument to any code that could read it', async () => {
    const more = ' extend type Query { first(word: String): User } extend type User { picked(word: String): [Post] }';
    const config = { fields: { User: { picked: { from: 'posts' } } } };
    for (const first of [
      resolver(db.User, { ...config, after: (user) => user }),
      (_, __, ___, info) => db.User.findOne(getFindOptions({ model: db.User, info, ...config })),
    ]) {
      const schema = blog(
        {
          resolvers: {
            Query: { first },
            User: { picked: (user, { word }) => user.posts.filter(({ title }) => title === word) },
          },
        },
        more,
      );
      expect((await query(db, schema, '{ first(word: "x") { picked(word: "joins") { title } } }')).data).toEqual({
        first: { picked: [{ title: 'joins' }] },
      });
    }
  });

  it('reads a payload’s own arguments, and not the mutation’s', async () => {
    const more = ' type Payload { posts(limit: Int): [Post] } type Mutation { rename(title: String): Payload }';
    const schema = blog({ resolvers: { Mutation: { rename: resolver(db.Post, { path: ['posts'] }) } } }, more);
    expect((await query(db, schema, 'mutation { rename(title: "new") { posts(limit: 1) { id } } }')).data).toEqual({
      rename: { posts: ids(1) },
    });
    expect(
      (await execute(db, schema, 'mutation { rename { a: posts(limit: 1) { id } b: posts(limit: 2) { id } } }'))
        .message,
    ).toContain('selected with different arguments');
  });

  it('takes the first matching row for a single field, whatever its limit', async () => {
    const typeDefs = `${BLOG_SDL} extend type User { latest(order: String, limit: Int): Post card(scope: String): Profile }`;
    const config = { fields: { User: { latest: { from: 'posts' }, card: { from: 'profile' } } } };
    const source =
      '{ users(limit: 1) { latest(order: "reverse:id", limit: 5) { id } none: latest(limit: 0) { id } card(scope: "id|gt|1") { id } } }';
    await expectInEveryMode(
      db,
      typeDefs,
      blogRoots(db),
      source,
      { users: [{ latest: { id: 2 }, none: null, card: { id: 2 } }] },
      { config },
    );
    expect(db.statements[1]).toMatch(/LIMIT 1;$/);
  });

  it('merges fields with extensions, converts a computed value, and names a misspelt column in its SQL', async () => {
    const build = (name) => {
      const odd = { type: 'Boolean', sql: (column) => `${column(name)} = 1` };
      return createSchema(db.sequelize, {
        fields: { Post: { odd: { filterable: true } } },
        models: { Post: { fields: { odd } } },
      });
    };
    const { data } = await query(
      db,
      build('rank'),
      '{ posts(orderBy: { odd: DESC_NULLS_FIRST }) { odd } postsConnection(last: 1, orderBy: { odd: ASC_NULLS_LAST }) { nodes { id } } }',
    );
    expect(data).toEqual({
      posts: [null, true, true, false].map((odd) => ({ odd })),
      postsConnection: { nodes: ids(4) },
    });
    expect((await execute(db, build('rnak'), '{ posts { odd } }')).message).toContain('Did you mean "rank"?');
  });

  it('gives an unaccounted field the VIRTUALs and expressions that a plain find would have', async () => {
    const scoped = db.User.scope('defaultScope', { attributes: { include: [[literal('7'), 'seven']] } });
    const resolvers = { User: { whole: (user) => `${user.toJSON().shout} ${user.get('seven')} ${user.password}` } };
    await expectInEveryMode(
      db,
      `${BLOG_SDL} extend type User { whole: String }`,
      { users: scoped },
      '{ users(limit: 1) { whole } }',
      { users: [{ whole: 'ADA 7 undefined' }] },
      { resolvers },
    );
  });

  it('plans no field of another type of an interface', async () => {
    const typeDefs =
      'interface Named { name: String } type Tag implements Named { name: String } type User { id: Int name: String } union Any = User | Tag type Query { users: [Any] }';
    let plan;
    const load = (input) => (({ plan } = explain({ ...input, authorize: (_, { field }) => field !== 'name' })), []);
    await query(
      db,
      handWritten(typeDefs, { users: db.User }, { load }),
      '{ users { ... on Named { name } ... on User { id } } }',
    );
    expect(plan.model).toBe('User');
  });

  it('gives a policy’s own GraphQL error, and FORBIDDEN for any other', async () => {
    const failWith = (error) =>
      execute(
        db,
        blog({
          config: {
            policy: {
              User: () => {
                throw error;
              },
            },
          },
        }),
        '{ users { id } }',
      );
    expect((await failWith(new GraphQLError('Sign in'))).message).toBe('Sign in');
    expect(await failWith(new Error('secret'))).toMatchObject({
      code: 'FORBIDDEN',
      message: expect.not.stringContaining('secret'),
    });
  });

  it('lets a bulk write use a variable that has a value', async () => {
    const source = 'mutation ($id: Int) { updateParts(where: { id: { eq: $id } }, input: {}) { id } }';
    expect((await query(db, db.schema, source, { variables: { id: 2 } })).data).toEqual({ updateParts: ids(2) });
  });

  it('tells "not true" from "not equal", and reads an object of alternatives', async () => {
    expect(await found(db.Post, { rank: { not: 1 } })).toEqual([1]);
    expect(await found(db.Post, { meta: { path: 'flag', not: true } })).toEqual([1, 2, 3, 4]);
    expect(await found(db.Post, { id: { or: { lt: 2, gt: 3 } } })).toEqual([1, 4]);
    expect(await found(db.Post, { meta: { path: 'n', in: [10, 11] } })).toEqual([2]);
  });

  it.each([
    [{ id: { or: null } }, 'cannot take null'],
    [{ meta: { path: [-1], eq: 1 } }, 'is not a JSON path'],
    [{ meta: { path: [0.5], eq: 1 } }, 'is not a JSON path'],
    [{ meta: { path: [1e9], eq: 1 } }, 'is not a JSON path'],
    [{ _orderBy: 'id' }, 'Only conditions'],
    [{ _group: 'id' }, 'Only conditions'],
  ])('refuses the filter %j', (where, text) => expect(() => toWhere(db.Post, where)).toThrow(text));

  it('stores JSON of up to 30 levels, without NUL', async () => {
    const store = (meta) =>
      execute(db, db.schema, 'mutation ($meta: JSON) { updatePost(id: 4, input: { meta: $meta }) { meta } }', {
        variables: { meta },
      });
    expect((await store(nested(30))).data).toEqual({ updatePost: { meta: nested(30) } });
    for (const meta of [nested(31), { fine: 1, text: '\0' }, [{ '\0': null }]])
      expect((await store(meta)).code).toBe('BAD_USER_INPUT');
    await store(null);
  });

  it('supplies what a resolver needs from a junction, under either of its names', async () => {
    const typeDefs = `${BLOG_SDL} extend type Tag { heavy: Boolean through: PostTag }`;
    const options = {
      config: { fields: { Tag: { heavy: { needs: ['through.weight'] } } } },
      resolvers: { Tag: { heavy: (tag) => tag.PostTag.weight > 5 } },
    };
    const source =
      '{ posts(limit: 1) { tags { heavy } byWeight: tags(orderBy: { through: { weight: "DESC" } }) { id } shown: tags(offset: 1) { through { weight } } } }';
    const posts = [
      { tags: [{ heavy: false }, { heavy: true }], byWeight: ids(2, 1), shown: [{ through: { weight: 9 } }] },
    ];
    await expectInEveryMode(db, typeDefs, blogRoots(db), source, { posts }, options);
  });

  it('serves a pass-through that reads the association’s own name, and a method that declares its needs', async () => {
    const typeDefs = `${BLOG_SDL} extend type Post { writer: User labels(limit: Int): [Tag] size: Int }`;
    const Post = { writer: { from: 'user' }, labels: { from: 'tags' }, size: { needs: ['title'], instances: true } };
    const resolvers = {
      Post: { writer: (post) => post.user, labels: (post) => post.tags, size: (post) => post.get('title').length },
    };
    const source = '{ posts(limit: 1) { writer { id } labels(limit: 1) { id } size } }';
    await expectInEveryMode(
      db,
      typeDefs,
      blogRoots(db),
      source,
      { posts: [{ writer: { id: 1 }, labels: ids(1), size: 5 }] },
      { config: { fields: { Post } }, resolvers },
    );
  });

  it('loads nothing ahead for a resolver with a policy of its own, and joins for one that shares the planner’s', async () => {
    const policy = { User: () => ({ id: 2 }) };
    const run = (config) =>
      query(
        db,
        bindSchema(
          blog({ config, resolvers: { Post: { user: resolver(db.Post.associations.user, { policy }) } } }),
          db.sequelize,
        ),
        '{ posts(offset: 1, limit: 2) { user { id } } }',
      );
    for (const [config, joins] of [
      [{}, [false, false]],
      [{ policy }, [true]],
    ] as const) {
      const { data, statements } = await run(config);
      expect([data.posts, statements.map((sql) => sql.includes('JOIN'))]).toEqual([
        [{ user: null }, { user: { id: 2 } }],
        joins,
      ]);
    }
  });

  it('plans every type of a union that is not named after another model, and each field once', async () => {
    const typeDefs = `interface Entry { comments: [Comment] } type Comment { id: Int } type User implements Entry { comments: [Comment] karma: Int }
      type Draft implements Entry { comments: [Comment] } type Live implements Entry { comments: [Comment] tags: [Comment] } type Query { posts(limit: Int): [Entry] }`;
    const resolvers = { Entry: { __resolveType: ({ status }) => (status === 'live' ? 'Live' : 'Draft') } };
    const config = { limits: { rows: 8 }, authorize: (_, { type }) => type !== 'User' };
    const source = '{ posts(limit: 2) { comments { id } ... on Live { tags { id } } } }';
    await expectInEveryMode(
      db,
      typeDefs,
      { posts: db.Post },
      source,
      { posts: [{ comments: ids(1, 3), tags: ids(1, 2) }, { comments: ids(4) }] },
      { resolvers, config },
    );
  });

  it('takes nodes and pageInfo without edges for a connection', async () => {
    const more =
      ' type Info { hasNextPage: Boolean } type Feed { nodes: [Post] pageInfo: Info } extend type Query { feed(first: Int): Feed }';
    const { data } = await query(
      db,
      blog({ resolvers: { Query: { feed: resolver(db.Post) } } }, more),
      '{ feed(first: 1) { nodes { id } pageInfo { hasNextPage } } }',
    );
    expect(data).toEqual({ feed: { nodes: ids(1), pageInfo: { hasNextPage: true } } });
  });
});
