import { inspect } from 'node:util';
import cls from 'cls-hooked';
import { Op, Sequelize } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import {
  BLOG_SDL,
  blogRoots,
  execute,
  expectInEveryMode,
  handWritten,
  ids,
  IS_WRAPPED,
  MODES,
  query,
} from '../../__mocks__/execute.js';
import { findRows, getFindOptions } from '../../src/index.js';

onEachDialect('loading', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const blog = (options = {}) => handWritten(BLOG_SDL, blogRoots(db), options);
  const expectData = (source, data, options = {}) =>
    expectInEveryMode(db, BLOG_SDL, blogRoots(db), source, data, options);

  /** The findOptions that a real execution compiles. */
  async function optionsFor(source, config = {}) {
    let options;
    await query(db, blog({ config, load: (input) => ((options = getFindOptions(input)), []) }), source);
    db.statements.length = 0;
    return options;
  }

  /** Runs the query with an edit to its findOptions, through both findAll and findRows. */
  async function expectEdited(source, edit, data, config = {}) {
    for (const find of [(model, options) => model.findAll(options), findRows]) {
      const load = (input) => {
        const options = getFindOptions(input);
        return find(input.model, edit(options) ?? options);
      };
      expect((await query(db, blog({ load, config }), source)).data).toEqual(data);
    }
  }

  it('joins to-ones, and takes one statement for each list', async () => {
    const source = '{ users(limit: 1) { profile { bio } posts { comments { user { name } } tags { name } } } }';
    const posts = [
      { comments: [{ user: { name: 'bob' } }, { user: { name: 'cy' } }], tags: [{ name: 'sql' }, { name: 'node' }] },
      { comments: [{ user: { name: 'bob' } }], tags: [{ name: 'node' }] },
    ];
    expect(await expectData(source, { users: [{ profile: { bio: 'first' }, posts }] })).toEqual({
      separate: 4,
      joined: 1,
    });
  });

  it('gives each alias its own rows, and loads equal ones once', async () => {
    const source =
      '{ users(limit: 1) { a: posts(scope: "rank|eq|0") { id } b: posts(scope: "rank|eq|1") { id } c: posts(scope: "rank|eq|1") { title } } }';
    const counts = await expectData(source, { users: [{ a: ids(1), b: ids(2), c: [{ title: 'windows' }] }] });
    expect(counts.separate).toBe(3);
  });

  it('tells apart equal response keys under merged aliases', async () => {
    const source = '{ posts(limit: 1) { a: user { posts(limit: 1) { id } } b: user { posts(offset: 1) { id } } } }';
    await expectData(source, { posts: [{ a: { posts: ids(1) }, b: { posts: ids(2) } }] });
  });

  it.each([(user) => user.posts, (user) => user.get('posts'), (user) => user.posts.filter(Boolean)])(
    'gives a pass-through resolver an error in place of another alias’s rows: %s',
    async (posts) => {
      const schema = blog({ resolvers: { User: { posts } } });
      expect((await query(db, schema, '{ users(limit: 1) { a: posts { id } b: posts { id } } }')).data).toEqual({
        users: [{ a: ids(1, 2), b: ids(1, 2) }],
      });
      const { data, message } = await execute(db, schema, '{ users { a: posts(limit: 1) { id } b: posts { id } } }');
      expect(data).toBeNull();
      expect(message).toMatch(/"posts" is selected with different arguments/);
    },
  );

  it('limits, offsets and orders a many-to-many for each parent', async () => {
    const source = '{ posts(limit: 3) { tags(order: "name", limit: 1) { name } rest: tags(offset: 1) { id } } }';
    const posts = [
      { tags: [{ name: 'node' }], rest: ids(2) },
      { tags: [{ name: 'node' }], rest: [] },
      { tags: [], rest: [] },
    ];
    expect((await expectData(source, { posts })).separate).toBe(3);
  });

  it('reads junction columns under the junction’s name', async () => {
    await expectData('{ posts(limit: 2) { tags { id PostTag { weight } } } }', {
      posts: [
        {
          tags: [
            { id: 1, PostTag: { weight: 1 } },
            { id: 2, PostTag: { weight: 9 } },
          ],
        },
        { tags: [{ id: 2, PostTag: { weight: 5 } }] },
      ],
    });
  });

  it('sorts before it cuts, with a joined list and a joined sort column', async () => {
    const source =
      '{ posts(orderBy: [{ user: { name: "DESC_NULLS_LAST" } }, { id: "DESC" }], limit: 2, offset: 1) { id comments(order: "reverse:id") { id } } }';
    const counts = await expectData(source, {
      posts: [
        { id: 2, comments: ids(4) },
        { id: 1, comments: ids(3, 1) },
      ],
    });
    expect(counts).toEqual({ separate: 2, joined: 1 });
  });

  it('keeps a parent whose to-one is hidden, and never drops one for a filtered list', async () => {
    await expectData('{ comments(offset: 2) { id post { id } } }', {
      comments: [
        { id: 4, post: { id: 2 } },
        { id: 5, post: null },
      ],
    });
    await expectData('{ users { posts(scope: "id|eq|3") { id } } }', {
      users: [{ posts: [] }, { posts: ids(3) }, { posts: [] }],
    });
  });

  it('ANDs a filter with a scope on the same column', async () => {
    await expectData(
      '{ comments(scope: "spam|eq|true") { id } posts(limit: 1) { comments(where: { spam: true }) { id } } }',
      { comments: [], posts: [{ comments: [] }] },
    );
  });

  it('keeps a column that the scope excludes hidden', async () => {
    await expectData('{ users(limit: 1) { password reports(limit: 1) { password manager { password } } } }', {
      users: [{ password: null, reports: [{ password: null, manager: { password: null } }] }],
    });
    expect(db.statements.join()).not.toContain('password');
    for (const args of [
      'scope: "password|like|s%"',
      'order: "password"',
      'where: { manager: { password: "secret" } }',
    ]) {
      expect(await execute(db, blog(), `{ users(${args}) { id } }`)).toMatchObject({
        code: 'BAD_USER_INPUT',
        statements: [],
      });
    }
  });

  it('adds what a VIRTUAL needs, inside includes too', async () => {
    await expectData('{ posts(limit: 1) { user { shout reports { shout } } } }', {
      posts: [{ user: { shout: 'ADA', reports: [{ shout: 'BOB' }, { shout: 'CY' }] } }],
    });
    expect(db.statements.join()).not.toContain('karma');
  });

  it('loads everything for a field that it cannot account for, and only its needs otherwise', async () => {
    const typeDefs = `${BLOG_SDL} extend type Post { label: String }`;
    const source = '{ posts(limit: 1) { label } }';
    const whole = { Post: { label: (post) => `${post.get('title')} ${post.rank}` } };
    await expectInEveryMode(
      db,
      typeDefs,
      blogRoots(db),
      source,
      { posts: [{ label: 'joins 0' }] },
      { resolvers: whole },
    );
    const resolvers = { Post: { label: (post) => `${post.title} by ${post.user.name}, ${post.tags.length} tags` } };
    const config = { fields: { Post: { label: { needs: ['title', 'user.name', 'tags.id'] } } } };
    await expectInEveryMode(
      db,
      typeDefs,
      blogRoots(db),
      source,
      { posts: [{ label: 'joins by ada, 2 tags' }] },
      { resolvers, config },
    );
    expect(db.statements.join()).not.toMatch(/rank|karma/);
  });

  it('maps fields with from, args and sql', async () => {
    const typeDefs = `${BLOG_SDL} extend type Post { headline: String writer: User replies(newest: Int): [Comment] all(limit: Int): [Comment] double: Int }`;
    const Post = {
      headline: { from: 'title' },
      writer: { from: 'user' },
      replies: { from: 'comments', args: ({ newest }) => ({ limit: newest, order: 'reverse:id' }) },
      all: { from: 'comments', args: false },
      double: { sql: (column) => `${column('id')} * 2` },
    };
    const source =
      '{ posts(where: { headline: { like: "%s" }, double: { lt: 4 }, writer: { name: "ada" } }, order: "double desc") { headline double writer { name } replies(newest: 1) { id } all(limit: 1) { id } } }';
    const posts = [{ headline: 'joins', double: 2, writer: { name: 'ada' }, replies: ids(3), all: ids(1, 3) }];
    await expectInEveryMode(db, typeDefs, blogRoots(db), source, { posts }, { config: { fields: { Post } } });
  });

  it('refuses a nested argument that nothing would read', async () => {
    const schema = handWritten(`${BLOG_SDL} extend type Post { replies(search: String): [Comment] }`, blogRoots(db), {
      config: { fields: { Post: { replies: { from: 'comments' } } }, strict: IS_WRAPPED },
    });
    expect((await execute(db, schema, '{ posts { replies(search: "x") { id } } }')).message).toMatch(
      /Nothing reads the argument "search" of "Post.replies"/,
    );
  });

  it('ANDs the server’s where, and lets args replace the client’s', async () => {
    await expectData(
      '{ posts(scope: "rank|eq|1") { id } }',
      { posts: ids(2) },
      { config: { where: Sequelize.literal('user_id = 1 OR user_id = 9') } },
    );
    await expectData(
      '{ posts(scope: "rank|eq|1") { id } }',
      { posts: ids(1) },
      { config: { args: { where: { userId: 1 }, limit: 1 } } },
    );
  });

  it('makes an ordinary findOptions that a person can read', async () => {
    const options = await optionsFor(
      '{ posts(where: { title: { like: "j%" } }, order: "reverse:rank", limit: 5, offset: 1) { title user { name } tags(limit: 2) { name } } }',
    );
    expect(options).toMatchObject({
      attributes: ['id', 'title', 'userId'],
      where: { [Op.and]: [{ title: { [Op.like]: 'j%' } }] },
      order: [
        ['rank', 'DESC'],
        ['id', 'ASC'],
      ],
      limit: 5,
      offset: 1,
      include: [
        { as: 'user', attributes: ['id', 'name'], required: false },
        { as: 'tags', separate: true, limit: 2, attributes: ['id', 'name'] },
        { as: '(lookahead)' },
      ],
    });
    expect(inspect(options, { depth: null }).length).toBeLessThan(1500);
  });

  it.each(['separate', 'join'])('works in every finder, twice, with the %s strategy', async (strategy) => {
    const associations = Object.keys(db.Post.associations);
    const options = await optionsFor('{ posts(scope: "id|lt|4") { title user { name } comments { id } } }', {
      strategy,
    });
    const first = { title: 'joins', user: { name: 'ada' }, comments: [{ id: 1 }, { id: 3 }] };
    for (let round = 0; round < 2; round++) {
      expect((await db.Post.findOne(options)).toJSON()).toMatchObject(first);
      expect((await db.Post.findByPk(1, options)).get({ plain: true })).toMatchObject(first);
      expect(await db.Post.findAndCountAll({ ...options, limit: 1 })).toMatchObject({ count: 3, rows: [first] });
      expect((await findRows(db.Post, options))[0]).toStrictEqual({
        ...first,
        id: 1,
        userId: 1,
        user: { id: 1, name: 'ada' },
        comments: ids(1, 3),
      });
    }
    expect(Object.keys(db.Post.associations)).toEqual(associations);
  });

  it('gives instances that can be saved and reloaded', async () => {
    const user = await db.User.findByPk(
      1,
      await optionsFor('{ users { posts { title comments { user { name } } } } }'),
    );
    await db.sequelize.transaction(async (transaction) => {
      const [post] = user.posts;
      expect([post instanceof db.Post, post.isNewRecord, post.changed()]).toEqual([true, false, false]);
      await db.Post.update({ title: 'new' }, { where: { id: 1 }, transaction });
      await user.reload({ transaction });
      expect([user.posts[0].title, user.posts[0].comments[0].user.name]).toEqual(['new', 'bob']);
      await user.posts[0].update({ title: 'joins' }, { transaction });
    });
    expect((await db.Post.findByPk(1)).title).toBe('joins');
  });

  it('honours an edit at any depth', async () => {
    const source = '{ users(limit: 1) { posts { id comments { id user { name } } } } }';
    const edit = (options) => {
      const [posts] = options.include;
      Object.assign(posts, { where: { rank: 0 }, paranoid: false });
      Object.assign(posts.include[0], { order: [['id', 'DESC']], limit: 1 });
      posts.include[0].include[0].where = { name: 'cy' };
    };
    await expectEdited(source, edit, {
      users: [
        {
          posts: [
            { id: 1, comments: [{ id: 3, user: { name: 'cy' } }] },
            { id: 5, comments: [{ id: 5, user: null }] },
          ],
        },
      ],
    });
    const unscope = (options) => void (options.include[0].model = db.Comment.unscoped());
    await expectEdited('{ posts(limit: 1) { comments { user { id } } } }', unscope, {
      posts: [{ comments: [2, 3, 3].map((id) => ({ user: { id } })) }],
    });
    const heavy = (options) => void (options.include[0].through.where = { weight: { [Op.gt]: 5 } });
    for (const strategy of ['separate', 'join'])
      await expectEdited('{ posts(limit: 1) { tags { id } } }', heavy, { posts: [{ tags: ids(2) }] }, { strategy });
    const tagged = (options) =>
      void Object.assign(options.include[0], { limit: 1, include: [{ association: 'tags', where: { name: 'node' } }] });
    await expectEdited('{ users(limit: 2) { posts(order: "reverse:id") { id } } }', tagged, {
      users: [{ posts: ids(2) }, { posts: [] }],
    });
  });

  it('gives the resolver the rows that it includes, where their scope excludes an attribute', async () => {
    const options = await optionsFor('{ posts(limit: 1) { id } }');
    const [{ user }] = await findRows<any>(db.Post, { ...options, include: [{ association: 'user' }] });
    expect(user).toMatchObject({ id: 1, name: 'ada' });
    expect(user).not.toHaveProperty('password');
  });

  it('serves the client’s rows when the resolver includes the same list for its own ends', async () => {
    const edit = (options) => ({
      ...options,
      include: [...options.include, { association: 'posts', where: { title: 'windows' }, attributes: ['id'] }],
    });
    await expectEdited('{ users { id posts { title } } }', edit, {
      users: [{ id: 1, posts: [{ title: 'joins' }, { title: 'windows' }] }],
    });
  });

  it.each(Object.keys(MODES))(
    'passes the transaction and logging everywhere, and lock and paranoid to the root alone, in %s',
    async (mode) => {
      const logged = [];
      const transaction = await db.sequelize.transaction();
      try {
        await db.Comment.create({ id: 50, postId: 5, userId: 1 }, { transaction });
        const options = await optionsFor(
          '{ posts(scope: "id|eq|5") { user { posts { id } } comments(limit: 5) { id post { id } } } }',
          mode.includes('joined') ? { strategy: 'join' } : {},
        );
        const all = { ...options, transaction, lock: true, paranoid: false, logging: (sql) => logged.push(sql) };
        const [post] = await (mode.startsWith('findAll') ? db.Post.findAll(all) : findRows(db.Post, all));
        expect(post).toMatchObject({
          user: { posts: ids(1, 2) },
          comments: [
            { id: 5, post: null },
            { id: 50, post: null },
          ],
        });
        expect(db.statements).toEqual([]);
        expect(logged.map((sql) => sql.includes('FOR UPDATE'))).toEqual(
          [dialect !== 'sqlite', false, false].slice(0, mode.includes('joined') ? 2 : 3),
        );
      } finally {
        await transaction.rollback();
      }
    },
  );

  it('finds the transaction in CLS', async () => {
    Sequelize.useCLS(cls.createNamespace('loading'));
    const work = db.sequelize.transaction(async () => {
      await db.Comment.create({ id: 51, postId: 3 });
      await expectData(
        '{ users(scope: "id|eq|2") { posts { a: comments { id } b: comments(limit: 1) { id } c: comments(limit: 2) { id } } } }',
        {
          users: [{ posts: [{ a: ids(51), b: ids(51), c: ids(51) }] }],
        },
      );
      throw new Error('undo');
    });
    await expect(work.finally(() => delete (Sequelize as any)._cls)).rejects.toThrow('undo');
  });

  it('builds each row once', async () => {
    const [first, second] = await findRows<any>(db.Post, await optionsFor('{ posts { user { name } tags { name } } }'));
    expect(first.user).toBe(second.user);
    expect(first.tags[1]).toBe(second.tags[0]);
  });

  it('converts raw values as an instance would have them', async () => {
    const posts = [
      { publishedAt: '2024-02-01T09:30:00.000Z', meta: { a: { b: 'y' }, n: 10, list: [7] }, user: { active: true } },
    ];
    await expectData('{ users(limit: 2) { active posts(offset: 1) { publishedAt meta user { active } } } }', {
      users: [
        { active: true, posts },
        { active: false, posts: [] },
      ],
    });
  });

  it('never serves a statement that was written for an earlier scope', async () => {
    const source = '{ users(limit: 1) { profile { bio } posts(limit: 1) { tags { id } } } }';
    await expectData(source, { users: [{ profile: { bio: 'first' }, posts: [{ tags: ids(1, 2) }] }] });
    db.Tag.addScope('defaultScope', { order: [['id', 'DESC']], limit: 1 }, { override: true });
    db.Profile.addScope('defaultScope', { where: { bio: 'second' } }, { override: true });
    try {
      await expectData(source, { users: [{ profile: { bio: 'second' }, posts: [{ tags: ids(2) }] }] });
    } finally {
      for (const model of [db.Tag, db.Profile]) model.addScope('defaultScope', {}, { override: true });
    }
  });
});
