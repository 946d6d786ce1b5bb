import { cast, col, fn, literal, Op, where } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { MYSQL_FAMILY, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { adding, expectSameAnswer, ours, replace, smallApp, theirs, useDefaultScope } from '../../__mocks__/oldApp.js';

onEachDialect('the options of "before" in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const same = (source, fields = {}, options = undefined) =>
    expectSameAnswer(db, smallApp(db, fields), source, options);
  const quote = (name) => db.sequelize.getQueryInterface().quoteIdentifier(name);
  const alone = (expression) => ({ attributes: [[expression, 'extra']], order: [] });
  const beside = (expression) => ({ attributes: ['id', 'title', [expression, 'extra']] });
  const POSTS = '{ users { posts { id extra } } }';

  it.each<[string, () => object]>([
    ['an aggregate', () => alone(fn('COUNT', col('id')))],
    ['an aggregate within a function', () => alone(fn('COALESCE', fn('MAX', col('id')), 0))],
    ['an aggregate within a cast', () => alone(cast(fn('MAX', col('id')), 'CHAR'))],
    ['an aggregate in raw SQL', () => alone(literal('count (*)'))],
    ['an aggregate between two subqueries', () => alone(literal('(SELECT 1) + COUNT(*) + (SELECT 1)'))],
    [
      'an aggregate in "include"',
      () => ({
        attributes: { exclude: Object.keys(db.Post.getAttributes()), include: [[fn('COUNT', col('id')), 'extra']] },
        order: [],
      }),
    ],
    ['a window function', () => beside(literal('ROW_NUMBER() OVER (ORDER BY id)'))],
    [
      'a window function in the order',
      () => ({ order: [[literal('ROW_NUMBER() OVER (ORDER BY id)'), 'DESC']], limit: 1 }),
    ],
    ['an order by position', () => ({ order: [literal('1 DESC')] })],
    ['a limit within the order', () => ({ order: literal('id LIMIT 1') })],
    ['a raw condition with an OR outside brackets', () => ({ where: literal("title = 'joins' OR title = 'orphan'") })],
    ['an OR between two brackets', () => ({ where: literal("(title = 'joins')OR(title = 'orphan')") })],
    ['an OR after a comment with a quote', () => ({ where: literal("id = 1 /* ' */ OR title = 'orphan'") })],
    ['an OR after a CASE', () => ({ where: literal('1 = CASE WHEN id = 1 THEN 1 END OR NOT id < 4') })],
    ['a distinct value', () => alone(literal('DISTINCT CASE WHEN id > 0 THEN 1 END'))],
    ['no attributes at all', () => ({ attributes: [], include: [{ association: 'user', attributes: [] }] })],
    ['a lock beside a limit', () => ({ lock: true, limit: 1, offset: 1 })],
    ['a field map', () => ({ fieldMap: { title: 'extra' } })],
    ['a hasOne include that matches two rows', () => ({ include: [{ association: 'user', include: ['profile'] }] })],
    ['a list include beside a limit', () => ({ include: [{ association: 'comments' }], limit: 1, subQuery: false })],
  ])('gives each parent what its getter gives for %s', async (_, options) => {
    await same(POSTS, { 'User.posts': adding(options) });
  });

  it.each<[string, () => object]>([
    ['a condition', () => ({ where: { title: { [Op.like]: '%s' } } })],
    ['a condition on a function', () => ({ where: where(fn('lower', col('title')), 'joins') })],
    ['a raw condition', () => ({ where: literal("(title = 'joins' OR title = 'a or b')") })],
    [
      'a raw condition with quotes and a comment',
      () => ({ where: literal(`${quote('Post')}.${quote('title')} NOT IN ('it''s') /* don't */ AND id IS NOT NULL`) }),
    ],
    ['a condition with a subquery', () => ({ where: { id: { [Op.in]: literal('(SELECT 1 WHERE 1 = 1 OR 1 = 0)') } } })],
    ['replacements', () => ({ where: literal('title = :title'), replacements: { title: 'joins' }, limit: 1 })],
    ['bind parameters', () => ({ where: literal('title = $title'), bind: { title: 'joins' }, limit: 1 })],
    ['an order, a limit and an offset', () => ({ order: [['title', 'DESC'], 'id'], limit: 1, offset: 1 })],
    ['a limit of 0', () => ({ limit: 0 })],
    ['an order by a function', () => ({ order: [[fn('length', col('title')), 'DESC']], limit: 1 })],
    [
      'a raw order',
      () => ({ order: literal("CASE WHEN title = 'joins' OR id < 0 THEN 1 ELSE 0 END, id DESC"), limit: 1 }),
    ],
    ['raw SQL that reads the row', () => beside(literal('COALESCE(LENGTH(title), 0) * -2'))],
    ['soft-deleted rows', () => ({ paranoid: false })],
    ['fewer attributes', () => ({ attributes: { exclude: ['title'] } })],
    ['a renamed attribute', () => ({ attributes: ['id', ['title', 'extra']] })],
    ['a function of the row', () => beside(fn('UPPER', col('title')))],
    [
      'a subquery',
      () =>
        beside(literal(`(SELECT MAX(id) FROM ${quote('Comments')} WHERE ${quote('postId')} = ${quote('Post')}.id)`)),
    ],
    ['a to-one include', () => ({ include: [{ model: db.User, as: 'user', where: { name: 'ada' } }], limit: 1 })],
    [
      'an order by a to-one include',
      () => ({
        include: 'user',
        order: [
          ['user', 'name', 'ASC'],
          ['id', 'DESC'],
        ],
        limit: 1,
      }),
    ],
    ['a list include', () => ({ include: [{ association: 'comments', required: true }] })],
  ])('batches %s', async (_, options) => {
    expect((await same(POSTS, { 'User.posts': adding(options) })).statements).toHaveLength(2);
  });

  it("batches a condition on the junction, and a choice of the junction's attributes", async () => {
    const fields = { 'Post.tags': adding({ through: { where: { weight: 9 } }, joinTableAttributes: [] }) };
    expect((await same('{ posts { tags { id } } }', fields)).statements).toHaveLength(2);
  });

  it("batches the app's own options that come from the context", async () => {
    const fields = { 'User.posts': { contextToOptions: { user: 'viewer' } } };
    expect((await same(POSTS, fields, { context: { user: { id: 1 } } })).statements).toHaveLength(2);
  });

  it('batches nothing for an option that it does not know', async () => {
    expect((await same(POSTS, { 'User.posts': adding({ unheardOf: true }) })).statements).toHaveLength(1 + 3);
  });

  it('applies an offset to a to-one as its getter does', () =>
    same('{ users { profile(offset: 1, order: "id") { id } } posts { user(offset: 1) { id } } }'));

  it('ignores the limit of a belongsTo that has a condition, as its getter does', () =>
    same('{ posts { user { id } } }', { 'Post.user': adding({ where: { active: true }, limit: '1' }) }));

  it('ignores "schema" at a root, as findAll does', () =>
    same('{ posts { id } }', { 'Query.posts': adding({ schema: 'elsewhere' }) }));

  it("follows the model's option rejectOnEmpty", async () => {
    replace(db.Post.options, 'rejectOnEmpty', true);
    const source = '{ users { posts { id } } posts(where: { id: 99 }) { id } }';
    const expected = await execute(db, smallApp(db)(theirs), source);
    expect((await execute(db, smallApp(db)(ours), source)).data).toEqual(expected.data);
  });

  it('fails as the getter does for a parent that lacks its key', async () => {
    const app = smallApp(db, { 'Query.users': adding({ attributes: ['name'] }) });
    expect((await execute(db, app(ours), POSTS)).message).toBe((await execute(db, app(theirs), POSTS)).message);
  });

  const PAGES = '{ users { postsConnection(first: 1) { fullCount edges { node { id } } } } }';

  /** On MariaDB and MySQL that library counts with a second statement, which counts the joined rows too. */
  async function expectNodesCounted(fields) {
    const app = smallApp(db, fields);
    const { data } = await (MYSQL_FAMILY.includes(dialect)
      ? query(db, app(ours), PAGES)
      : expectSameAnswer(db, app, PAGES));
    expect(data.users.map(({ postsConnection }) => postsConnection.fullCount)).toEqual([2, 1, 0]);
  }

  it.each(['comments', 'tags'])('counts the nodes of a connection that includes the list %s', (association) =>
    expectNodesCounted({ 'User.postsConnection': adding(() => ({ include: [{ association, required: false }] })) }),
  );

  it('counts the nodes of a connection whose default scope includes a list', () => {
    useDefaultScope(db.Post, { include: [{ association: 'comments', required: false }] });
    return expectNodesCounted({});
  });

  it('keeps a count that "before" selects itself', () => {
    const fields = { 'User.postsConnection': adding({ attributes: ['id', [literal('7'), 'full_count']] }) };
    return same(PAGES, fields);
  });
});
