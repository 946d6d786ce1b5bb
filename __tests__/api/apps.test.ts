import { inspect } from 'node:util';
import { mapSchema, MapperKind } from '@graphql-tools/utils';
import { defaultFieldResolver } from 'graphql';
import { DataTypes, Op } from 'sequelize';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, ids, MODES, pageThrough, query, wrapEveryField } from '../../__mocks__/execute.js';
import { range } from '../../__mocks__/workspace.js';
import { bindSchema, createSchema, explain, findRows, getFindOptions, resolver } from '../../src/index.js';

const { BOOLEAN, INTEGER, JSON: JSON_TYPE, STRING } = DataTypes;

async function setUp(sequelize, { dialect }) {
  const define = (name, attributes, options = {}) =>
    sequelize.define(name, attributes, { timestamps: false, ...options });
  const User = define('User', { name: STRING, email: STRING, role: STRING, isPrivate: BOOLEAN });
  const scopes = { top: { where: { [Op.and]: [{ score: { [Op.gt]: 3 } }] } } };
  const Post = define(
    'Post',
    { title: STRING, score: INTEGER, price: DataTypes.DECIMAL(10, 2), meta: JSON_TYPE },
    { scopes },
  );
  const Image = define('Image', { url: STRING });
  const Comment = define('Comment', { kind: STRING, targetId: INTEGER });
  const Token = define('Token', {
    id: {
      type: dialect.startsWith('m') ? 'BINARY(16)' : DataTypes.BLOB,
      primaryKey: true,
      get() {
        return this.getDataValue('id')?.toString('hex');
      },
    },
  });
  User.hasMany(Post, { as: 'posts', foreignKey: 'authorId' });
  User.hasMany(Post.scope('top'), { as: 'topPosts', foreignKey: 'authorId' });
  Post.belongsTo(User, { as: 'author', foreignKey: 'authorId' });
  Comment.belongsTo(Post, { as: 'post', foreignKey: 'targetId', constraints: false });
  Comment.belongsTo(Image, { as: 'image', foreignKey: 'targetId', constraints: false });
  await sequelize.sync();
  await User.bulkCreate(
    [
      ['ada', 'admin', true],
      ['bob', 'guest', false],
      ['cy', 'guest', false],
    ].map(([name, role, isPrivate]) => ({ name, role, isPrivate, email: `${name}@x` })),
  );
  const posts = [
    ['a', 1, 1, { n: 10 }],
    ['b', 5, 1, { n: 9 }],
    ['c', 4, 2, { n: 'x' }],
    ['d', 1, 2, {}],
    ['e', 2, 2, { n: 9 }],
  ];
  await Post.bulkCreate(
    posts.map(([title, score, authorId, meta]: any) => ({ title, score, authorId, meta, price: score / 10 })),
  );
  await Image.create({ url: 'u' });
  await Comment.bulkCreate(
    [
      ['p', 1],
      ['i', 1],
      ['?', 1],
    ].map(([kind, targetId]) => ({ kind, targetId })),
  );
  await Token.create({ id: Buffer.alloc(16, 0xab) });
  return { User, Post, Comment, Token };
}

const SDL = `scalar JSON
  type Query { users(where: JSON, scope: String, limit: Int): [User!]!  posts(where: JSON, limit: Int): [Post!]!  comments: [Comment!]! }
  type User { id: Int  name: String  email: String  posts(where: JSON, limit: Int): [Post!]!  postsCount: Int }
  type Post { id: Int  title: String  author(where: JSON): User }
  type Image { url: String }
  type Comment { id: Int }`;
const titles = (...all) => all.map((title) => ({ title }));

/** The warnings that are emitted until the test ends. */
function warnings() {
  const seen = [];
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation((message) => void seen.push(message));
  onTestFinished(() => spy.mockRestore());
  return seen;
}

