import { execute, parse } from 'graphql';
import { Op } from 'sequelize';
import { beforeEach, expect, it, vi } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, handWritten, ids, MODES, query } from '../../__mocks__/execute.js';
import { range } from '../../__mocks__/workspace.js';
import { createSchema, findRows, getFindOptions } from '../../src/index.js';
import { templateOf } from '../../src/orm/sql/template.js';
import { planField } from '../../src/plan/planField.js';

vi.mock('../../src/plan/planField.js', { spy: true });
vi.mock('../../src/orm/sql/template.js', { spy: true });

const plans = () => vi.mocked(planField).mock.calls.length;
const templates = () => vi.mocked(templateOf).mock.calls.length;

onEachDialect('many requests with one document', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  beforeEach(() => void vi.clearAllMocks());

  /** Runs the document with the numbers 1 to 12, and returns the answers. Only the first request may write any SQL. */
  async function repeat(schema, source) {
    const document = parse(source);
    const answers = [];
    for (const n of range(12)) {
      const result = await execute({ schema, document, variableValues: { n }, contextValue: { n } });
      expect(result.errors).toBeUndefined();
      answers.push(Object.values(result.data)[0]);
      if (n === 1) vi.mocked(templateOf).mockClear();
    }
    return answers;
  }

  const hidesOwnNumber = ({ n }) => ({ id: { [Op.ne]: 100 + n } });
  const policy = { User: hidesOwnNumber, Post: hidesOwnNumber, Tag: hidesOwnNumber, PostTag: () => ({ tenant: 1 }) };

  it.each([
    ['a list', 'posts(where: { id: { lte: $n } }, limit: $n) { id user { id } }'],
    ['a nested variable', 'users { posts(where: { id: { gte: $n } }, limit: $n) { id } }'],
    ['a filter on a joined list', 'post(id: 1) { tags(where: { id: { lte: $n } }) { id } }'],
    ['a row by its key', 'post(id: $n) { title user { name } comments { id } }'],
    [
      'a relation filter and order',
      'users(where: { posts: { some: { id: { gte: $n } } } }, orderBy: { postsCount: DESC }) { id }',
    ],
    ['a connection', 'postsConnection(first: $n) { totalCount nodes { id } pageInfo { endCursor hasNextPage } }'],
    ['a nested connection', 'users { postsConnection(last: $n) { edges { cursor node { id } } } }'],
    ['a count', 'postsCount(where: { id: { lte: $n } })'],
    ['an aggregate', 'postsAggregate(where: { id: { lte: $n } }, groupBy: [rank]) { keys { rank } sum { price } }'],
    ["a mutation's result", 'updateTag(id: 3, input: { uses: $n }) { uses posts { id } }'],
  ])('plan %s once, whatever the variable and the policy', async (_, field) => {
    const source = `${field.startsWith('update') ? 'mutation' : 'query'} ($n: Int!) { ${field} }`;
    const schema = createSchema(db.sequelize, { policy });
    const answers = await repeat(schema, source);
    expect(plans()).toBe(1);
    expect(templates()).toBe(0);
    // A document that is parsed anew gets a plan of its own.
    for (const n of [1, 2, 3]) {
      const { data } = await query(db, schema, source, { variables: { n }, context: { n } });
      expect(answers[n - 1]).toEqual(Object.values(data)[0]);
    }
    expect(plans()).toBe(4);
    expect(templates()).toBe(0);
  });

  it("give each joined table its own request's policy, whichever tables have one", async () => {
    const hides = (name) => (context) => (context[name] ? { id: { [Op.ne]: context[name] } } : true);
    const PostTag = ({ link }) => (link ? { tagId: { [Op.ne]: link } } : true);
    const schema = createSchema(db.sequelize, { policy: { User: hides('user'), Tag: hides('tag'), PostTag } });
    const document = parse('{ post(id: 1) { user { id } tags { id } } }');
    const cases = [
      [{}, { id: 1 }, ids(1, 2)],
      [{ user: 1 }, null, ids(1, 2)],
      [{ tag: 1 }, { id: 1 }, ids(2)],
      [{ link: 2 }, { id: 1 }, ids(1)],
      [{ user: 2, tag: 1 }, { id: 1 }, ids(2)],
      [{ user: 1, tag: 2 }, null, ids(1)],
      [{ user: 2, tag: 3, link: 1 }, { id: 1 }, ids(2)],
      [{ user: 1, tag: 1, link: 3 }, null, ids(2)],
    ];
    for (const [contextValue, user, tags] of [...cases, ...cases])
      expect(await execute({ schema, document, contextValue })).toEqual({ data: { post: { user, tags } } });
  });

  it('plan a connection once for every cursor and order', async () => {
    const schema = createSchema(db.sequelize);
    const document = parse(`query ($after: String, $orderBy: [PostOrderBy!]) {
      page: postsConnection(first: 1, after: $after, orderBy: $orderBy) { nodes { id } pageInfo { endCursor } } }`);
    const seen = [];
    for (const direction of ['ASC', 'DESC']) {
      let after = null;
      for (let page = 0; page < 4; page++) {
        const { data }: any = await execute({
          schema,
          document,
          variableValues: { after, orderBy: { id: direction } },
        });
        seen.push(...data.page.nodes);
        after = data.page.pageInfo.endCursor;
      }
    }
    expect(seen).toEqual(ids(1, 2, 3, 4, 4, 3, 2, 1));
    expect(plans()).toBe(1);
  });

  it.each(['findAll', 'findRows'])('plan once where the config is written inline, under %s', async (mode) => {
    const load = ({ context: { n }, ...input }) =>
      MODES[mode]({
        ...input,
        context: {},
        policy: { Post: () => ({ id: { [Op.lte]: n } }) },
        authorize: () => n > 0,
        conditions: { Post: { isEarly: { where: () => ({ id: { [Op.lte]: n + 1 } }) } } },
        fields: { Post: { plus: { sql: (column, { args, value }) => `${column('id')} + ${n} * ${value(args.by)}` } } },
        limits: { rows: 1000 + n },
      });
    const schema = handWritten(`${BLOG_SDL} extend type Post { plus(by: Int): Int }`, blogRoots(db), { load });
    const answers = await repeat(
      schema,
      'query ($n: Int) { users(limit: 1) { posts(where: { isEarly: true }) { plus(by: $n) } } }',
    );
    expect(answers.slice(0, 3).map(([{ posts }]) => posts.map(({ plus }) => plus))).toEqual([[2], [5, 6], [10, 11]]);
    expect(plans()).toBe(1);
    expect(templates()).toBe(0);
  });

  it('write the SQL of edited options once', async () => {
    const load = (input) => {
      const options: any = getFindOptions(input);
      Object.assign(options.include[0], { where: { id: input.context.n }, order: [['title', 'DESC']] });
      return findRows(input.model, options);
    };
    const answers = await repeat(
      handWritten(BLOG_SDL, blogRoots(db), { load }),
      '{ users(limit: 1) { posts { id } } }',
    );
    expect(answers.slice(0, 3).map(([{ posts }]) => posts)).toEqual([ids(1), ids(2), []]);
    expect(plans()).toBe(1);
    expect(templates()).toBe(0);
  });

  it('plan once for aliases whose arguments are equal, and once for those that differ', async () => {
    const source = 'query ($n: Int) { users(limit: 1) { a: posts(limit: $n) { id } b: posts(limit: 2) { id } } }';
    const answers = await repeat(createSchema(db.sequelize), source);
    expect(answers.slice(0, 3).flat()).toEqual([ids(1), ids(1, 2), ids(1, 2)].map((a) => ({ a, b: ids(1, 2) })));
    expect(plans()).toBe(2);
  });
});
