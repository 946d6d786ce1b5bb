import { createRequire } from 'node:module';
import { execute as executeDocument, parse } from 'graphql';
import { DataTypes, literal, Op } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { handWritten, ids, MODES, query } from '../../__mocks__/execute.js';
import { createSchema, resolver } from '../../src/index.js';

const { BOOLEAN, STRING } = DataTypes;
// Sequelize's own, which it takes in place of a date.
const moment = createRequire(createRequire(import.meta.url).resolve('sequelize'))('moment');
const current = { locale: 'en' };

async function setUp(sequelize) {
  const plain = { timestamps: false };
  const User = sequelize.define('User', {}, plain);
  const publishedAt = { type: DataTypes.DATE, defaultValue: new Date('2025-01-01') };
  const Post = sequelize.define('Post', { published: BOOLEAN, locale: STRING, publishedAt }, plain);
  const Like = sequelize.define('Like', { locale: STRING }, plain);
  const inLocale = () => ({
    get locale() {
      return current.locale;
    },
  });
  User.hasMany(Post, { as: 'posts', foreignKey: 'userId' });
  User.hasMany(Post, { as: 'drafts', foreignKey: 'userId', scope: { published: false } });
  User.hasMany(Post, { as: 'texts', foreignKey: 'userId', scope: inLocale() });
  User.hasOne(Post, { as: 'text', foreignKey: 'userId', scope: inLocale() });
  User.belongsTo(Post, { as: 'pinned', foreignKey: 'pinnedId', constraints: false });
  User.belongsToMany(Post, { as: 'liked', through: { model: Like, scope: inLocale() } });
  await sequelize.sync();
  await User.bulkCreate([
    { id: 1, pinnedId: 2 },
    { id: 2, pinnedId: 3 },
  ]);
  await Post.bulkCreate([
    { id: 1, userId: 1, published: true, locale: 'en' },
    { id: 2, userId: 1, published: false, locale: 'de' },
    { id: 3, userId: 2, published: true, locale: 'de' },
    { id: 4, userId: 2, published: false, locale: 'en' },
  ]);
  await Like.bulkCreate([
    { UserId: 1, PostId: 3, locale: 'en' },
    { UserId: 1, PostId: 4, locale: 'en' },
    { UserId: 1, PostId: 1, locale: 'de' },
  ]);
  return { User, Post };
}

const SDL = `
  type Query { users: [User!]!  user: User }
  type User { posts: [Post!]!  drafts: [Post!]!  texts: [Post!]!  text: Post  pinned: Post  liked: [Post!]! }
  type Post { id: Int }`;
const RELATIONS = ['posts', 'drafts', 'texts', 'text', 'pinned', 'liked'];
const SELECTION = RELATIONS.map((name) => `${name} { id }`).join(' ');

