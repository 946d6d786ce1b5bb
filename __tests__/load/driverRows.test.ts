import { expect, it, onTestFinished, vi } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

onEachDialect("the driver's own rows", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  it('are never written to, since an app that caches the results of sequelize.query shares them between requests', async () => {
    const schema = createSchema(db.sequelize);
    const source = `{ users { name a: posts(limit: 1) { title } b: posts { title commentsCount tags { name } }
      postsConnection(first: 1) { edges { cursor node { title } } } } }`;
    const expected = await query(db, schema, source);
    const run = db.sequelize.query.bind(db.sequelize);
    const spy = vi.spyOn(db.sequelize, 'query');
    spy.mockImplementation(async (...args) => (await run(...args)).map(Object.freeze));
    onTestFinished(() => spy.mockRestore());
    expect((await query(db, schema, source)).data).toEqual(expected.data);
    expect(spy).toHaveBeenCalled();
  });

  const keysOf = (row) => Object.keys(row.dataValues ?? row).join();
  const typeDefs = 'extend type Post { keys: String } extend type User { keys: String }';
  const resolvers = { Post: { keys: keysOf }, User: { keys: ({ posts }) => keysOf(posts[0]) } };

  it.each([
    ['a field of the row', { Post: { keys: { needs: ['title'] } } }, 'posts { keys }'],
    ["a parent's field that needs a column", { User: { keys: { needs: ['posts.title'] } } }, 'keys posts { title }'],
    ["a parent's field that needs the rows", { User: { keys: { needs: ['posts'] } } }, 'keys posts { title }'],
    ["a parent's field that declares nothing", {}, 'keys posts { title }'],
  ])('do not show their parent column to %s', async (_, fields, selection) => {
    const schema = createSchema(db.sequelize, { typeDefs, resolvers, fields, strategy: 'separate' });
    const { data } = await query(db, schema, `{ user(id: 1) { ${selection} } }`);
    const keys = data.user.keys ?? data.user.posts[0].keys;
    expect(keys).toContain('title');
    expect(keys).not.toContain('__');
  });

  it('do not show it to middleware', async () => {
    const schema = createSchema(db.sequelize);
    const field = (schema.getType('User') as any).getFields().posts;
    const { resolve } = field;
    const seen = [];
    field.resolve = async (...args) => {
      const posts = await resolve(...args);
      seen.push(...posts.map(keysOf));
      return posts;
    };
    await query(db, schema, '{ users(limit: 1) { posts { title } } }');
    expect(seen).toEqual([expect.not.stringContaining('__'), expect.not.stringContaining('__')]);
  });
});
