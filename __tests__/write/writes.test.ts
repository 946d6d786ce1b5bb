import cls from 'cls-hooked';
import { graphql } from 'graphql';
import { DataTypes, literal, Sequelize } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import { dump, fill, setUpBlog, SMALL } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const NESTED = `mutation { createUser(input: { name: "di", manager: { create: { name: "boss" } }, profile: { create: { bio: "b" } }, reports: { connect: [{ id: 3 }] },
  posts: { create: [{ title: "t", comments: { create: [{ body: "c", user: { connect: { id: 1 } } }] },
    tags: { connect: [{ id: 1, through: { weight: 4 } }], create: [{ name: "new", through: { weight: 6 } }] } }] } }) {
  manager { name } profile { bio } reports { id } posts { comments { user { id } } tagsConnection { edges { node { name } through { weight } } } } } }`;

onEachDialect('mutations', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const { INTEGER, STRING } = DataTypes;
    const random = { sqlite: '(hex(randomblob(8)))', postgres: 'md5(random()::text)' }[dialect] ?? '(uuid())';
    const Doc = sequelize.define(
      'Doc',
      { code: { type: STRING, primaryKey: true, defaultValue: literal(random) }, text: STRING(5) },
      { version: true },
    );
    const Log = sequelize.define('Log', { level: INTEGER, line: STRING }, { timestamps: false });
    Log.removeAttribute('id');
    return { Doc, Log, ...(await setUpBlog(sequelize)), schema: createSchema(sequelize) };
  });
  beforeEach(() => fill(db.sequelize, SMALL));
  const write = async (field, options = undefined, schema = db.schema) =>
    (await query(db, schema, `mutation { row: ${field} }`, options)).data.row;

  async function expectRefusal(source, code, text, options = undefined) {
    const before = await dump(db.sequelize);
    const result = await execute(
      db,
      db.schema,
      source.startsWith('mutation') ? source : `mutation { ${source} { __typename } }`,
      options,
    );
    expect({ code: result.code, message: result.message }).toEqual({ code, message: expect.stringContaining(text) });
    expect(JSON.stringify(result.errors)).not.toMatch(/INSERT|UPDATE|SELECT|DELETE/);
    expect(await dump(db.sequelize)).toEqual(before);
    return result.errors[0].extensions;
  }

  it('creates rows with their defaults, in the order given', async () => {
    expect(await write('createPost(input: { title: "$1 ?", userId: 2 }) { title status user { postsCount } }')).toEqual(
      { title: '$1 ?', status: 'draft', user: { postsCount: 2 } },
    );
    expect(await write('createPostTags(inputs: [{ postId: 3, tagId: 2 }, { postId: 3, tagId: 1 }]) { tagId }')).toEqual(
      [{ tagId: 2 }, { tagId: 1 }],
    );
  });

  it('finds a new row again whose key the database made', async () => {
    expect(await write('createDoc(input: { text: "a" }) { code text }')).toEqual({
      code: (await db.Doc.findOne({ where: { text: 'a' } })).code,
      text: 'a',
    });
  });

  it('leaves an omitted field alone, and clears one that is null', async () => {
    expect(await write('updatePost(id: 1, input: { rank: null, status: inReview }) { title rank status }')).toEqual({
      title: 'joins',
      rank: null,
      status: 'inReview',
    });
    expect(await write('updatePost(id: 1, input: { user: null, tags: null }) { userId tags { id } }')).toEqual({
      userId: null,
      tags: [],
    });
  });

  it('returns rows that the update moved out of its own filter, or out of the scope', async () => {
    expect(await write('updatePosts(where: { rank: { eq: 1 } }, input: { rank: 2 }) { id rank }')).toEqual([
      { id: 2, rank: 2 },
      { id: 3, rank: 2 },
    ]);
    expect(await write('updateComment(id: 1, input: { spam: true }) { spam post { commentsCount } }')).toEqual({
      spam: true,
      post: { commentsCount: 1 },
    });
  });

  it('runs the model’s hooks for each row', async () => {
    db.Post.beforeUpdate('stamp', (post) => void (post.title += '!'));
    const rows = await write('updatePosts(where: { userId: { eq: 1 } }, input: { rank: 8 }) { title }').finally(() =>
      db.Post.removeHook('beforeUpdate', 'stamp'),
    );
    expect(rows).toEqual([{ title: 'joins!' }, { title: 'windows!' }]);
  });

  it('deletes softly or by force, returns the rows as they were, and restores', async () => {
    expect(await write('deletePost(id: 2) { deletedAt tags { id } }')).toEqual({ deletedAt: null, tags: ids(2) });
    await expectRefusal('deletePost(id: 2)', 'NOT_FOUND', 'No "Post"');
    expect(await write('restorePost(id: 2) { deletedAt title }')).toEqual({ deletedAt: null, title: 'windows' });
    expect(await write('deletePosts(where: { userId: { eq: 1 } }, force: true) { id tagsCount }')).toEqual(
      [2, 1, 1].map((tagsCount, n) => ({ id: [1, 2, 5][n], tagsCount })),
    );
    expect(await db.Post.count({ paranoid: false })).toBe(2);
    expect(await write('deleteComments(all: true) { id }')).toEqual(ids(1, 3, 4, 5));
  });

  it('writes to any depth in one transaction', async () => {
    const { data, statements } = await query(db, db.schema, NESTED);
    const edges = [
      ['sql', 4],
      ['new', 6],
    ].map(([name, weight]) => ({ node: { name }, through: { weight } }));
    expect(data.createUser).toEqual({
      manager: { name: 'boss' },
      profile: { bio: 'b' },
      reports: ids(3),
      posts: [{ comments: [{ user: { id: 1 } }], tagsConnection: { edges } }],
    });
    expect(statements.filter((sql) => /^(START|BEGIN|COMMIT)/.test(sql))).toHaveLength(2);
  });

  it('sets, connects and disconnects', async () => {
    const selection = '{ comments { id } tagsConnection { edges { through { tagId weight } } } }';
    const shown = (comments, ...links) => ({
      comments,
      tagsConnection: { edges: links.map(([tagId, weight]) => ({ through: { tagId, weight } })) },
    });
    expect(
      await write(
        `updatePost(id: 1, input: { comments: { set: [{ id: 3 }, { id: 4 }] }, tags: { set: [{ id: 2 }, { id: 3 }] } }) ${selection}`,
      ),
    ).toEqual(shown(ids(3, 4), [2, 9], [3, null]));
    expect(
      await write(
        `updatePost(id: 1, input: { comments: { disconnect: [{ id: 3 }, { id: 5 }] }, tags: { disconnect: { id: 3 }, connect: { id: 2, through: { weight: 1 } } } }) ${selection}`,
      ),
    ).toEqual(shown(ids(4), [2, 1]));
    expect((await db.Comment.unscoped().findAll({ order: ['id'] })).map((row) => row.postId)).toEqual([
      null,
      1,
      null,
      1,
      5,
    ]);
    expect(
      await write('updateUser(id: 1, input: { profile: { create: { bio: "third" } } }) { profile { bio } }'),
    ).toEqual({ profile: { bio: 'third' } });
    expect(
      await write(
        'updateUser(id: 2, input: { manager: { disconnect: true }, profile: { connect: { id: 1 } } }) { managerId profile { id } }',
      ),
    ).toEqual({ managerId: null, profile: { id: 1 } });
  });

  it('leaves the database unchanged whichever statement fails', async () => {
    const before = await dump(db.sequelize);
    let [failAt, seen] = [0, 0];
    db.sequelize.addHook('beforeQuery', 'fail', ({ completesTransaction }) => {
      if (!completesTransaction && ++seen === failAt) throw new Error('injected');
    });
    try {
      for (let at = 1; ; at++) {
        [failAt, seen] = [at, 0];
        const { message } = await execute(db, db.schema, NESTED);
        failAt = 0;
        if (message === undefined) return expect(at).toBeGreaterThan(15);
        expect([message, await dump(db.sequelize)]).toEqual(['injected', before]);
      }
    } finally {
      db.sequelize.removeHook('beforeQuery', 'fail');
    }
  });

  it('names the input that failed validation', async () => {
    const { inputPath } = await expectRefusal(
      'createUsers(inputs: [{ name: "a" }, { name: "b", reports: { create: [{ name: "" }] } }])',
      'BAD_USER_INPUT',
      'notEmpty',
    );
    expect(inputPath).toEqual(['inputs', 1, 'reports', 'create', 0, 'name']);
  });

  it.each([
    ['updatePost(id: 1, input: { title: null })', 'BAD_USER_INPUT', '"input.title"'],
    ['updatePost(id: 1, input: { title: "a\\u0000" })', 'BAD_USER_INPUT', 'NUL'],
    [
      'updatePost(id: 1, input: { userId: 2, user: { connect: { id: 3 } } })',
      'BAD_USER_INPUT',
      'also set by a nested write',
    ],
    ['updatePost(id: 1, input: { user: { connect: { id: 3 }, disconnect: true } })', 'BAD_USER_INPUT', 'contradict'],
    [
      'createUser(input: { name: "a", posts: { create: { title: "t", user: { connect: { id: 1 } } } } })',
      'BAD_USER_INPUT',
      'enclosing write',
    ],
    ['createTags(inputs: [{ name: "fine" }, { name: "sql" }])', 'CONFLICT', 'another row has the same "name"'],
    ['createPost(input: { title: "t", userId: 99 })', 'CONFLICT', 'refers to a row that does not exist'],
    ['updatePost(id: 99, input: { rank: 1 })', 'NOT_FOUND', 'No "Post"'],
    ['updateComment(id: 2, input: { spam: false })', 'NOT_FOUND', 'No "Comment"'],
    ['updatePost(id: 1, input: { rank: 4, tags: { connect: [{ id: 99 }] } })', 'NOT_FOUND', '"input.tags.connect.0"'],
    ['deletePosts', 'BAD_USER_INPUT', 'all: true'],
    ['deletePosts(where: {}, all: false)', 'BAD_USER_INPUT', 'all: true'],
    ['deletePosts(where: { and: [] })', 'BAD_USER_INPUT', 'all: true'],
    ['deletePosts(where: { id: { notIn: [] } })', 'BAD_USER_INPUT', 'all: true'],
    ['updatePosts(where: { rank: { eq: 1 }, id: {} }, input: { rank: 5 })', 'BAD_USER_INPUT', 'empty condition'],
    ['deletePosts(where: { user: {} })', 'BAD_USER_INPUT', 'empty condition'],
    [
      'mutation ($id: Int) { deletePosts(where: { id: { gt: 0, lt: $id } }, all: true) { id } }',
      'BAD_USER_INPUT',
      '"$id", which has no value',
    ],
    ['mutation ($w: PostWhere) { deletePosts(where: $w) { id } }', 'BAD_USER_INPUT', 'all: true'],
    ['mutation { deletePost(id: 1) { tags(limit: -1) { id } } }', 'BAD_USER_INPUT', 'negative'],
    ['upsertTag(where: { uses: { eq: 1 } }, input: { uses: 2 })', 'BAD_USER_INPUT', 'unique key'],
    ['upsertTag(where: { name: { like: "s%" } }, input: { uses: 2 })', 'BAD_USER_INPUT', 'unique key'],
    ['upsertTag(where: { name: { eq: "x" } }, input: { name: "y" })', 'BAD_USER_INPUT', 'differs'],
    ['upsertTag(where: { id: { eq: 99 } }, input: { name: "y" })', 'NOT_FOUND', 'cannot choose'],
  ])('refuses %s', (source, code, text) => expectRefusal(source, code, text).then(() => undefined));

  it('blames the input for a value that only the database refuses', async () => {
    if (dialect === 'sqlite')
      expect(await write('createDoc(input: { text: "too long" }) { text }')).toEqual({ text: 'too long' });
    else await expectRefusal('createDoc(input: { text: "too long" })', 'BAD_USER_INPUT', 'refused a value');
  });

  it('refuses an update of a version that has passed', async () => {
    const { code } = await write('createDoc(input: { text: "v" }) { code }');
    expect(await write(`updateDoc(code: "${code}", input: { text: "w", version: 0 }) { version }`)).toEqual({
      version: 1,
    });
    await expectRefusal(`updateDoc(code: "${code}", input: { text: "x", version: 0 })`, 'CONFLICT', 'has changed');
  });

  it('leaves one row after concurrent upserts on one key', async () => {
    const upsert = (uses) =>
      graphql({
        schema: db.schema,
        source: `mutation { upsertTag(where: { name: { eq: "hot" } }, input: { uses: ${uses} }) { name uses } }`,
      });
    const counts = Array.from({ length: 12 }, (_, n) => n);
    expect(await Promise.all(counts.map(upsert))).toEqual(
      counts.map((uses) => ({ data: { upsertTag: { name: 'hot', uses } } })),
    );
    expect(await db.Tag.count({ where: { name: 'hot' } })).toBe(1);
  });

  it('writes to a table without a key', async () => {
    expect(
      await write(
        'createLogs(inputs: [{ level: 1, line: "a" }, { level: 1, line: "a" }, { level: 2, line: "$1" }]) { line }',
      ),
    ).toHaveLength(3);
    expect(await write('updateLogs(where: { line: { eq: "$1" } }, input: { line: "b" }) { level line }')).toEqual([
      { level: 2, line: 'b' },
    ]);
    expect(await write('deleteLogs(where: { level: { eq: 1 } }) { line }')).toEqual([{ line: 'a' }, { line: 'a' }]);
    expect(await db.Log.findAll({ raw: true })).toEqual([{ level: 2, line: 'b' }]);
  });

  it('joins the caller’s transaction, in which a failure undoes only its own work', async () => {
    const schema = createSchema(db.sequelize, { contextToOptions: { tx: 'transaction' } });
    const source =
      'mutation { a: createTag(input: { name: "kept" }) { name } b: createTags(inputs: [{ name: "lost" }, { name: "sql" }]) { name } }';
    const check = async (context) => {
      expect((await execute(db, schema, source, { context })).data).toEqual({ a: { name: 'kept' }, b: null });
      expect((await query(db, schema, '{ tags(offset: 3) { name } }', { context })).data).toEqual({
        tags: [{ name: 'kept' }],
      });
      throw new Error('undo');
    };
    await expect(db.sequelize.transaction((tx) => check({ tx }))).rejects.toThrow('undo');
    Sequelize.useCLS(cls.createNamespace('writes'));
    await expect(
      db.sequelize.transaction(() => check({})).finally(() => delete (Sequelize as any)._cls),
    ).rejects.toThrow('undo');
    expect(await db.Tag.count()).toBe(3);
  });

  it('takes keys and timestamps when asked, converts fields, and gives a custom delete result', async () => {
    const title = { type: '[String!]', input: (words) => words.join(' '), output: (text) => text.split(' ') };
    const Post = {
      fields: { id: { writable: true }, createdAt: { writable: true }, title },
      operations: {
        delete: { type: 'String', after: (post) => `deleted ${post.title}` },
        deleteMany: { type: 'Int', after: (posts) => posts.length },
      },
    };
    const schema = createSchema(db.sequelize, { models: { Post } });
    const created = await write(
      'createPost(input: { id: 77, title: ["a", "b"], createdAt: "2020-05-06" }) { id title createdAt }',
      undefined,
      schema,
    );
    expect(created).toEqual({ id: 77, title: ['a', 'b'], createdAt: '2020-05-06T00:00:00.000Z' });
    expect(
      await write('updatePost(id: 77, input: { createdAt: "2021-05-06" }) { createdAt }', undefined, schema),
    ).toEqual({ createdAt: '2021-05-06T00:00:00.000Z' });
    expect(await write('deletePost(id: 77)', undefined, schema)).toBe('deleted a b');
    expect(await write('deletePosts(where: { rank: { eq: 1 } })', undefined, schema)).toBe(2);
  });
});
