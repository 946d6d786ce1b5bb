import { DataTypes, literal, Op, QueryTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, handWritten, ids, query } from '../../__mocks__/execute.js';
import { createSchema, getFindOptions, parseScope, toWhere } from '../../src/index.js';

const conditions = {
  Post: {
    between: {
      args: { low: 'Int!', high: 'Int' },
      where: ({ low, high }) => ({ id: { [Op.between]: [low, high ?? 99] } }),
    },
    among: { args: { titles: '[String!]!' }, where: ({ titles }) => ({ title: titles }) },
    mine: { where: (_, { userId }) => literal(`user_id = ${userId}`) },
  },
};

onEachDialect('filters', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const run = (args, { root = 'posts', config = {}, variables = undefined } = {}) => {
    const schema = handWritten(BLOG_SDL, blogRoots(db), { config: { conditions, ...config } });
    return execute(db, schema, `query ${variables ? '($w: JSON)' : ''} { rows: ${root}(${args}) { id } }`, {
      variables,
      context: { userId: 2 },
    });
  };
  const where = (w, options = {}) => run('where: $w', { ...options, variables: { w } });
  const expectIds = ({ data, errors, statements }, expected) =>
    expect({ data, errors, count: statements.length }).toEqual({ data: { rows: ids(...expected) }, count: 1 });
  const expectRefusal = ({ code, message, statements }, text, expected = 'BAD_USER_INPUT') =>
    expect({ code, message, statements }).toEqual({
      code: expected,
      message: expect.stringContaining(text),
      statements: [],
    });

  it.each([
    [{ rank: 1 }, [2, 3]],
    [{ rank: null }, [4]],
    [{ id: [1, ' 3 '] }, [1, 3]],
    [{ rank: { ne: 1 } }, [1]],
    [{ rank: { ' GTE ': '+1', LT: '2.0' } }, [2, 3]],
    [{ rank: { not_in: [] } }, [1, 2, 3, 4]],
    [{ not: { rank: { in: [] } } }, [1, 2, 3, 4]],
    [{ or: [] }, []],
    [{ or: [{ and: [] }, { id: 1 }] }, [1, 2, 3, 4]],
    [{ not: { and: [] } }, []],
    [{ OR: { id: 1, title: 'orphan' } }, [1, 4]],
    [{ id: { or: [{ lt: 2 }, { gt: 3 }] } }, [1, 4]],
    [{ id: { not: { in: [1, 2] }, $ne: 4 } }, [3]],
    [{ rank: { not: null }, id: { not: 2 } }, [1, 3]],
    [{ rank: { is: null } }, [4]],
    [{ rank: { isNull: 'No' } }, [1, 2, 3]],
    [{ id: { gt: '99999999999999999999' } }, []],
    [{ price: { between: ['1.1', 2.2] } }, [1, 2]],
    [{ price: '.1' }, [3]],
    [{ status: ' LIVE ' }, [1]],
    [{ status: { in: ['inReview'] } }, [3]],
    [{ title: { substring: '%' } }, [3]],
    [{ title: { startsWith: '_' } }, []],
    [{ title: { like: '%\\% s_l' } }, [3]],
    [{ title: { iLike: 'J_IN%' } }, [1]],
    [{ title: { notILike: '%\\%%' } }, [1, 2, 4]],
    [{ publishedAt: '2024-01-02' }, [1]],
    [{ publishedAt: ' 2024-02-01 9:30 ' }, [2]],
    [{ publishedAt: '2024-02-01t11:00:00+0130' }, [2]],
    [{ publishedAt: '2024-02-01T04:30:00.000000000-05' }, [2]],
    [{ publishedAt: { gte: '2024-01-02T00:00:00.000001Z' } }, [2]],
    [{ publishedAt: { lt: '2024-01-02T00:00:00.5 UTC' } }, [1]],
    [{ meta: { path: 'a.b', eq: 'x' } }, [1]],
    [{ meta: { path: 'a.b', where: { in: ['y', 'z'] } } }, [2]],
    [{ meta: { path: 'n', gt: 2 } }, [2]],
    [{ meta: { path: 'n', eq: '1' } }, []],
    [{ meta: { path: ['list', 0], eq: 7 } }, [2]],
    [{ meta: { path: 'list.0', isNull: true } }, [1, 3, 4]],
    [{ meta: { path: 'a.b', startsWith: 'y' } }, [2]],
    [{ meta: null }, [3, 4]],
    [{ user: { manager: { name: 'ada' } } }, [3]],
    [{ user: null }, [4]],
    [{ comments: { body: 'hm' } }, [2]],
    [{ comments: { some: { body: 'buy' } } }, []],
    [{ comments: { every: { user: { karma: { gt: 0 } } } } }, [3, 4]],
    [{ tags: { some: { name: 'node', through: { weight: { gt: 5 } } } } }, [1]],
    [{ _commentsCount: { gte: 2 } }, [1]],
    [{ between: { low: '2', high: 3 }, not: { among: { titles: 'windows' } } }, [3]],
    [{ mine: true }, [3]],
    [{ user: { posts: { some: { mine: false } } } }, [1, 2]],
    ['{"title": {"like": "w%"}}', [2]],
  ])('finds by %j', async (input, expected) => expectIds(await where(input), expected));

  it.each([
    [{ titel: 'x' }, 'Cannot filter "Query.posts" by "titel": "Post" has no such field. Did you mean "title"?'],
    [{ userId: 1 }, '"Post" has no such field'],
    [{ constructor: 1 }, 'no such field'],
    [{ user: { shout: 'ADA' } }, 'can only be selected'],
    [{ title: { lik: 'x' } }, '"lik" is not an operator. Did you mean "like"?'],
    [{ publishedAt: '01/02/2024' }, '"01/02/2024" is not an ISO 8601 date'],
    [{ publishedAt: '2023-02-29' }, 'is not an ISO 8601 date'],
    [{ publishedAt: '2024-01-01T25:00' }, 'is not an ISO 8601 date'],
    [{ publishedAt: 1700000000 }, 'is not an ISO 8601 date'],
    [{ price: '1,5' }, '"1,5" is not a number with a point'],
    [{ price: '' }, 'is not a number'],
    [{ id: 1.5 }, 'is not a whole number'],
    [{ id: '0x10' }, 'is not a whole number'],
    [{ id: 2 ** 60 }, 'is not a whole number'],
    [{ user: { active: 'maybe' } }, 'is not true or false'],
    [{ status: 'old' }, 'is not one of "live", "draft", "in-review"'],
    [{ title: 'a\0b' }, 'NUL'],
    [{ title: { like: 'a\\' } }, 'ends in a backslash'],
    [{ title: { like: 'a'.repeat(10_001) } }, 'at most 10000 characters'],
    [{ id: { like: '1%' } }, '"like" does not apply to integer values'],
    [{ id: { gt: null } }, 'cannot take null'],
    [{ id: { notIn: [1, null] } }, 'null is not a whole number'],
    [{ id: { between: [1] } }, 'exactly two values'],
    [{ and: null }, 'cannot take null'],
    [{ and: [5] }, 'a condition is an object'],
    [{ meta: { path: 'a..b', eq: 1 } }, 'is not a JSON path'],
    [{ meta: { path: 'n', in: [1, 'x'] } }, 'same JSON type'],
    [{ meta: { a: 1 } }, '"a" is not an operator'],
    [{ between: { hihg: 1, low: 1 } }, 'Did you mean "high"?'],
    [{ between: { high: 1 } }, 'for "low", a value is required'],
    [{ mine: 'maybe' }, 'is not true or false'],
    [{ between: true }, 'give its arguments as an object'],
    [{ sql: '1 = 1', val: [] }, 'SQL from a client is never run'],
    [{ _group: ['rank'] }, 'cannot be grouped'],
    ['{id: 1}', 'it is not JSON'],
  ])('refuses %j', async (input, text) => expectRefusal(await where(input), text));

  it('matches regular expressions, or says that the database lacks them', async () => {
    if (dialect === 'sqlite')
      return expectRefusal(await where({ title: { regexp: '^j' } }), 'SQLite has no "regexp" operator');
    expectIds(await where({ title: { regexp: '^[jW].*s$' } }), [1]);
    expectIds(await where({ title: { iRegexp: '^[jW].*s$', notRegexp: 'j' } }), [2]);
    expectIds(await where({ title: { notIRegexp: 'S' } }), [4]);
    expectRefusal(await where({ title: { regexp: '(' } }), 'not a valid regular expression');
    const refused = await execute(
      db,
      createSchema(db.sequelize),
      '{ posts(where: { title: { regexp: "[[:nope:]]" } }) { id } }',
    );
    expect(refused).toMatchObject({ code: 'BAD_USER_INPUT', message: expect.not.stringContaining('SELECT') });
  });

  it('tests JSON containment, or says that the database lacks it', async () => {
    const result = await where({ meta: { contains: { a: { b: 'x' } } } });
    if (dialect === 'postgres') expectIds(result, [1]);
    else expectRefusal(result, 'has no "contains" operator');
    const equal = await where({ meta: { path: 'a', eq: { b: 'y' } } });
    if (dialect === 'postgres') expectIds(equal, [2]);
    else expectRefusal(equal, 'cannot compare JSON objects');
  });

  it.each([
    [' rank | EQ | 1 ', [2, 3]],
    ['id|gt|1&&id|lt|4 && title|like|%s', [2]],
    ['id|in|1, 3', [1, 3]],
    ['id|not between|2,3', [1, 4]],
    ['title|ne|a|b', [1, 2, 3, 4]],
    ['title|in|"a, b && ""c""", joins && id|eq|1', [1]],
    ['title|eq|""', []],
    ['title|ne|"half', [1, 2, 3, 4]],
    ['title|eq|"joins" again', []],
    ['title|eq| "joins" && id|eq|1', [1]],
    ['title|eq|"joins"" && id|eq|1', []],
    ['title|in|"joins"x, "windows" ,orphan', [2, 4]],
    ['title|ne|two\nlines && id|eq|1', [1]],
    ['rank|is|NULL', [4]],
    ['user.active|eq|FALSE', [3]],
    [' ', [1, 2, 3, 4]],
  ])('finds by the scope %j', async (scope, expected) =>
    expectIds(await run(`scope: ${JSON.stringify(scope)}`), expected),
  );

  it.each([
    ['id|eq', 'missing or empty part'],
    ['|eq|1', 'missing or empty part'],
    ['id| |1', 'missing or empty part'],
    ['id|eq| ', 'empty value'],
    ['id|eq|1 &&', 'condition 2 has a missing'],
    ['id|in|1,,2', 'empty value'],
    ['price|eq|1,5', '"1,5" is not a number'],
    ['id|equals|1', 'not an operator'],
  ])('refuses the scope %j', async (scope, text) => expectRefusal(await run(`scope: ${JSON.stringify(scope)}`), text));

  it.each([
    ['order: " Reverse: title "', [2, 4, 1, 3]],
    ['order: "rank desc nulls last, id DESC"', [3, 2, 1, 4]],
    ['order: "user.name DESC_NULLS_FIRST"', [4, 3, 1, 2]],
    ['orderBy: [["_commentsCount", "descending"], ["id", "desc"]]', [1, 2, 4, 3]],
    ['orderBy: ["id", "DESC"]', [4, 3, 2, 1]],
    ['orderBy: { field: "title", direction: "asc" }', [3, 1, 4, 2]],
    ['orderBy: { meta: { path: "a.b" } }, where: { id: { in: [1, 2] } }', [1, 2]],
    ['limit: 0', []],
    ['offset: 3', [4]],
    // The first post has two comments, which must not count as two rows.
    ['where: { comments: { some: {} } }, offset: 1', [2]],
    ['where: { comments: { some: {} } }, offset: 2', []],
  ])('takes %s', async (args, expected) => expectIds(await run(args), expected));

  it.each([
    ['limit: -1', 'is negative'],
    ['offset: -1', 'is negative'],
    ['limit: 1, where: { _limit: 2 }', 'given twice'],
    ['order: "title sideways"', 'is not a direction'],
    ['order: "titel"', 'Cannot sort "Query.posts" by "titel"'],
    ['order: "meta"', 'no single value'],
    ['order: "comments.id"', 'only a to-one relation'],
    ['orderBy: { id: "ASC", title: "ASC" }', 'priority is unclear'],
    ['orderBy: { field: "title", nulls: "last" }', 'priority is unclear'],
    ['orderBy: 5', 'name a field'],
  ])('refuses %s', async (args, text) => expectRefusal(await run(args), text));

  it('runs a filter at each limit, and refuses one past it before any SQL', async () => {
    const many = (count) => Array.from({ length: count }, (_, n) => n + 4);
    const nest = (levels, wrap) => many(levels).reduce((inner) => wrap(inner), { id: 1 });
    expectIds(await where({ or: many(1000).map((id) => ({ id })) }), [4]);
    expectRefusal(await where({ or: many(1001).map((id) => ({ id })) }), '1000 conditions', 'LIMIT_EXCEEDED');
    expectIds(await where({ id: many(10_000) }), [4]);
    expectRefusal(await where({ id: many(10_000), rank: [1] }), '10000 list values', 'LIMIT_EXCEEDED');
    expectIds(await where(nest(20, (not) => ({ not }))), [1]);
    expectIds(
      await where(
        nest(20, (manager) => ({ manager })),
        { root: 'users' },
      ),
      [],
    );
    expectRefusal(await where(nest(21, (not) => ({ not }))), '20 levels', 'LIMIT_EXCEEDED');
    expectIds(await run('limit: 1000'), [1, 2, 3, 4]);
    expectRefusal(await run('limit: 1001'), 'more than 1000', 'LIMIT_EXCEEDED');
    for (const limits of [{ filterNodes: 1 }, { filterDepth: 1 }, { listValues: 1 }]) {
      expectRefusal(
        await where({ not: { not: { id: [1, 2], rank: 1 } } }, { config: { limits } }),
        'more than 1 ',
        'LIMIT_EXCEEDED',
      );
    }
  });

  it('keeps dollars, colons and question marks as text beside bind parameters and replacements', async () => {
    const title = "costs $1 or $x, $$ ? :name $col$ \\ ' create temporary table";
    const post = await db.Post.create({ title });
    try {
      for (const [name, extra] of [
        ['$x', { bind: { x: 1 } }],
        ['$1', { bind: [1] }],
        [':name', { replacements: { name: 1 } }],
      ] as const) {
        const load = (input) =>
          input.model.findAll({ ...getFindOptions({ ...input, where: literal(`1 = ${name}`) }), ...extra });
        const variables = { w: { title: { eq: title, substring: title, in: [title] } } };
        const { data } = await query(
          db,
          handWritten(BLOG_SDL, blogRoots(db), { load }),
          'query ($w: JSON) { posts(where: $w) { id } }',
          { variables },
        );
        expect(data).toEqual({ posts: ids(post.id) });
      }
      expect(await db.Post.update({ rank: 7 }, { where: toWhere(db.Post, { title }) })).toEqual([1]);
    } finally {
      await post.destroy({ force: true });
    }
  });

  it('ignores the case of any letter in iLike', async () => {
    const post = await db.Post.create({ title: 'Élan [*] Жук' });
    expectIds(await where({ title: { iLike: 'élan [*] ж_К' } }).finally(() => post.destroy({ force: true })), [
      post.id,
    ]);
  });

  it('refuses to filter by a list’s aggregate', () => {
    expect(() => toWhere(db.Post, { commentsAggregate: {} })).toThrow(
      'Cannot filter "Post" by "commentsAggregate": it can only be selected.',
    );
  });

  it('checks a key after its field has converted it', async () => {
    const id = { type: 'String', input: (value) => value.replace('post-', '') };
    const schema = createSchema(db.sequelize, { models: { Post: { fields: { id } } } });
    expect((await query(db, schema, '{ post(id: "post-1") { title } }')).data).toEqual({ post: { title: 'joins' } });
    const refused = await execute(db, schema, '{ post(id: "post-x") { title } }');
    expectRefusal(refused, 'Cannot look up "Post" by "id": "x" is not a whole number');
  });

  it('translates on its own with toWhere and parseScope', async () => {
    const find = async (condition) => (await db.Post.findAll({ where: condition, order: ['id'] })).map(({ id }) => id);
    expect(await find(toWhere(db.Post, { userId: 1, tags: { none: { name: 'sql' } } }))).toEqual([2]);
    expect(await find(toWhere(db.Post, {}))).toEqual([1, 2, 3, 4]);
    expect(await find(parseScope(db.Post, 'rank|eq|1 && id|gt|2'))).toEqual([3]);
    expect(() => toWhere(db.User, { password: 'x' })).toThrow('no such field');
    expect(() => toWhere(db.User, { _limit: 1 })).toThrow('Only conditions');
  });
});

