import { makeExecutableSchema } from '@graphql-tools/schema';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids, query, wrapEveryField } from '../../__mocks__/execute.js';
import { bindSchema, createSchema, resolver } from '../../src/index.js';

const typeDefs = `
  type Query { posts(limit: Int, offset: Int): Page  feed(first: Int): Feed  users: [User!]! }
  type Page { items: [Post!]!  total: Int  pages: Int  titles: String  pageInfo: PageInfo }
  type Feed { nodes: [Post!]!  totalCount: Int  pageInfo: PageInfo  next: String  edges: [Edge!]! }
  type Edge { node: Post  cursor: String  label: String  link: String }
  type PageInfo { hasNextPage: Boolean  hasPreviousPage: Boolean  endCursor: String }
  type User { id: Int  posts(limit: Int): [Post!]!  titles: String }
  type Post { id: Int  title: String }`;

const titlesOf = (posts) => posts.map(({ title }) => title).join();

onEachDialect("the app's own fields of a page", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  function schemaWith(options: any = {}, more = {}) {
    const posts = resolver(db.Post, { strict: true, ...options });
    const resolvers = {
      Query: { posts, feed: posts },
      Page: { pages: ({ total }) => Math.ceil(total / 3), titles: ({ items }) => titlesOf(items) },
      Feed: { next: ({ pageInfo }) => (pageInfo.hasNextPage ? pageInfo.endCursor : null) },
      Edge: { label: ({ node }) => node.title, link: ({ cursor }) => `?after=${cursor}` },
      ...more,
    };
    return makeExecutableSchema({ typeDefs, resolvers });
  }
  const needing = (needs) => ({ fields: { Post: needs } });

  it('get the total and the rows, though the client selects neither', async () => {
    const { data } = await query(db, schemaWith(), '{ posts(limit: 2) { pages titles } }');
    expect(data.posts).toEqual({ pages: 2, titles: 'joins,windows' });
  });

  it('cost only what their needs name', async () => {
    const schema = schemaWith(needing({ pages: { needs: ['total'] }, titles: { needs: ['items.title'] } }));
    const pages = await query(db, schema, '{ posts(limit: 2) { pages } }');
    expect(pages.data.posts).toEqual({ pages: 2 });
    expect(pages.statements).toEqual([expect.stringContaining('COUNT(')]);
    const titles = await query(db, schema, '{ posts(limit: 2) { titles } }');
    expect(titles.data.posts).toEqual({ titles: 'joins,windows' });
    expect(titles.statements).toEqual([expect.not.stringContaining('price')]);
  });

  it('are told of a flag or a cursor that was not loaded, and get it by their needs', async () => {
    const source = '{ feed(first: 2) { next } }';
    expect((await execute(db, schemaWith(), source)).message).toContain('Add "pageInfo.hasNextPage" to "needs"');
    const { data } = await query(db, schemaWith(needing({ next: { needs: ['pageInfo'] } })), source);
    const selected = await query(db, schemaWith(), '{ feed(first: 2) { pageInfo { endCursor } } }');
    expect(data.feed.next).toBe(selected.data.feed.pageInfo.endCursor);
  });

  it('get the whole row on an edge, or only what their needs name', async () => {
    const source = '{ feed(first: 2) { edges { label } } }';
    const edges = [{ label: 'joins' }, { label: 'windows' }];
    expect((await query(db, schemaWith(), source)).data.feed).toEqual({ edges });
    for (const path of ['edges.node.title', 'node.title', 'title']) {
      const { data, statements } = await query(db, schemaWith(needing({ label: { needs: [path] } })), source);
      expect(data.feed).toEqual({ edges });
      expect(statements).toEqual([expect.not.stringContaining('price')]);
    }
  });

  it("get an edge's junction row by their needs", async () => {
    const weight = { needs: ['through.weight'] };
    const schema = makeExecutableSchema({
      typeDefs: `
        type Query { post: Post }  type Post { tags(first: Int): Tags }
        type Tags { edges: [Edge] }  type Edge { node: Tag  weight: Int }  type Tag { id: Int }`,
      resolvers: {
        Query: { post: resolver(db.Post, { strict: true, fields: { Tag: { weight } } }) },
        Edge: { weight: ({ through }) => through.weight },
      },
    });
    const links = await db.PostTag.findAll({ where: { postId: 1 }, order: ['tagId'] });
    const { data } = await query(
      db,
      bindSchema(schema, db.sequelize),
      '{ post { tags(first: 9) { edges { weight } } } }',
    );
    expect(data.post.tags.edges).toEqual(links.map((link) => ({ weight: link.weight })));
  });

  it("are told of an edge's cursor that was not loaded, and get it by their needs", async () => {
    const source = '{ feed(first: 1) { edges { link } } }';
    expect((await execute(db, schemaWith(), source)).message).toContain('Add "edges.cursor" to "needs"');
    const { data } = await query(db, schemaWith(needing({ link: { needs: ['edges.cursor'] } })), source);
    const selected = await query(db, schemaWith(), '{ feed(first: 1) { edges { cursor } } }');
    expect(data.feed.edges).toEqual([{ link: `?after=${selected.data.feed.edges[0].cursor}` }]);
  });

  it.each([
    ['total', '{ posts { items { id } } }', ({ total }) => total, 4],
    ['items', '{ posts { total } }', ({ items }) => items.length, 4],
  ])('tell an after hook that reads "%s" a remedy that works', async (part, source, read, expected) => {
    const seen = [];
    const after = (page) => (seen.push(read(page)), page);
    expect((await execute(db, schemaWith({ after }), source)).message).toContain(`Add "${part}" to "needs"`);
    const options = needing({ '*': { needs: [part] } });
    await query(db, schemaWith({ after, ...options }), source);
    expect(seen).toEqual([expected]);
  });

  it('let an after hook replace a cursor with null', async () => {
    const after = (page) => ((page.pageInfo.endCursor = null), page);
    const { data } = await query(db, schemaWith({ after }), '{ feed(first: 1) { pageInfo { endCursor } } }');
    expect(data.feed.pageInfo).toEqual({ endCursor: null });
  });

  it("leave other lists of the model alone when '*' needs a part of a page", async () => {
    const users = resolver(db.User, needing({ '*': { needs: ['total'] } }));
    const schema = bindSchema(
      makeExecutableSchema({
        typeDefs: 'type Query { users: [User] } type User { posts: [Post] } type Post { id: Int }',
        resolvers: { Query: { users } },
      }),
      db.sequelize,
    );
    expect((await query(db, schema, '{ users { posts { id } } }')).data.users[0].posts).toEqual(ids(1, 2));
  });

  it.each([
    ['limit: 3', { hasNextPage: true, hasPreviousPage: false }],
    ['limit: 3, offset: 1', { hasNextPage: false, hasPreviousPage: true }],
  ])('tell whether a wrapper with %s has more rows', async (args, pageInfo) => {
    const source = `{ posts(${args}) { pageInfo { hasNextPage hasPreviousPage } } }`;
    expect((await query(db, schemaWith(), source)).data.posts).toEqual({ pageInfo });
  });

  it.each([[undefined], [['totalCount']]])(
    'give a generated after hook the total, with the needs %j',
    async (needs) => {
      const totals = [];
      const connection = { needs, after: ({ totalCount }) => void totals.push(totalCount) };
      const schema = createSchema(db.sequelize, { strict: true, models: { Post: { operations: { connection } } } });
      await query(db, schema, '{ postsConnection(first: 1) { nodes { id } } }');
      expect(totals).toEqual([4]);
    },
  );
});

