import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, handWritten, MODES, query } from '../../__mocks__/execute.js';
import { runProgram } from '../../__mocks__/processes.js';
import { createSchema } from '../../src/index.js';

const aliases = (count, field) => Array.from({ length: count }, (_, n) => `a${n}: ${field(n)}`).join(' ');
const objectsIn = (value) =>
  value && typeof value === 'object'
    ? Object.values<any>(value).reduce((sum, inner) => sum + objectsIn(inner), Array.isArray(value) ? 0 : 1)
    : 0;

onEachDialect('cost limits', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const schemas = (limits = undefined) => [
    createSchema(db.sequelize, { limits }),
    ...Object.values(MODES).map((load) => handWritten(BLOG_SDL, blogRoots(db), { load, config: { limits } })),
  ];

  it('count statements over all root fields of one operation, and start anew for the next', async () => {
    for (const schema of schemas()) {
      expect((await query(db, schema, `{ ${aliases(200, () => 'tags { id }')} }`)).statements).toHaveLength(200);
      const { code, statements } = await execute(db, schema, `{ ${aliases(201, () => 'tags { id }')} }`);
      expect([code, statements.length <= 200]).toEqual(['LIMIT_EXCEEDED', true]);
      // The other root fields of the refused operation may still be running.
      await query(db, schema, `{ ${aliases(200, () => 'tags { id }')} }`);
    }
  });

  it('refuse a field that plans too many statements before any SQL', async () => {
    for (const schema of schemas()) {
      expect(
        await execute(db, schema, `{ users { ${aliases(200, (n) => `posts(limit: ${n}) { id }`)} } }`),
      ).toMatchObject({ code: 'LIMIT_EXCEEDED', statements: [] });
    }
  });

  it.each([
    '{ posts { id } }',
    '{ posts { user { posts { user { id } } } } }',
    '{ users { a: posts { tags { posts { id } } } b: posts { id } } }',
    '{ tags { posts(limit: 1) { a: user { id } b: user { reports { id } } } } }',
  ])('count objects exactly as the answer to %s repeats them', async (source) => {
    const { data } = await query(db, schemas()[0], source);
    const rows = objectsIn(data) - 1;
    for (const schema of schemas({ rows })) expect((await query(db, schema, source)).data).toEqual(data);
    for (const schema of schemas({ rows: rows - 1 }))
      expect(await execute(db, schema, source)).toMatchObject({ data: null, code: 'LIMIT_EXCEEDED' });
  });

  it('stop a cycle that reads few rows and multiplies them', async () => {
    await db.Post.bulkCreate(Array.from({ length: 100 }, () => ({ title: 'more', userId: 3 })));
    const source = `{ posts ${'{ user { posts '.repeat(8)}{ id }${' } }'.repeat(8)} }`;
    for (const schema of schemas().slice(0, 3)) {
      const { code, statements } = await execute(db, schema, source);
      expect([code, statements.length]).toEqual(['LIMIT_EXCEEDED', 3]);
    }
  });

  it('give each further unlimited root of Model.findAll half the rows, and say so where that is too few', async () => {
    await db.Post.bulkCreate(Array.from({ length: 2600 }, () => ({ title: 'more', userId: 3 })));
    const count = await db.Post.count();
    const schemaFor = (load) => handWritten(BLOG_SDL, blogRoots(db), { load, config: { limits: { rows: 9000 } } });
    const roots = (amount, args = '') => `{ ${aliases(amount, () => `posts${args} { id }`)} }`;

    expect((await query(db, schemaFor(MODES.findAll), roots(2))).data.a1).toHaveLength(count);
    expect(await execute(db, schemaFor(MODES.findAll), roots(3))).toMatchObject({
      code: 'LIMIT_EXCEEDED',
      message: expect.stringContaining('"Query.posts" has more than 2500 rows, beside other long lists.'),
    });
    expect((await query(db, schemaFor(MODES.findAll), roots(3, '(limit: 1000)'))).data.a2).toHaveLength(1000);
    expect((await query(db, schemaFor(MODES.findRows), roots(3))).data.a2).toHaveLength(count);
  });

  it('refuse to write more rows than the limit, and write none', async () => {
    const schema = createSchema(db.sequelize, { limits: { listValues: 2 } });
    for (const field of [
      'deleteTags(all: true)',
      'updateTags(all: true, input: { uses: 1 })',
      'createTags(inputs: [{ name: "a" }, { name: "b" }, { name: "c" }])',
    ]) {
      expect((await execute(db, schema, `mutation { ${field} { id } }`)).code).toBe('LIMIT_EXCEEDED');
    }
    expect(await db.Tag.count({ where: { uses: null } })).toBe(3);
  });
});

onEachDialect(
  'a table of 5 million rows',
  (dialect) => {
    const db = useDatabase(dialect, async (sequelize) => {
      const numbers = {
        sqlite: '(WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s WHERE n < 5000000) SELECT n FROM s)',
        postgres: 'generate_series(1, 5000000) n',
        mariadb: '(SELECT seq AS n FROM seq_1_to_5000000) s',
      }[dialect];
      await sequelize.query('CREATE TABLE owner (id INTEGER PRIMARY KEY)');
      await sequelize.query('CREATE TABLE item (id INTEGER PRIMARY KEY, owner_id INTEGER, name VARCHAR(40))');
      await sequelize.query('INSERT INTO owner VALUES (0), (1)');
      await sequelize.query(`INSERT INTO item SELECT n, n % 2, 'an item with a name' FROM ${numbers}`);
      if (dialect === 'postgres') await sequelize.query('ANALYZE');
    });

    it(
      'gets LIMIT_EXCEEDED, and no shortened list, within a 512 MB heap',
      { timeout: 300_000 },
      async ({ annotate }) => {
        const { stdout, stderr } = await runProgram(process.execPath, [
          '--max-old-space-size=512',
          '--import=tsx',
          '__mocks__/programs/flood.ts',
          dialect,
          db.url,
        ]);
        expect(stderr).toBe('');
        await annotate(stdout);
        expect(JSON.parse(stdout)).toMatchObject(
          Array.from({ length: 5 }, () => ({ codes: ['LIMIT_EXCEEDED'], answered: false })),
        );
      },
    );
  },
  ['sqlite', 'postgres', 'mariadb'],
);