onEachDialect(
  'arrays and ranges',
  (dialect) => {
    const db = useDatabase(dialect, async (sequelize) => {
      const { ARRAY, ENUM, INTEGER, RANGE, STRING, DATE } = DataTypes;
      const Slot = sequelize.define('Slot', {
        words: ARRAY(STRING),
        moods: ARRAY(ENUM('so-so', 'good')),
        span: RANGE(INTEGER),
        during: RANGE(DATE),
      });
      await sequelize.sync();
      await Slot.bulkCreate([
        { words: ['a', 'b"\\ $1'], moods: ['so-so'], span: [1, 5], during: [new Date('2024-01-01'), null] },
        { words: ['c'], moods: ['good'], span: [5, 9] },
      ]);
      return { schema: createSchema(sequelize) };
    });

    it.each([
      ['words: { contains: ["b\\"\\\\ $1"] }', [1]],
      ['words: { contained: ["c", "d"] }', [2]],
      ['words: { overlap: ["a", "c"] }', [1, 2]],
      ['words: { eq: ["c"] }', [2]],
      ['moods: { contains: soSo }', [1]],
      ['span: { contains: 5 }', [2]],
      ['span: { contains: [2, 4] }', [1]],
      ['span: { contained: [0, { value: 4, inclusive: true }] }', [1]],
      ['span: { overlap: [8, null] }', [2]],
      ['span: { adjacent: [9, 10] }', [2]],
      ['span: { strictLeft: [5, 6] }', [1]],
      ['span: { strictRight: [0, 5] }', [2]],
      ['during: { contains: "2030-01-01" }', [1]],
    ])('finds by %s', async (condition, expected) => {
      expect((await query(db, db.schema, `{ slots(where: { ${condition} }) { id } }`)).data).toEqual({
        slots: ids(...expected),
      });
    });

    it('refuses a range that runs backwards', async () => {
      expect((await execute(db, db.schema, '{ slots(where: { span: { overlap: [9, 1] } }) { id } }')).code).toBe(
        'BAD_USER_INPUT',
      );
      expect(await db.sequelize.query('SELECT 1 AS ok', { type: QueryTypes.SELECT })).toEqual([{ ok: 1 }]);
    });
  },
  ['postgres'],
);
