import { graphql } from 'graphql';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, expectInEveryMode, handWritten, ids, query } from '../../__mocks__/execute.js';
import { getFindOptions, SetupError } from '../../src/index.js';

onEachDialect('reading the selection', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const blog = (options = {}) => handWritten(BLOG_SDL, blogRoots(db), options);
  const expectData = (source, data, options = {}) =>
    expectInEveryMode(db, BLOG_SDL, blogRoots(db), source, data, options);
  const doubling = (count, leaf) =>
    `{ users { ...f0 } } ${Array.from({ length: count }, (_, n) => `fragment f${n} on User { ...f${n + 1} ...f${n + 1} }`).join(' ')} fragment f${count} on User { ${leaf} }`;

  it('reads only the selected columns and the key', async () => {
    const { data, statements } = await query(db, blog(), '{ users(limit: 1) { name } }');
    expect(data).toEqual({ users: [{ name: 'ada' }] });
    expect(statements).toHaveLength(1);
    expect(statements[0].split('FROM')[0].match(/id|name|karma|active|tenant/gi)).toEqual(['id', 'name']);
  });

  it('reads the key alone for __typename, and nothing for a skipped relation', async () => {
    const source =
      '{ users(limit: 1) { __typename posts @skip(if: true) { title } manager @include(if: false) { name } } }';
    expect(await expectData(source, { users: [{ __typename: 'User' }] })).toEqual({ separate: 1, joined: 1 });
    expect(db.statements[0]).not.toMatch(/JOIN|name/);
  });

  it('takes directives, arguments and defaults from variables', async () => {
    const source = `query ($yes: Boolean!, $no: Boolean = false, $limit: Int = 1) { users(limit: $limit) {
      name @include(if: $yes) karma @skip(if: $yes) ... @include(if: $no) { active } ...more @skip(if: $no) } }
      fragment more on User { posts(limit: $limit) { title } }`;
    await expectData(source, { users: [{ name: 'ada', posts: [{ title: 'joins' }] }] }, { variables: { yes: true } });
  });

  it("applies the type's argument defaults, also under an interface that has others", async () => {
    const typeDefs = `interface Author { posts(limit: Int = 2): [Post] } type Post { id: Int }
      type User implements Author { posts(limit: Int = 1): [Post] } type Query { users(limit: Int = 1): [User] }`;
    await expectInEveryMode(db, typeDefs, { users: db.User }, '{ users { ... on Author { posts { id } } } }', {
      users: [{ posts: ids(1) }],
    });
  });

  it('accepts any legal alias', async () => {
    const source =
      '{ users(limit: 1) { constructor: name toString: id hasOwnProperty: posts(limit: 1) { valueOf: title } } }';
    await expectData(source, { users: [{ constructor: 'ada', toString: 1, hasOwnProperty: [{ valueOf: 'joins' }] }] });
  });

  it('merges a field that an interface fragment repeats, at every depth', async () => {
    const typeDefs =
      'interface Node { manager: User } type User implements Node { id: Int name: String karma: Int manager: User } type Query { users(offset: Int): [User] }';
    const source = '{ users(offset: 2) { manager { name } ... on Node { manager { karma } } } }';
    await expectInEveryMode(db, typeDefs, { users: db.User }, source, {
      users: [{ manager: { name: 'ada', karma: 5 } }],
    });
  });

  it('merges a root field that two fragments select', async () => {
    const source =
      '{ ...a ...b } fragment a on Query { users(limit: 1) { name } } fragment b on Query { users(limit: 1) { posts { id } } }';
    expect(await expectData(source, { users: [{ name: 'ada', posts: ids(1, 2) }] })).toEqual({
      separate: 2,
      joined: 1,
    });
  });

  it('plans a union or interface for the type that the model stands for', async () => {
    const typeDefs = `${BLOG_SDL} union Found = User | Post extend type Query { found(limit: Int): [Found] nodes(limit: Int): [Node] }`;
    const resolveType = { __resolveType: (row) => (row instanceof db.Post && row.title ? 'Post' : 'User') };
    const selection = '{ ... on Post { title comments { id } } ... on User { posts { id } } }';
    const expected = [{ title: 'joins', comments: ids(1, 3) }];
    const options = { resolvers: { Found: resolveType, Node: resolveType } };
    const source = `{ found(limit: 1) ${selection} nodes(limit: 1) ${selection} }`;
    const counts = await expectInEveryMode(
      db,
      typeDefs,
      { found: db.Post, nodes: db.Post },
      source,
      { found: expected, nodes: expected },
      options,
    );
    expect(counts).toEqual({ separate: 4, joined: 2 });
  });

  it('follows a path through a payload and its fragments', async () => {
    const typeDefs = `${BLOG_SDL} type Payload { ok: Boolean post: Post } type Mutation { touch(id: Int, title: String): Payload }`;
    const touch =
      (path) =>
      async (_, { id }, __, info) => ({
        ok: true,
        post: await db.Post.findByPk(id, getFindOptions({ model: db.Post, info, path })),
      });
    const schema = (path) => handWritten(typeDefs, {}, { resolvers: { Mutation: { touch: touch(path) } } });
    const source =
      'mutation { touch(id: 2, title: "x") { ...p post { title } } } fragment p on Payload { post { tags { name } } }';
    const { data, statements } = await query(db, schema(['post']), source);
    expect(data).toEqual({ touch: { post: { title: 'windows', tags: [{ name: 'node' }] } } });
    expect(statements).toHaveLength(1);
    expect((await query(db, schema(['post']), 'mutation { touch(id: 2) { ok } }')).data).toEqual({
      touch: { ok: true },
    });
    expect((await execute(db, schema(['pots']), source)).message).toMatch(
      /"pots", which is not a field there. Did you mean "post"/,
    );
  });

  it('refuses fragments that double at each step, without expanding them', async () => {
    // Expanding sixty of them would never finish.
    for (const source of [doubling(23, 'id'), doubling(60, 'id'), doubling(60, 'id @skip(if: true)')]) {
      expect(await execute(db, blog(), source)).toMatchObject({ code: 'LIMIT_EXCEEDED', statements: [] });
    }
    expect((await query(db, blog(), doubling(5, 'id'))).data).toEqual({ users: ids(1, 2, 3) });
  });

  it('allows 20 levels and 10,000 fields, and no more', async () => {
    const deep = (levels) => `{ users ${'{ manager '.repeat(levels - 2)}{ id }${' }'.repeat(levels - 2)} }`;
    const wide = (fields) =>
      `{ users(limit: 1) { ${Array.from({ length: fields - 1 }, (_, n) => `a${n}: id`).join(' ')} } }`;
    expect((await query(db, blog(), deep(20))).data.users[1]).toEqual({ manager: { manager: null } });
    expect(await execute(db, blog(), deep(21))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('20 levels'),
    });
    expect((await query(db, blog(), wide(10_000))).data.users[0].a9998).toBe(1);
    expect(await execute(db, blog(), wide(10_001))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('10000 fields'),
    });
    expect((await execute(db, blog({ config: { limits: { depth: 2 } } }), deep(3))).code).toBe('LIMIT_EXCEEDED');
  });

  it.each([
    [{ stratgy: 'join' }, /Unknown option "stratgy" in getFindOptions. Did you mean "strategy"/],
    [{ strategy: 'joint' }, /Unknown strategy "joint"/],
    [{ limits: { row: 1 } }, /Did you mean "rows"/],
    [{ limits: { rows: 0 } }, /positive whole number/],
    [{ policy: { Usr: () => true } }, /Unknown model "Usr" in "policy". Did you mean "User"/],
    [{ fields: { User: { name: { need: [] } } } }, /Did you mean "needs"/],
    [{ fields: { User: { name: { from: 'karm' } } } }, /Did you mean "karma"/],
    [{ fields: { User: { name: { needs: ['manager.nam'] } } } }, /Did you mean "name"/],
    [{ where: { id: undefined } }, /undefined value/],
    [{ model: undefined }, /needs "model"/],
    [{ info: {} }, /needs "info"/],
  ])('reports the set-up mistake in %o', async (config, message) => {
    const { errors } = await graphql({
      schema: blog({ config, load: getFindOptions }),
      source: '{ users { name } }',
      contextValue: {},
    });
    expect(errors[0].originalError).toBeInstanceOf(SetupError);
    expect(errors[0].message).toMatch(message);
  });
});
