import { DataTypes, literal, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { adding, expectSameAnswer, ours, replace, smallApp, theirs, useDefaultScope } from '../../__mocks__/oldApp.js';

async function setUp(sequelize) {
  const models = await setUpBlog(sequelize);
  const { User, Post, Comment, Tag } = models;
  const loose = { constraints: false };
  Post.hasMany(Comment, { as: 'junk', foreignKey: 'postId', scope: { spam: true }, ...loose });
  Post.belongsTo(User, { as: 'ada', foreignKey: 'userId', scope: { name: 'ada' }, ...loose });
  Post.belongsTo(User, { as: 'peer', foreignKey: 'rank', targetKey: 'karma', ...loose });
  const id = { type: DataTypes.INTEGER, primaryKey: true };
  const Vote = sequelize.define('Vote', { id }, { timestamps: false });
  Post.belongsToMany(Tag, { as: 'voted', through: { model: Vote, unique: false }, foreignKey: 'postId', ...loose });
  await Vote.sync();
  await Vote.bulkCreate([1, 1, 2].map((TagId, index) => ({ id: index + 1, postId: 1, TagId })));
  return models;
}

onEachDialect('scopes in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, setUp);
  const same = (source, fields = {}) => expectSameAnswer(db, smallApp(db, fields), source);

  it.each([
    ['hasMany', 'Post', { rank: 0 }, '{ users { posts(where: { rank: 1 }) { id } } }'],
    ['hasMany, by an attribute argument', 'Post', { rank: 0 }, '{ users { posts(rank: 1) { id } } }'],
    ['hasOne', 'Profile', { bio: 'first' }, '{ users { profile(where: { bio: "second" }) { id } } }'],
    ['belongsTo', 'User', { name: 'ada' }, '{ posts { user(where: { name: "bob" }) { id } } }'],
    ['belongsToMany', 'Tag', { name: 'sql' }, '{ posts { tags(where: { name: "node" }) { id } } }'],
    [
      'hasMany, by "or"',
      'Post',
      { [Op.or]: [{ rank: 0 }] },
      '{ users { posts(where: { or: [{ rank: 1 }] }) { id } } }',
    ],
  ])('keeps the default scope beside an argument: %s', async (_, model, where, source) => {
    useDefaultScope(db[model], { where });
    expect((await same(source)).statements).toHaveLength(2);
  });

  it('keeps the default scope beside the condition of "before"', async () => {
    const fields = { 'Post.comments': adding({ where: { spam: true } }) };
    const { data, statements } = await same('{ posts { comments { id } } }', fields);
    expect(data.posts.flatMap(({ comments }) => comments)).toEqual([]);
    expect(statements).toHaveLength(2);
  });

  it('lets the argument of a root field replace a key of the default scope, as findAll does', async () => {
    useDefaultScope(db.Post, { where: { rank: 0 } });
    expect((await same('{ posts(where: { rank: 1 }) { id } }')).data.posts).toHaveLength(2);
  });

  it("lets an association's scope replace a key of the default scope", async () => {
    const fields = { 'Post.comments': { target: db.Post.associations.junk } };
    const { data, statements } = await same('{ posts { comments { body } } }', fields);
    expect(data.posts[0].comments).toEqual([{ body: 'buy' }]);
    expect(statements).toHaveLength(2);
  });

  const FIELDS = [
    ['Post', 'users', 'posts'],
    ['Profile', 'users', 'profile'],
    ['User', 'posts', 'user'],
    ['Tag', 'posts', 'tags'],
  ];
  const withAndWithoutWhere = (root, field) =>
    `{ ${root} { a: ${field} { id } b: ${field}(where: { id: { gt: 1 } }) { id } } }`;
  const parentOf = (root) => (root === 'users' ? 'User' : 'Post');
  const unscopedRoot = (root) => ({ [`Query.${root}`]: { target: db[parentOf(root)].unscoped() } });

  it.each(['overwrite', 'and'])(
    'merges a scope on the keys that link rows as each getter does, by the strategy "%s"',
    async (strategy) => {
      for (const [model, root, field] of FIELDS) {
        replace(db[model].options, 'whereMergeStrategy', strategy);
        useDefaultScope(db[model], { where: { id: 1 } });
        expect((await same(withAndWithoutWhere(root, field), unscopedRoot(root))).statements).toHaveLength(3);
      }
    },
  );

  it.each([
    ['Op.and', () => ({ [Op.and]: [{ id: 0 }] })],
    ['raw SQL', () => literal('1 = 0')],
  ])("keeps a scope of %s, which Sequelize's getter would drop", async (_, scope) => {
    for (const [model, root, field] of FIELDS) {
      useDefaultScope(db[model], { where: scope() });
      const byGetter = { [`${parentOf(root)}.${field}`]: adding({ optionOfTheApp: true }) };
      for (const more of [{}, byGetter]) {
        const schema = smallApp(db, { ...unscopedRoot(root), ...more })(ours);
        const { data } = await query(db, schema, withAndWithoutWhere(root, field));
        expect(data[root]).not.toHaveLength(0);
        expect(data[root].flatMap(({ a, b }) => [a ?? [], b ?? []].flat())).toEqual([]);
      }
    }
  });

  it('lets the foreign key replace that key of the default scope', async () => {
    useDefaultScope(db.Post, { where: { userId: 1 } });
    expect((await same('{ users { posts { id } } }')).statements).toHaveLength(2);
  });

  it('ignores the scope of a belongsTo, as its getter does', async () => {
    const { statements } = await same('{ posts { user { name } } }', {
      'Post.user': { target: db.Post.associations.ada },
    });
    expect(statements).toHaveLength(2);
  });

  it("merges the junction's default scope as the getter does", async () => {
    useDefaultScope(db.PostTag, { where: { weight: 9 } });
    expect((await same('{ posts { tags { id } } }')).statements).toHaveLength(2);
    await same('{ posts { tags { id } } }', { 'Post.tags': adding({ through: { where: { weight: 1 } } }) });
    useDefaultScope(db.PostTag, { where: { postId: 1 } });
    await same('{ posts { tags { id } } }');
  });

  it('gives a row once though the junction links it twice', async () => {
    const fields = { 'Post.tags': { target: db.Post.associations.voted } };
    const { statements } = await same('{ posts { tags { id } two: tags(limit: 2) { id } } }', fields);
    expect(statements).toHaveLength(3);
  });

  it('matches a null key with a null, as the getter does', async () => {
    const { statements } = await same('{ posts { user { name } } }', {
      'Post.user': { target: db.Post.associations.peer },
    });
    expect(statements).toHaveLength(3);
  });

  it.each([
    ['an order and a limit', { order: [['id', 'DESC']], limit: 1 }],
    ['an offset', { offset: 1 }],
    ['soft-deleted rows', { paranoid: false }],
    ['a to-one include', { include: [{ association: 'user', where: { name: 'ada' } }] }],
    ['a list include', { include: [{ association: 'comments' }] }],
  ])('batches a default scope with %s', async (_, scope) => {
    useDefaultScope(db.Post, scope);
    expect((await same('{ users { posts { id } } }')).statements).toHaveLength(2);
  });

  it("keeps the scope's limit where Sequelize runs the statement", async () => {
    useDefaultScope(db.Post, { limit: 1 });
    await same('{ posts { id } users { posts { id } } }', {
      'Query.posts': adding({ raw: true }),
      'User.posts': adding({ raw: true }),
    });
  });

  it("shows a scope's expression that has the name of an attribute", async () => {
    useDefaultScope(db.Post, { attributes: [[db.sequelize.fn('UPPER', db.sequelize.col('title')), 'title']] });
    const fields = { 'Query.tags': { target: db.Tag }, 'Tag.posts': {} };
    const types = 'extend type Query { tags: [Tag] } extend type Tag { posts(limit: Int): [Post] }';
    const [app, source] = [smallApp(db, fields, types), '{ tags { posts(limit: 1) { title } } }'];
    // The mariadb driver refuses the name that is selected twice, with either library.
    const expected = await execute(db, app(theirs), source);
    expect((await execute(db, app(ours), source)).data).toEqual(expected.data);
  });

  it('looks at the scope that "before" chooses', async () => {
    db.Post.addScope('counted', { attributes: [[db.sequelize.fn('COUNT', literal('*')), 'extra']] });
    await same('{ users { posts { extra } } }', {
      'User.posts': adding({ scope: 'counted', attributes: [], order: [] }),
    });
  });
});