onEachDialect('relations, beside their getters', (dialect) => {
  const db = useDatabase(dialect, setUp);

  async function byGetters() {
    const users = [];
    for (const user of await db.User.findAll({ order: ['id'] })) {
      const shown = {};
      for (const name of RELATIONS) {
        const found = await user[db.User.associations[name].accessors.get]();
        shown[name] = Array.isArray(found) ? ids(...found.map(({ id }) => id).sort()) : found && { id: found.id };
      }
      users.push(shown);
    }
    return users;
  }

  /** A schema for each entry. The generated one's `user` needs a key. */
  function schemas(config = {}) {
    const roots = { users: db.User, user: db.User };
    const resolvers = { Query: { users: resolver(db.User, config), user: resolver(db.User, config) } };
    return [
      ...Object.values(MODES).map((load) => handWritten(SDL, { users: db.User }, { load, config })),
      handWritten(SDL, roots, { resolvers }),
      createSchema(db.sequelize, config),
    ];
  }

  async function expectAsGetters(config = {}) {
    const users = await byGetters();
    for (const schema of schemas(config))
      expect((await query(db, schema, `{ users { ${SELECTION} } }`)).data).toEqual({ users });
    return users;
  }

  function useHook(hook) {
    db.Post.addHook('beforeFind', 'test', hook);
    onTestFinished(() => db.Post.removeHook('beforeFind', 'test'));
  }

  function useScope(scope) {
    db.Post.addScope('defaultScope', scope, { override: true });
    onTestFinished(() => db.Post.addScope('defaultScope', {}, { override: true }));
  }

  const onlyPublished = ({ where }) => {
    if (where) where.published = true;
  };

  it('give a beforeFind hook a "where" to edit', async () => {
    useHook(({ where }) => {
      if (where) where.id = [1, 3];
    });
    const schema = createSchema(db.sequelize);
    const { data, statements } = await query(db, schema, '{ users { posts { id } } }');
    expect(data.users).toEqual([{ posts: ids(1) }, { posts: ids(3) }]);
    expect(statements).toHaveLength(2);
  });

  it('hide what the hook hides, in every entry', async () => {
    useHook(onlyPublished);
    const [first] = await expectAsGetters();
    expect(first).toMatchObject({ posts: ids(1), pinned: null, liked: ids(3) });
  });

  it('hide it from counts, connections and relation filters too', async () => {
    useHook(onlyPublished);
    const source = `{
      users { postsCount postsConnection { totalCount nodes { id } } }
      writers: users(where: { posts: { some: { id: { eq: 2 } } } }) { id } }`;
    const { data } = await query(db, createSchema(db.sequelize), source);
    expect(data.users[0]).toEqual({ postsCount: 1, postsConnection: { totalCount: 1, nodes: ids(1) } });
    expect(data.writers).toEqual([]);
  });

  it("show the hook the parent's key, or all parents' keys, and the association's scope", async () => {
    const seen = [];
    useHook(({ where }) => void seen.push({ ...where }));
    const schema = createSchema(db.sequelize, { policy: { Post: () => ({ id: { [Op.gt]: 0 } }) } });
    await query(db, schema, '{ user(id: 1) { drafts { id } } }');
    await (await db.User.findByPk(1)).getDrafts();
    await query(db, schema, '{ users { drafts { id } } }');
    await db.User.associations.drafts.get(await db.User.findAll({ order: ['id'] }));
    expect(seen[0]).toEqual(seen[1]);
    expect(seen[2]).toEqual(seen[3]);
  });

  it('keep the policy where the hook replaces "where"', async () => {
    useHook((options) => void (options.where = {}));
    const schema = createSchema(db.sequelize, { policy: { Post: () => ({ published: true }) } });
    expect((await query(db, schema, '{ users { posts { id } } }')).data.users).toEqual([
      { posts: ids(1) },
      { posts: ids(3) },
    ]);
  });

  it.each([
    ['raw SQL', { [Op.and]: [literal('id < 3')] }],
    ['the foreign key', { userId: 1 }],
  ])("keep a default scope's condition with %s under a hook", async (_, where) => {
    useScope({ where });
    useHook(onlyPublished);
    const { data } = await query(db, createSchema(db.sequelize), '{ users { posts { id } } }');
    expect(data.users).toEqual([{ posts: ids(1) }, { posts: [] }]);
  });

  it.each([[{}], [{ policy: { Post: () => ({ id: { [Op.gt]: 0 } }) } }]])(
    "let an association's scope override the default scope, with the options %j",
    async (config) => {
      useScope({ where: { published: true } });
      const [first] = await expectAsGetters(config);
      expect(first).toMatchObject({ posts: ids(1), drafts: ids(2) });
    },
  );

  it("let no client's filter override the default scope", async () => {
    useScope({ where: { published: true } });
    const source = '{ users { posts(where: { published: { eq: false } }) { id } } }';
    expect((await query(db, createSchema(db.sequelize), source)).data.users).toEqual([{ posts: [] }, { posts: [] }]);
  });

  /** Runs one parsed document on each schema, as a server's cache would, before and after each change. */
  async function expectWarmAsGetters(changes) {
    const runs = schemas().map((schema, index, all) => {
      const single = index === all.length - 1 ? `user(id: 1) { ${SELECTION} }` : '';
      return { schema, single, document: parse(`{ users { ${SELECTION} } ${single} }`) };
    });
    const answers = new Set();
    for (const change of [() => undefined, ...changes]) {
      change();
      const users = await byGetters();
      answers.add(JSON.stringify(users));
      for (const { schema, document, single } of [...runs, ...runs])
        expect(await executeDocument({ schema, document, contextValue: {} })).toEqual({
          data: { users, ...(single && { user: users[0] }) },
        });
    }
    expect(answers.size, 'each change alters the answer').toBe(changes.length + 1);
  }

  it("follow a getter in an association's scope", async () => {
    onTestFinished(() => void (current.locale = 'en'));
    await expectWarmAsGetters([() => (current.locale = 'de')]);
  });

  it("follow an association's scope that is edited or replaced", async () => {
    const { drafts } = db.User.associations;
    onTestFinished(() => void (drafts.scope = { published: false }));
    await expectWarmAsGetters([() => (drafts.scope.published = true), () => (drafts.scope = { locale: 'de' })]);
  });

  it('follow an object in a scope that changes inside, as a moment does', async () => {
    const newest = moment('2030-01-01');
    useScope({ where: { publishedAt: { [Op.lt]: newest } } });
    await expectWarmAsGetters([() => newest.year(2022)]);
  });
});
