import { expect, it } from 'vitest';
import { setUpBlog, SMALL } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { adding, expectSameAnswer, ours, replace, smallApp } from '../../__mocks__/oldApp.js';

const USERS = 300;
const User = Array.from({ length: USERS }, (_, index) => ({ id: index + 1, name: `user ${index}` }));
const aliases = (count, field) => Array.from({ length: count }, (_, index) => `a${index}: ${field}`).join(' ');

onEachDialect('statements for each parent in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize, { ...SMALL, User }));
  const POSTS = '{ users { posts { id } } }';
  const raw = adding({ raw: true });

  it('calls the getter for a few hundred parents', async () => {
    const { statements } = await expectSameAnswer(db, smallApp(db, { 'User.posts': raw }), POSTS);
    expect(statements).toHaveLength(1 + USERS);
  });

  it('answers a few hundred parents whose options differ', async () => {
    const before = (options, _, __, { source }) => ({ ...options, where: { rank: source.id } });
    const { statements } = await expectSameAnswer(db, smallApp(db, { 'User.posts': { before } }), POSTS);
    expect(statements).toHaveLength(1 + USERS);
  });

  it('stops calling getters at 5,000 statements', async () => {
    let calls = 0;
    replace(db.User.prototype, 'getPosts', async () => (calls++, []));
    const { code } = await execute(db, smallApp(db)(ours), `{ users { ${aliases(20, 'posts { id }')} } }`);
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(calls).toBeLessThan(5000);
  });

  it('charges each parent and alias before a relation is read', async () => {
    const source = `{ users { ${aliases(190, 'posts { id }')} } b: users { ${aliases(240, 'posts { id }')} } }`;
    const { code, message } = await execute(db, smallApp(db)(ours), source);
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(message).toContain('too many relations');
  });

  it('lets no more than 200 fields run statements', async () => {
    const { code, statements } = await execute(db, smallApp(db)(ours), `{ ${aliases(201, 'posts { id }')} }`);
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(statements).toHaveLength(200);
  });

  it("holds getters to the app's own limit on statements", async () => {
    replace(ours.resolver, 'limits', { statements: 10 });
    const { code, statements } = await execute(db, smallApp(db, { 'User.posts': raw })(ours), POSTS);
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(statements).toHaveLength(10);
  });

  it("holds the counts of a connection to the app's own limit on statements", async () => {
    replace(ours.resolver, 'limits', { statements: 3 });
    const schema = smallApp(db, { 'User.postsConnection': adding({ attributes: ['id'] }) })(ours);
    const { code, statements } = await execute(
      db,
      schema,
      '{ users { postsConnection(first: 1) { edges { node { id } } } } }',
    );
    expect(code).toBe('LIMIT_EXCEEDED');
    expect(statements).toHaveLength(3);
  });

  it('stops calling getters once they have read more rows than the limit', async () => {
    replace(ours.resolver, 'limits', { rows: 1000 });
    let calls = 0;
    replace(db.User.prototype, 'getPosts', async () => (calls++, Array(100).fill({ id: 1 })));
    expect((await execute(db, smallApp(db)(ours), POSTS)).code).toBe('LIMIT_EXCEEDED');
    expect(calls).toBeLessThan(12);
  });

  it('stops calling getters at the time limit', async () => {
    replace(ours.resolver, 'limits', { milliseconds: 500 });
    let calls = 0;
    replace(
      db.User.prototype,
      'getPosts',
      () => new Promise((resolve) => setTimeout(() => resolve((calls++, [])), 100)),
    );
    expect((await execute(db, smallApp(db)(ours), POSTS)).code).toBe('LIMIT_EXCEEDED');
    expect(calls).toBeLessThan(20);
  });
});