onEachDialect('a need beside the same association with arguments, unbound and wrapped', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const SOURCE = '{ users { titles posts(limit: 1) { id } } }';

  function schemaWith(posts) {
    const users = resolver(db.User, { strict: true, fields: { User: { titles: { needs: ['posts.title'] } } } });
    const User = { titles: (user) => titlesOf(user.posts), posts };
    return wrapEveryField(makeExecutableSchema({ typeDefs, resolvers: { Query: { users }, User } }));
  }

  it('gives each its own rows', async () => {
    const { data, statements } = await query(db, schemaWith(resolver(db.User.associations.posts)), SOURCE);
    expect(data.users).toEqual([
      { titles: 'joins,windows', posts: ids(1) },
      { titles: '100% sql', posts: ids(3) },
      { titles: '', posts: [] },
    ]);
    expect(statements).toHaveLength(3);
  });

  it("never shows the need's rows in the field, if that turns out to read the property", async () => {
    resolver(db.User.associations.posts);
    const { message } = await execute(
      db,
      schemaWith((user) => user.posts),
      SOURCE,
    );
    expect(message).toContain('Call bindSchema');
  });
});

onEachDialect('a renamed field that may pass its association through, unbound and wrapped', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  function run(source) {
    const users = resolver(db.User, { strict: true, fields: { User: { articles: { from: 'posts' } } } });
    const resolvers = { Query: { users }, User: { articles: (user) => user.posts } };
    const extended = `${typeDefs} extend type User { articles(limit: Int): [Post!]! }`;
    return execute(db, wrapEveryField(makeExecutableSchema({ typeDefs: extended, resolvers })), source);
  }

  it("finds its rows under the association's name", async () => {
    const { data } = await run('{ users { articles(limit: 1) { id } } }');
    expect(data.users).toEqual([{ articles: ids(1) }, { articles: ids(3) }, { articles: [] }]);
  });

  it('is reported when other rows must have that name', async () => {
    const { message } = await run('{ users { articles(limit: 1) { id } posts { id } } }');
    expect(message).toContain('"User.articles" has a wrapped resolver. If that reads "posts"');
  });
});
