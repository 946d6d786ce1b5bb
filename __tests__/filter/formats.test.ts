import { GraphQLList, GraphQLObjectType, GraphQLSchema, GraphQLString, printType } from 'graphql';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, ids, query } from '../../__mocks__/execute.js';
import queryLoader, { attributeFields, defaultArgs, defaultListArgs, resolver } from '../../src/index.js';

const TYPES =
  'type Post { id: Int title: String rank: Int meta: JSON user: User } type User { id: Int name: String posts: [Post] } scalar JSON';

onEachDialect('other libraries’ formats', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  /** Each case is some arguments, and the ids that they find or the words that refuse them. */
  function cases(library, typeDefs, table, config = {}) {
    it.each(table)(`reads ${library}’s %s`, async (args, expected) => {
      const { data, message } = await execute(
        db,
        handWritten(`${TYPES} ${typeDefs}`, { posts: db.Post }, { config }),
        `{ posts(${args}) { id } }`,
      );
      if (typeof expected === 'string') expect(message).toContain(expected);
      else expect([message, data]).toEqual([undefined, { posts: ids(...expected) }]);
    });
  }

  cases(
    'graphql-sequelize',
    'enum Sort { title } type Query { posts(id: [Int], userId: Int, title: String, where: JSON, order: String, orderBy: Sort): [Post] }',
    [
      ['id: [1, 3]', [1, 3]],
      ['userId: 1, title: "windows"', [2]],
      ['userId: null', [4]],
      ['where: "{\\"title\\": {\\"like\\": \\"%s\\"}}", order: "reverse:title"', [2, 1]],
      ['where: null, order: null, orderBy: title', [3, 1, 4, 2]],
      ['where: { userId: 1 }', 'no such field'],
    ],
  );

  cases(
    'graphqlizejs',
    `input Ops { eq: String gt: String lt: String not: String is: Boolean between: [String] endsWith: String }
     input JsonOps { path: String where: Ops } input UserWhere { active: Ops }
     input Where { price: Ops title: Ops meta: JsonOps user: UserWhere extra: JSON _limit: Int _offset: Int _orderBy: [[String]] }
     type Query { posts(where: Where): [Post] }`,
    [
      ['where: { price: { gt: "1", lt: "2" } }', [1]],
      ['where: { title: { not: "joins", endsWith: "s" } }', [2]],
      ['where: { user: { active: { is: false } } }', [3]],
      ['where: { meta: { path: "a.b", where: { eq: "x" } } }', [1]],
      ['where: { _orderBy: [["title", "DESC"]], _limit: 2, _offset: 1 }', [4, 1]],
      ['where: { _limit: null, _orderBy: [["user", "name", "DESC NULLS LAST"]] }', [3, 1, 2, 4]],
      // The schema chose to offer `price` as a filter, but a string may name only what the type shows.
      ['where: { _orderBy: [["price", "DESC"]] }', 'no such field'],
    ],
  );

  const sequelizegql = (
    key,
  ) => `input Ops { LIKE: String NOT_LIKE: String STARTS_WITH: String GT: Int IS_NULL: Boolean EQ_INT: Int NOT_STRING: String
      IN_STRING: [String] NOT_BETWEEN_INT: [Int] BETWEEN_DATE: [String] }
    input Filters { id: Ops title: Ops rank: Ops publishedAt: Ops } input TagWhere { name: String }
    input Where { title: String rank: Int tags: TagWhere AND: [Where] OR: [Where] ${key}: Filters } type Query { posts(where: Where): [Post] }`;
  cases('sequelizegql', sequelizegql('FILTERS'), [
    ['where: { OR: [{ title: "orphan" }, { AND: [{ rank: 1 }, { tags: { name: "node" } }] }] }', [2, 4]],
    ['where: { FILTERS: { title: { LIKE: "in", NOT_LIKE: "dow" } } }', [1]],
    ['where: { FILTERS: { title: { STARTS_WITH: "o" }, rank: { IS_NULL: true } } }', [4]],
    ['where: { FILTERS: { id: { GT: 1, NOT_BETWEEN_INT: [3, 3] }, title: { NOT_STRING: "orphan" } } }', [2]],
    ['where: { FILTERS: { title: { IN_STRING: ["joins", "windows"] }, rank: { EQ_INT: 0 } } }', [1]],
    ['where: { FILTERS: { publishedAt: { BETWEEN_DATE: ["2024-01-15", "2024-12-31"] } } }', [2]],
    ['where: { FILTERS: null }', 'a condition is an object'],
  ]);
  cases('sequelizegql', sequelizegql('MATCH'), [['where: { MATCH: { title: { LIKE: "rph" } } }', [4]]], {
    filtersKey: 'MATCH',
  });

  cases(
    'db2graphql',
    'input Raw { sql: String val: [String] } type Query { posts(filter: String, pagination: String, where: Raw): [Post] }',
    [
      ['filter: "id#1, 2,3;title~IN;"', [1, 2]],
      ['filter: " id >= 2 ; id<=3; rank>0; id<3"', [2]],
      ['filter: "id>=3"', [3, 4]],
      ['filter: "id<=2"', [1, 2]],
      ['filter: "id>3"', [4]],
      ['filter: "title#joins, orphan"', [1, 4]],
      ['filter: "title= joins "', [1]],
      ['filter: "title=100% sql"', [3]],
      ['filter: "rank<=>NULL"', [4]],
      ['filter: "rank<=>0;user.name=ada"', [1]],
      ['pagination: "limit=2;offset=1;orderby=title desc"', [4, 1]],
      ['pagination: " Order By = title "', [3, 1, 4, 2]],
      ['filter: "id<>1"', 'Cannot read "id<>1" in the filter of "Query.posts"'],
      ['filter: "!id=1"', 'Cannot read'],
      ['filter: "id= "', 'Cannot read'],
      ['pagination: "page=2"', 'Cannot read "page=2" in the pagination'],
      ['pagination: "limit="', 'Cannot read'],
      ['pagination: "limit=1=2"', 'Cannot read'],
      ['where: { val: ["1"] }', 'SQL from a client is never run'],
    ],
  );

  it('reads graphqlizejs’s _group in an aggregate', async () => {
    const typeDefs = `${TYPES} type Keys { rank: Int } type Group { keys: Keys count: Int } type Query { groups(where: JSON): [Group] total(where: JSON): Group }`;
    const schema = handWritten(
      typeDefs,
      {},
      { resolvers: { Query: { groups: resolver(db.Post), total: resolver(db.Post) } } },
    );
    const { data } = await query(
      db,
      schema,
      '{ groups(where: { rank: { gte: 0 }, _group: [" rank"] }) { keys { rank } count } total { count } }',
    );
    expect(data).toEqual({
      groups: [
        { keys: { rank: 0 }, count: 1 },
        { keys: { rank: 1 }, count: 2 },
      ],
      total: { count: 4 },
    });
    expect((await execute(db, schema, '{ total(where: { _group: "rank" }) { count } }')).message).toContain(
      'has a single value',
    );
    expect((await execute(db, schema, '{ groups(where: { _limit: 1 }) { count } }')).message).toContain(
      'takes no order, limit or offset',
    );
  });

  it('stands in for graphql-sequelize-query-loader', async () => {
    expect(() => queryLoader.init({} as any)).toThrow('init needs "includeModels"');
    queryLoader.init({ includeModels: { articles: db.Post, nothing: undefined } });
    const users = (_, __, ___, info) => db.User.findAll(queryLoader.getFindOptions({ model: db.User, info }));
    const resolvers = { Query: { users }, User: { articles: (user) => user.articles } };
    const schema = handWritten(
      `${TYPES} extend type User { articles(scope: String): [Post] } type Query { users(scope: String): [User] }`,
      {},
      { resolvers },
    );
    const { data } = await query(
      db,
      schema,
      '{ users(scope: "id|lt|2") { articles(scope: "rank|gt|0") { id } } }',
    ).finally(() => queryLoader.init({ includeModels: {} }));
    expect(data).toEqual({ users: [{ articles: ids(2) }] });
  });

  it('builds code-first types with attributeFields, defaultArgs and defaultListArgs', async () => {
    const mapType = ({ type }) => (type.key === 'DECIMAL' ? GraphQLString : undefined);
    const fields = attributeFields(db.Post, {
      exclude: (name) => name.endsWith('At'),
      map: { title: 'headline' },
      globalId: true,
      mapType,
    });
    const post = new GraphQLObjectType({ name: 'Entry', fields });
    expect(printType(post).replace(/\s+/g, ' ')).toBe(
      'type Entry { id: ID! tenant: Int! headline: String! rank: Int status: PoststatusEnumType! price: String meta: SequelizeJSON userId: Int }',
    );
    const user = attributeFields(db.User, {
      only: ['name', 'password'],
      allowNull: true,
      commentToDescription: true,
      map: (name) => name.toUpperCase(),
    });
    expect(user).toMatchObject({ NAME: { type: GraphQLString, description: 'What others call the user.' } });
    expect(Object.keys(user)).toEqual(['NAME']);
    expect(() => attributeFields(db.User, { exclude: ['nmae'] })).toThrow('Did you mean "name"?');

    const roots = {
      post: { type: post, args: defaultArgs(db.Post), resolve: resolver(db.Post) },
      posts: { type: new GraphQLList(post), args: defaultListArgs(), resolve: resolver(db.Post) },
    };
    const schema = new GraphQLSchema({ query: new GraphQLObjectType({ name: 'Query', fields: roots }) });
    const { data } = await query(
      db,
      schema,
      '{ post(id: 3) { id status } posts(where: { headline: { like: "%s" } }, order: "reverse:headline", limit: 1) { headline } }',
    );
    expect(data).toEqual({ post: { id: btoa('Post:3'), status: 'inReview' }, posts: [{ headline: 'windows' }] });
  });
});
