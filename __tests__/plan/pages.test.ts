import { DataTypes } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import {
  BLOG_SDL,
  blogRoots,
  execute,
  expectInEveryMode,
  handWritten,
  ids,
  pageThrough,
  query,
} from '../../__mocks__/execute.js';
import { createSchema, getFindOptions, resolver } from '../../src/index.js';

const PAGES_SDL = `${BLOG_SDL}
  type PageInfo { hasNextPage: Boolean! hasPreviousPage: Boolean! startCursor: String endCursor: String }
  type PostEdge { node: Post! cursor: String! }
  type Posts { edges: [PostEdge!]! nodes: [Post!]! pageInfo: PageInfo! totalCount: Int! }
  type PostPage { total: Int! items: [Post!]! }
  type Rows { count: Int! rows: [Post!]! }
  extend type Query { feed(first: Int, after: String, order: String): Posts! page(scope: String, limit: Int, offset: Int): PostPage! counted(limit: Int): Rows! }
  extend type User { postsConnection(scope: String, first: Int): Posts! page(scope: String, limit: Int): PostPage! }`;

onEachDialect('connections, counts and aggregates', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const { BIGINT, DATE, DECIMAL, FLOAT, INTEGER } = DataTypes;
    const Tick = sequelize.define(
      'Tick',
      { at: DATE(6), level: FLOAT, big: BIGINT, amount: DECIMAL(20, 2), n: INTEGER },
      { timestamps: false },
    );
    const models = await setUpBlog(sequelize);
    await Tick.bulkCreate(
      Array.from({ length: 120 }, (_, n) => ({ id: n + 1, level: n < 8 ? (n % 3) / 10 : null, n })),
    );
    const quote = (name) => sequelize.getQueryInterface().quoteIdentifier(name);
    for (const [id, micro] of [3, 1, 2, 2, 1].entries()) {
      const at = `2024-01-01 00:00:00.00000${micro}${dialect === 'sqlite' || dialect === 'postgres' ? ' +00:00' : ''}`;
      await sequelize.query(
        `UPDATE ${quote('Ticks')} SET at = '${at}', big = 900719925474099${micro + 1}, amount = 100000000000000.0${micro} WHERE id = ${id + 1}`,
      );
    }
    return { ...models, schema: createSchema(sequelize) };
  });
  const ask = (source, variables = undefined) => query(db, db.schema, source, { variables });

  it.each([
    ['at: ASC_NULLS_LAST', [2, 5, 3, 4, 1, 6, 7]],
    ['at: DESC_NULLS_FIRST', [6, 7, 1, 3, 4, 2, 5]],
    ['big: DESC_NULLS_LAST', [1, 3, 4, 2, 5, 6, 7]],
    ['level: ASC', [1, 4, 7, 2, 5, 3, 6]],
  ])('returns each row once when paging by %s', async (term, expected) => {
    expect(await pageThrough(db, 'ticksConnection', `where: { id: { lte: 7 } }, orderBy: { ${term} }`)).toEqual(
      expected,
    );
  });

  it('pages by an enum in the order in which the database sorts it', async () => {
    const { data } = await ask('{ posts(orderBy: { status: DESC }) { id } }');
    expect(await pageThrough(db, 'postsConnection', 'orderBy: { status: DESC }')).toEqual(
      data.posts.map(({ id }) => id),
    );
  });

  it('pages each parent, by a junction column too', async () => {
    const page = (args) => `tagsConnection(orderBy: { through: { weight: DESC } }, ${args})`;
    const first = await ask(
      `{ posts(limit: 2) { ${page('first: 1')} { edges { cursor through { weight tagId } node { id } } pageInfo { hasNextPage } } } }`,
    );
    const [one, two] = first.data.posts.map((post) => post.tagsConnection);
    expect([one, two]).toMatchObject([
      { edges: [{ node: { id: 2 }, through: { weight: 9, tagId: 2 } }], pageInfo: { hasNextPage: true } },
      { edges: [{ node: { id: 2 }, through: { weight: 5 } }], pageInfo: { hasNextPage: false } },
    ]);
    expect(one.edges[0].cursor).not.toBe(two.edges[0].cursor);
    expect(first.statements).toHaveLength(2);
    const next = await ask(
      `{ posts(limit: 2) { ${page(`after: "${one.edges[0].cursor}"`)} { totalCount nodes { id } pageInfo { hasPreviousPage } } } }`,
    );
    expect(next.data.posts.map((post) => post.tagsConnection)).toMatchObject([
      { totalCount: 2, nodes: ids(1), pageInfo: { hasPreviousPage: true } },
      { totalCount: 1, nodes: ids(2) },
    ]);
  });

  it('keeps the released cursor format', async () => {
    const cursor = (position) => Buffer.from(JSON.stringify([1, ...position])).toString('base64url');
    // SQLite gives numbers, and the others give their text.
    const kept = dialect === 'sqlite' ? cursor(['xO2HOxtQFt', 'joins', 1]) : cursor(['BdeBmk6gfD', 'joins', '1']);
    const { data } = await ask(
      `{ a: postsConnection(orderBy: { title: ASC }, first: 2) { pageInfo { endCursor } } b: postsConnection(orderBy: { title: ASC }, after: "${kept}") { nodes { id } } }`,
    );
    expect(data).toEqual({ a: { pageInfo: { endCursor: kept } }, b: { nodes: ids(4, 2) } });
  });

  it('refuses a cursor of another ordering or list, a damaged one, and sizes that conflict or are too large', async () => {
    const { endCursor } = (
      await ask('{ postsConnection(orderBy: { rank: ASC }, first: 1) { pageInfo { endCursor } } }')
    ).data.postsConnection.pageInfo;
    const fields = [
      `postsConnection(orderBy: { rank: DESC }, after: "${endCursor}")`,
      `usersConnection(orderBy: { karma: ASC }, before: "${endCursor}")`,
      `postsConnection(orderBy: { rank: ASC }, after: "${endCursor.slice(0, 8)}x${endCursor.slice(9)}=")`,
      'postsConnection(first: 1, last: 1)',
      'postsConnection(last: -1)',
    ];
    for (const field of fields)
      expect(await execute(db, db.schema, `{ ${field} { totalCount } }`)).toMatchObject({
        code: 'BAD_USER_INPUT',
        statements: [],
      });
    expect(await execute(db, db.schema, '{ postsConnection(first: 1001) { totalCount } }')).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      statements: [],
    });
  });

  it('gives 100 rows when no size is named, and takes an offset and both cursors', async () => {
    const { edges } = (await ask('{ ticksConnection { edges { cursor } } }')).data.ticksConnection;
    expect(edges).toHaveLength(100);
    const selection = '{ nodes { id } pageInfo { hasPreviousPage hasNextPage } }';
    const { data } =
      await ask(`{ between: ticksConnection(after: "${edges[1].cursor}", before: "${edges[4].cursor}") ${selection}
      skipped: ticksConnection(offset: 118) ${selection} back: ticksConnection(before: "${edges[2].cursor}") ${selection} end: ticksConnection(last: 1, offset: 1) ${selection} }`);
    const page = (nodes, hasPreviousPage, hasNextPage) => ({ nodes, pageInfo: { hasPreviousPage, hasNextPage } });
    expect(data).toEqual({
      between: page(ids(3, 4), true, true),
      skipped: page(ids(119, 120), true, false),
      back: page(ids(1, 2), false, true),
      end: page(ids(119), true, true),
    });
  });

  it('pays for totals, page info and cursors only when they are selected', async () => {
    const plain = await ask('{ postsConnection(first: 2) { nodes { id } } }');
    expect(plain.statements).toEqual([expect.stringMatching(/LIMIT 2;$/)]);
    expect(plain.statements[0]).not.toMatch(/COUNT|_cursor/);
    expect((await ask('{ postsConnection { totalCount } }')).statements).toEqual([expect.stringContaining('COUNT')]);
  });

  it('finishes connections and wrappers in a hand-written schema, through fragments', async () => {
    const counted = (_, __, ___, info) => db.Post.findAndCountAll(getFindOptions({ model: db.Post, info }));
    const schema = handWritten(
      PAGES_SDL,
      {},
      { resolvers: { Query: { feed: resolver(db.Post), page: resolver(db.Post), counted } } },
    );
    const { data, statements } = await query(
      db,
      schema,
      `{ feed(first: 1, order: "reverse:title") { ...page nodes { id } }
      page(scope: "rank|eq|1", limit: 1) { total items { id } } counted(limit: 1) { count rows { user { name } } } }
      fragment page on Posts { totalCount edges { ...edge } } fragment edge on PostEdge { node { title user { name } } }`,
    );
    expect(data).toEqual({
      feed: { totalCount: 4, nodes: ids(2), edges: [{ node: { title: 'windows', user: { name: 'ada' } } }] },
      page: { total: 2, items: ids(2) },
      counted: { count: 4, rows: [{ user: { name: 'ada' } }] },
    });
    expect(statements).toHaveLength(6);
  });

  it('counts the filtered children of each parent, under several aliases', async () => {
    const source = `{ users { all: postsCount top: postsCount(where: { rank: 1 }) postsConnection(scope: "rank|eq|1", first: 0) { totalCount nodes { id } }
      page(limit: 1) { total items { id } } } }`;
    const user = (all, top, items) => ({
      all,
      top,
      postsConnection: { totalCount: top, nodes: [] },
      page: { total: all, items },
    });
    const config = { fields: { User: { page: { from: 'posts' } } } };
    const counts = await expectInEveryMode(
      db,
      PAGES_SDL,
      blogRoots(db),
      source,
      { users: [user(2, 1, ids(1)), user(1, 1, ids(3)), user(0, 0, [])] },
      { config },
    );
    expect(counts.separate).toBe(7);
  });

  it('aggregates at the root and for each parent', async () => {
    const { data, statements } = await ask(`{
      postsAggregate { count sum { price rank } min { title publishedAt } max { price } }
      byStatus: postsAggregate(where: { status: { eq: draft } }, groupBy: [status, rank]) { keys { status } count }
      users { postsAggregate { count avg { rank } sum { price } } }
      usersAggregate(groupBy: active) { keys { active } count }
      ticksAggregate(where: { id: { in: [1, 2, 4] } }) { sum { big } avg { n } max { big } } }`);
    expect(data).toEqual({
      postsAggregate: [
        {
          count: 4,
          sum: { price: '3.40', rank: 2 },
          min: { title: '100% sql', publishedAt: '2024-01-02T00:00:00.000Z' },
          max: { price: '2.20' },
        },
      ],
      byStatus: [1, 1].map((count) => ({ keys: { status: 'draft' }, count })),
      users: [
        [2, 0.5, '3.30'],
        [1, 1, '0.10'],
        [0, null, null],
      ].map(([count, rank, price]) => ({ postsAggregate: [{ count, avg: { rank }, sum: { price } }] })),
      usersAggregate: [
        { keys: { active: false }, count: 1 },
        { keys: { active: true }, count: 2 },
      ],
      ticksAggregate: [
        { sum: { big: '27021597764222979' }, avg: { n: expect.closeTo(4 / 3, 10) }, max: { big: '9007199254740994' } },
      ],
    });
    expect(statements).toHaveLength(6);
  });

  it('sums decimals exactly where the database does', async () => {
    const { data } = await ask('{ ticksAggregate { sum { amount } } }');
    expect(data.ticksAggregate[0].sum.amount).toMatch(
      dialect === 'sqlite' ? /^500000000000000\.\d\d$/ : /^500000000000000\.09$/,
    );
  });

  it('refuses a connection on a model without a primary key', async () => {
    const Entry = db.sequelize.define('Entry', { text: DataTypes.STRING }, { timestamps: false });
    Entry.removeAttribute('id');
    onTestFinished(() => db.sequelize.modelManager.removeModel(Entry));
    const schema = handWritten(
      `type Entry { text: String } type EntryEdge { node: Entry } type Entries { edges: [EntryEdge] }
      type Query { entries(first: Int): Entries }`,
      {},
      { resolvers: { Query: { entries: resolver(Entry) } } },
    );
    expect(await execute(db, schema, '{ entries(first: 1) { edges { node { text } } } }')).toMatchObject({
      message: '"Query.entries" is a connection, which needs a primary key on "Entry".',
      statements: [],
    });
  });

  it('refuses a key that the rows are not grouped by', async () => {
    expect(await execute(db, db.schema, '{ postsAggregate(groupBy: rank) { keys { title } } }')).toMatchObject({
      code: 'BAD_USER_INPUT',
      statements: [],
    });
  });
});