onEachDialect('inside an app', (dialect) => {
  const db = useDatabase(dialect, setUp);
  const build = (more = '', options: any = {}) =>
    handWritten(SDL + more, { users: db.User, posts: db.Post, comments: db.Comment }, options);
  const dataOf = async (schema, source, options = undefined) => (await query(db, schema, source, options)).data;

  describe('with every field wrapped', () => {
    it('runs the very same statements for a generated schema', async () => {
      const models = { User: { fields: { posts: { before: (args) => ({ ...args, limit: 1 }) } } } };
      const source =
        '{ users { postsCount a: posts { author { name } } topPosts { id } b: topPosts(limit: 0) { id } postsConnection(first: 2) { nodes { id } } } }';
      const bare = await query(db, createSchema(db.sequelize, { models }), source);
      const mapped = mapSchema(createSchema(db.sequelize, { models }), {
        [MapperKind.OBJECT_FIELD]: ({ resolve = defaultFieldResolver, ...field }) => ({
          ...field,
          resolve: (...all) => resolve(...all),
        }),
      });
      expect(await query(db, mapped, source)).toEqual(bare);
      expect(bare.data.users.map(({ postsCount }) => postsCount)).toEqual([2, 3, 0]);
    });

    it('serves a need beside a field with arguments', async () => {
      const seen = warnings();
      const fields = {
        User: {
          summary: { needs: ['posts.title'] },
          best: { from: 'posts', args: () => ({ order: 'reverse:score', limit: 1 }) },
        },
      };
      const schema = () =>
        build('extend type User { summary: String best: [Post] }', {
          config: { fields },
          resolvers: { User: { summary: (user) => user.posts.map(({ title }) => title).join() } },
        });
      for (const each of [
        schema(),
        wrapEveryField(bindSchema(schema(), db.sequelize, { fields })),
        wrapEveryField(schema()),
      ])
        expect(await dataOf(each, '{ users(limit: 1) { summary best { title } } }')).toEqual({
          users: [{ summary: 'a,b', best: titles('b') }],
        });
      expect(seen).toEqual([expect.stringContaining('bindSchema')]);
    });

    it('filters on the association that a resolver serves, or says that it cannot know', async () => {
      const schema = (config) =>
        build('', { config, resolvers: { User: { posts: resolver(() => db.User.associations.topPosts) } } });
      const source = '{ users(where: { posts: { some: { title: { in: ["a", "c"] } } } }) { posts { title } } }';
      expect(await dataOf(wrapEveryField(bindSchema(schema({ strict: true }), db.sequelize)), source)).toEqual({
        users: [{ posts: titles('c') }],
      });
      expect((await execute(db, wrapEveryField(schema({ strict: true })), source)).message).toMatch(
        /"topPosts".*bindSchema/,
      );
    });

    it('reports an argument that nothing is known to read, once', async () => {
      const seen = warnings();
      const schema = wrapEveryField(
        build('extend type Post { writer(minScore: Int): User }', {
          config: { fields: { Post: { writer: { from: 'author' } } } },
        }),
      );
      for (const round of [1, 2]) await query(db, schema, `{ posts { writer(minScore: ${round}) { id } } }`);
      expect(seen).toEqual([expect.stringContaining('"minScore" of "Post.writer"')]);
    });

    it('does not refuse a relation with a before hook for rows that it does not return', async () => {
      const posts = resolver(db.User.associations.posts, {
        before: (options) => ({ ...options, where: { title: 'c' } }),
      });
      const schema = () => build('', { config: { limits: { rows: 4 } }, resolvers: { User: { posts } } });
      for (const [each, count] of [
        [bindSchema(schema(), db.sequelize), 2],
        [schema(), 3],
      ]) {
        const { data, statements } = await query(db, wrapEveryField(each), '{ users { posts { title } } }');
        expect([data.users.flatMap((user) => user.posts), statements.length]).toEqual([titles('c'), count]);
      }
    });
  });

  describe('bindSchema', () => {
    it('lists every mismatch in one error', () => {
      const schema = build(
        'extend type Post { writer: User  nick: String  label: String } extend type User { topPosts(minScore: Int): [Post] }',
      );
      const fields = { Post: { titel: { filterable: false }, label: { needs: ['author.nam'] } } };
      expect(() => bindSchema(schema, db.sequelize, { fields })).toThrow(
        /"minScore" of "User.topPosts".*"Post.writer".*"from".*"author".*"Post.nick".*"nam".*"fields.Post.titel".*"title"/s,
      );
    });

    it('makes a field with a resolver of the app’s unfilterable, unless it says otherwise', async () => {
      const ask = (fields) => {
        const schema = build('', { config: { fields }, resolvers: { User: { email: () => '***' } } });
        return execute(
          db,
          wrapEveryField(bindSchema(schema, db.sequelize, { fields })),
          '{ users(scope: "email|startsWith|a && name|eq|ada") { id } }',
        );
      };
      expect((await ask({})).message).toContain('"User.email" can only be selected');
      expect((await ask({ User: { '*': { filterable: true } } })).data).toEqual({ users: ids(1) });
      expect((await ask({ User: { '*': { filterable: false }, email: { filterable: true } } })).message).toContain(
        '"User.name"',
      );
    });
  });

  describe.each(Object.keys(MODES))('pruning under %s', (mode) => {
    const load = MODES[mode];
    const email = (user) => (user.isPrivate ? null : user.email);

    it('is reported when the app reads what was left out', async () => {
      const seen = warnings();
      const ask = (config) =>
        execute(
          db,
          build('', { load, config, resolvers: { User: { email } } }),
          '{ posts(limit: 1) { author { email } } }',
        );
      await ask({});
      expect(seen).toEqual([expect.stringMatching(/"User.isPrivate".*"needs"/)]);
      expect((await ask({ strict: true })).message).toBe(seen[0]);
      for (const name of ['email', '*'])
        expect(await ask({ strict: true, fields: { User: { [name]: { needs: ['isPrivate'] } } } })).toMatchObject({
          message: undefined,
          data: { posts: [{ author: { email: null } }] },
        });
      expect((await ask({ strict: true, fields: { User: { emial: { needs: [] } } } })).message).toContain(
        'Did you mean "email"?',
      );
    });

    it('is not reported for copying, printing, saving or asking for an association', async () => {
      const name = async (user) => {
        inspect([{ ...user }, user, JSON.stringify(user), user.posts]);
        if (user.save) await user.update({ role: user.id === 1 ? 'admin' : 'guest' });
        else expect(Object.getPrototypeOf(user)).toBe(Object.prototype);
        return user.name;
      };
      await query(
        db,
        build('', { load, config: { strict: true }, resolvers: { User: { name } } }),
        '{ users { name } }',
      );
    });

    it('names "from" for a relation under another name', async () => {
      for (const Post of [{}, { writer: (post) => post.author }]) {
        const schema = build('extend type Post { writer: User }', {
          load,
          config: { strict: true },
          resolvers: { Post },
        });
        expect((await execute(db, schema, '{ posts { writer { id } } }')).message).toMatch(/"Post.writer".*"from"/);
      }
    });

    it('leaves rows that survive toJSON and spreading', async () => {
      const fields = {
        User: { nick: { from: 'name' }, email: { from: 'role' } },
        Post: { writer: { from: 'author' } },
      };
      const copying = async (input) => (await load(input)).map((row) => row.toJSON?.() ?? { ...row });
      const schema = build('extend type User { nick: String } extend type Post { writer: User }', {
        load: copying,
        config: { fields },
      });
      expect(
        await dataOf(
          schema,
          '{ users(limit: 1) { nick email a: posts(limit: 1) { writer { nick } } b: posts { title } } }',
        ),
      ).toEqual({
        users: [{ nick: 'ada', email: 'admin', a: [{ writer: { nick: 'ada' } }], b: titles('a', 'b') }],
      });
    });

    it('plans the fragments of a polymorphic field', async () => {
      const more = 'union Target = Post | Image extend type Comment { target: Target }';
      const source = '{ comments { target { ... on Post { author { name } } ... on Image { url } } } }';
      const comments = [{ target: { author: { name: 'ada' } } }, { target: { url: 'u' } }, { target: null }];
      const declared = { fields: { Comment: { target: { by: 'kind', from: { p: 'post', i: 'image' } } } } };
      const resolvers = {
        Comment: { target: (comment) => ({ p: comment.post, i: comment.image })[comment.kind] },
        Target: { __resolveType: (row) => (row.url ? 'Image' : 'Post') },
      };
      for (const schema of [
        build(more, { load, config: { ...declared, strict: true } }),
        build(more, {
          load,
          resolvers,
          config: { fields: { Comment: { target: { needs: ['kind', 'post', 'image'] } } } },
        }),
        createSchema(db.sequelize, declared),
        createSchema(db.sequelize, { models: { Comment: { fields: declared.fields.Comment } } }),
      ]) {
        const { data, statements } = await query(db, schema, source);
        expect([data, statements.length]).toEqual([{ comments }, 1]);
      }
    });

    it('gives each parent only its own kind of row, where a polymorphic field cannot be joined', async () => {
      const { Post, Image } = db.sequelize.models;
      for (const model of [Post, Image]) {
        model.addHook('beforeFind', 'preventsJoins', () => undefined);
        onTestFinished(() => model.removeHook('beforeFind', 'preventsJoins'));
      }
      const config = { fields: { Comment: { target: { by: 'kind', from: { p: 'post', i: 'image' } } } } };
      const source = '{ comments { target { ... on Post { title } ... on Image { url } } } }';
      for (const schema of [
        build('union Target = Post | Image extend type Comment { target: Target }', { load, config }),
        createSchema(db.sequelize, config),
      ]) {
        // All three comments have the key 1, as a post and an image do.
        const { data, statements } = await query(db, schema, source);
        expect(data.comments).toEqual([{ target: { title: 'a' } }, { target: { url: 'u' } }, { target: null }]);
        expect(statements).toHaveLength(3);
      }
    });
  });

  describe.each(Object.keys(MODES))('the app’s own options under %s', (mode) => {
    const strategy = mode.includes('joined') ? 'join' : 'separate';
    const editing = (edit, config = {}) =>
      build('', {
        load(input) {
          const options = getFindOptions({ ...input, strategy, ...config });
          edit(options);
          return mode.startsWith('findAll') ? input.model.findAll(options) : findRows(input.model, options);
        },
      });

    it.each(['push', 'unshift'])('keep a filtering to-one that is added by %s, whatever is selected', async (add) => {
      const schema = editing(({ include }) => include[add]({ association: 'author', where: { role: 'guest' } }), {
        policy: { User: () => ({ id: [1, 2] }) },
      });
      expect(await dataOf(schema, '{ posts(limit: 2) { id } }')).toEqual({ posts: ids(3, 4) });
      expect(await dataOf(schema, '{ posts(limit: 2) { id author { name posts(limit: 1) { id } } } }')).toEqual({
        posts: [3, 4].map((id) => ({ id, author: { name: 'bob', posts: ids(3) } })),
      });
      expect(
        await dataOf(schema, '{ posts(limit: 1) { id author(where: { posts: { none: {} } }) { name } } }'),
      ).toEqual({ posts: [{ id: 3, author: null }] });
    });

    it('keep a filtering list, under a limit too', async () => {
      const schema = editing(({ include }) =>
        include.push({ model: db.Post, as: 'posts', where: { title: ['c', 'd'] } }),
      );
      const source =
        '{ users(limit: 1) { name posts(where: { title: { iLike: "_" } }) { title author(where: { name: { iLike: "b%" } }) { id } } } }';
      expect(await dataOf(schema, source)).toEqual({
        users: [{ name: 'bob', posts: ['c', 'd', 'e'].map((title) => ({ title, author: { id: 2 } })) }],
      });
      const separate = editing(({ include }) => include.push({ association: 'posts', separate: true, limit: 1 }));
      expect(await dataOf(separate, '{ users(limit: 1) { posts { title } } }')).toEqual({
        users: [{ posts: titles('a', 'b') }],
      });
    });

    it('refuse what cannot hold', async () => {
      const source = '{ users(limit: 1) { posts { title } } }';
      expect(
        (
          await execute(
            db,
            editing(() => undefined, { where: { '$posts.title$': 'c' } }),
            source,
          )
        ).message,
      ).toContain('toWhere');
      const joined = await execute(
        db,
        editing(({ include }) => (include[0].separate = false)),
        source,
      );
      expect(joined.message ?? joined.data).toEqual(
        strategy === 'join' ? { users: [{ posts: titles('a', 'b') }] } : expect.stringContaining("strategy: 'join'"),
      );
    });

    it('honour a scope on an include, which a client’s filter cannot replace', async () => {
      const schema = editing(({ include }) =>
        include.slice(0, -1).forEach((each) => (each.model = each.model.scope('top'))),
      );
      expect(
        await dataOf(schema, '{ users(limit: 2) { posts(where: { id: { gt: 0 } }) { title } postsCount } }'),
      ).toEqual({
        users: ['b', 'c'].map((title) => ({ posts: titles(title), postsCount: 1 })),
      });
      await query(
        db,
        editing(({ include }) => expect(include[0].model).toBe(db.User)),
        '{ posts { author { id } } }',
      );
    });
  });

  it('batches resolvers that are made for each parent', async () => {
    const posts = (...all: [any, any, any, any]) =>
      resolver(db.User.associations.posts, { limits: { depth: 5 }, before: (options) => ({ ...options, limit: 1 }) })(
        ...all,
      );
    const schema = build('', { resolvers: { Query: { users: () => range(252, (id) => ({ id })) }, User: { posts } } });
    const { data, statements } = await query(db, schema, '{ users { posts { title author { posts { id } } } } }');
    expect([data.users[1].posts[0].title, data.users[251].posts, statements.length]).toEqual(['c', [], 3]);
  });

  it('explains that a resolver of the app’s may cost a statement for each parent', async () => {
    let text;
    await query(
      db,
      build('', {
        load: (input) => (({ text } = explain(input)), []),
        resolvers: { User: { posts: (user) => user.getPosts() } },
      }),
      '{ users { posts { id } } }',
    );
    expect(text).toMatch(/User.posts has a resolver of its own.*each parent costs a statement/);
  });

  it('names "args" for an argument that the app meant for itself, and takes a class of arguments', async () => {
    const ask = (user) =>
      execute(
        db,
        build('extend type Query { user(id: ID): User }', { resolvers: { Query: { user } } }),
        '{ user(id: "VXNlcjoy") { name } }',
      );
    const decode = ({ id }: any) => ({ id: atob(id).slice(5) });
    class Input {
      constructor(values) {
        Object.assign(this, { unset: undefined }, values);
      }
    }
    expect((await ask(resolver(db.User, { before: (options) => options }))).message).toMatch(
      /not a whole number.*"args"/,
    );
    const byClass = (_, args, __, info) =>
      db.User.findOne(getFindOptions({ model: db.User, info, args: new Input({ where: new Input(decode(args)) }) }));
    for (const user of [resolver(db.User, { args: decode }), byClass])
      expect((await ask(user)).data).toEqual({ user: { name: 'bob' } });
  });

  it('takes a mutation’s arguments for its input beside a where that names the row', async () => {
    const ask = (where) => {
      const rename = (_, args, __, info) =>
        db.Post.findOne(getFindOptions({ model: db.Post, info, where: where(args), strict: true }));
      return execute(
        db,
        build('type Mutation { rename(id: Int, title: String): Post }', { resolvers: { Mutation: { rename } } }),
        'mutation { rename(id: 2, title: "new") { title } }',
      );
    };
    expect((await ask(({ id }) => ({ id }))).data).toEqual({ rename: { title: 'b' } });
    expect((await ask(() => ({ authorId: 1 }))).message).toContain('Pass "args"');
  });

  it('does not take a list of numbers for a count', async () => {
    const schema = build('extend type User { topPosts: [Int] }', {
      resolvers: { User: { topPosts: (user) => user.topPosts.map(({ id }) => id) } },
    });
    expect(await dataOf(schema, '{ users { topPosts } }')).toEqual({
      users: [[2], [3], []].map((topPosts) => ({ topPosts })),
    });
  });

  it('finds a row by the key that its getter shows', async () => {
    const hand = handWritten(
      'type Query { tokens(id: ID): [Token] token(id: ID): Token } type Token { id: ID }',
      { tokens: db.Token },
      { resolvers: { Query: { token: resolver(db.Token) } } },
    );
    for (const schema of [hand, createSchema(db.sequelize)]) {
      const [{ id }] = (await dataOf(schema, '{ tokens { id } }')).tokens;
      expect(await dataOf(schema, `{ token(id: "${id}") { id } }`)).toEqual({ token: { id } });
    }
  });

  it('writes a field’s SQL from its arguments and the context, as values only', async () => {
    const both = (sql) => [
      build('extend type Post { tagged(mark: String = "-"): String }', {
        config: { fields: { Post: { tagged: { sql } } } },
      }),
      createSchema(db.sequelize, {
        models: { Post: { fields: { tagged: { type: 'String', args: { mark: 'String' }, sql } } } },
      }),
    ];
    const mine = (column, { args, context, value }) =>
      `CASE WHEN ${column('authorId')} = ${value(context.userId)} THEN ${value(args.mark ?? '-')} END`;
    const source = `{ posts(limit: 1, where: { tagged: { eq: "-" } }) { id a: tagged(mark: "it's $1") b: tagged } }`;
    for (const schema of both(mine))
      for (const [userId, id] of [
        [1, 1],
        [2, 3],
      ])
        expect(await dataOf(schema, source, { context: { userId } })).toEqual({
          posts: [{ id, a: "it's $1", b: '-' }],
        });
    for (const schema of both((_, { args }) => `'${args.mark}'`))
      expect(await execute(db, schema, '{ posts { tagged(mark: "x") } }')).toMatchObject({
        message: expect.stringContaining('"value"'),
        statements: [],
      });
  });

  it.each([
    ['posts', '{ meta: { path: "n", direction: ASC_NULLS_LAST } }', [2, 5, 1, 3, 4]],
    ['posts', '{ meta: { path: "n", direction: DESC_NULLS_LAST } }', [1, 2, 5, 3, 4]],
    ['users', '{ postsAggregate: { max: { score: ASC_NULLS_LAST } } }', [2, 1, 3]],
    ['users', '{ postsAggregate: { min: { title: DESC_NULLS_LAST } } }', [2, 1, 3]],
    ['users', '{ postsAggregate: { sum: { score: DESC_NULLS_FIRST } } }', [3, 2, 1]],
    ['users', '{ postsAggregate: { avg: { score: ASC_NULLS_LAST } } }', [2, 1, 3]],
    ['users', '{ postsAggregate: { avg: { price: ASC_NULLS_LAST } } }', [2, 1, 3]],
  ])('sorts and pages %s by %s', async (root, order, expected) => {
    db.schema = createSchema(db.sequelize);
    expect((await dataOf(db.schema, `{ ${root}(orderBy: ${order}) { id } }`))[root]).toEqual(ids(...expected));
    expect(await pageThrough(db, `${root}Connection`, `orderBy: ${order}`)).toEqual(expected);
  });
});
