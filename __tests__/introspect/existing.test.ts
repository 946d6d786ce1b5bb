import { expect, it, onTestFinished } from 'vitest';
import { createDatabase, MYSQL_FAMILY, onEachDialect } from '../../__mocks__/databases.js';
import { execute, ids, query } from '../../__mocks__/execute.js';
import { createSchema, introspect, SetupError } from '../../src/index.js';

/** A database made by the statements, and the API that is generated from it. */
async function serve(dialect, statements, options = {}) {
  const db = await createDatabase(dialect, { pool: { max: 1 } });
  onTestFinished(db.drop);
  for (const sql of statements) await db.sequelize.query(sql);
  const warnings = [];
  const models = await introspect(db.sequelize, { onWarning: (text) => warnings.push(text), ...options });
  const schema = createSchema(db.sequelize);
  return {
    ...{ db, warnings, models, schema },
    ask: async (source) => (await query(db, schema, source)).data,
    select: (sql) => db.sequelize.query(sql, { type: 'SELECT' }),
    relationsOf: (name) => Object.keys(models[name].associations).sort(),
  };
}

const BLOG = [
  'CREATE TABLE wp_categories (id INTEGER PRIMARY KEY, name VARCHAR(9))',
  'CREATE TABLE wp_users (id INTEGER PRIMARY KEY, pass VARCHAR(9) NOT NULL)',
  'CREATE TABLE wp_tag (id INTEGER PRIMARY KEY)',
  'CREATE TABLE wp_tags (id INTEGER PRIMARY KEY)',
  'CREATE TABLE wp_posts (id INTEGER PRIMARY KEY, categoryid INTEGER NOT NULL, user_id VARCHAR(9), tag_id INTEGER, post_author INTEGER)',
  'CREATE TABLE wp_postmeta (id INTEGER PRIMARY KEY, post_id INTEGER)',
  "INSERT INTO wp_categories VALUES (1, 'news')",
  "INSERT INTO wp_users VALUES (7, 'secret')",
  "INSERT INTO wp_posts VALUES (1, 1, '7', 1, 7), (2, 0, NULL, NULL, NULL)",
];

onEachDialect('existing databases', (dialect) => {
  it('infers a nullable relation where one table fits, and says so', async () => {
    const { ask, warnings, relationsOf } = await serve(dialect, BLOG, {
      inferRelations: true,
      stripPrefix: 'wp_',
      names: 'natural',
    });
    expect(relationsOf('Post')).toEqual(['category', 'postmeta']);
    expect(await ask('{ posts { category { name } } }')).toEqual({
      posts: [{ category: { name: 'news' } }, { category: null }],
    });
    expect(warnings).toContain('Inferred that "wp_posts.categoryid" refers to "wp_categories".');
    expect(warnings.join()).toMatch(/No relation is inferred for "wp_posts.tag_id"/);
  });

  it('renames, hides and declares what "tables" says', async () => {
    const tables = {
      wp_tag: false,
      wp_users: { name: 'Writer', columns: { pass: false }, relations: { wpPosts: 'articles' } },
      wp_posts: {
        columns: { categoryid: 'section' },
        relations: { author: { column: 'post_author', table: 'wp_users' } },
      },
    };
    const { ask, schema } = await serve(dialect, BLOG, { tables });
    expect(await ask('{ writers { articles { section author { id } } } }')).toEqual({
      writers: [{ articles: [{ section: 1, author: { id: 7 } }] }],
    });
    expect((schema.getType('Writer') as any).getFields().pass).toBeUndefined();
    expect(schema.getMutationType().getFields().createWriter).toBeUndefined();
  });

  it.each([
    [{ tables: { wp_user: false } }, 'wp_users'],
    [{ tables: { wp_users: { colums: {} } } }, 'columns'],
    [{ tables: { wp_users: { columns: { pas: false } } } }, 'pass'],
    [{ tables: { wp_users: { columns: { pass: { type: 'INTEGR' } } } } }, 'INTEGER'],
    [{ tables: { wp_posts: { relations: { author: { column: 'post_author', table: 'wp_user' } } } } }, 'wp_users'],
    [{ inferRelations: true, stripPrefix: 'wp_', tables: { wp_posts: { relations: { categry: false } } } }, 'category'],
    [{ names: 'naturel' }, 'natural'],
    [{ stripPrefix: 'wq_' }, 'wp_'],
  ])('suggests a remedy for %j', async (options, meant) => {
    const error = await serve(dialect, BLOG, options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(SetupError);
    expect(error.message).toContain(`Did you mean "${meant}"?`);
  });

  it('reads and writes a junction that has a unique pair and no key, under natural names', async () => {
    const { ask, select, relationsOf } = await serve(
      dialect,
      [
        'CREATE TABLE country (code VARCHAR(3) PRIMARY KEY)',
        'CREATE TABLE vendor (id INTEGER PRIMARY KEY, country_code VARCHAR(3), FOREIGN KEY (country_code) REFERENCES country(code))',
        'CREATE TABLE reason (id INTEGER PRIMARY KEY)',
        `CREATE TABLE rel (vendorid INTEGER NOT NULL, reasonid INTEGER NOT NULL, UNIQUE (vendorid, reasonid),
        FOREIGN KEY (vendorid) REFERENCES vendor(id), FOREIGN KEY (reasonid) REFERENCES reason(id))`,
        'INSERT INTO vendor (id) VALUES (1), (2)',
        'INSERT INTO reason VALUES (1), (2), (3)',
        'INSERT INTO rel VALUES (1, 1), (1, 2), (2, 1)',
      ],
      { names: 'natural' },
    );
    expect([relationsOf('Vendor'), relationsOf('Rel')]).toEqual([
      ['country', 'reasons', 'rels'],
      ['reason', 'vendor'],
    ]);
    expect(await ask('{ reasons { vendors { id } } }')).toEqual({
      reasons: [{ vendors: ids(1, 2) }, { vendors: ids(1) }, { vendors: [] }],
    });
    await ask('mutation { updateVendor(id: 1, input: { reasons: { set: [{ id: 2 }, { id: 3 }] } }) { id } }');
    expect((await select('SELECT * FROM rel ORDER BY 1, 2')).map(Object.values)).toEqual([
      [1, 2],
      [1, 3],
      [2, 1],
    ]);
  });

  it('names the field whose check the database names', async () => {
    const { db, schema } = await serve(dialect, [
      'CREATE TABLE items (id INTEGER PRIMARY KEY, unit_price INTEGER CHECK (unit_price > 0))',
      'INSERT INTO items VALUES (1, 1)',
    ]);
    const { errors } = await execute(db, schema, 'mutation { updateItem(id: 1, input: { unitPrice: -1 }) { id } }');
    // MySQL numbers its checks.
    expect(errors[0].extensions.inputPath).toEqual(dialect === 'mysql' ? ['input'] : ['input', 'unitPrice']);
  });
});

onEachDialect(
  'old forms of values',
  (dialect) => {
    const statements = [
      "SET SESSION sql_mode = ''",
      `CREATE TABLE pages (id INTEGER PRIMARY KEY, seen DATETIME NOT NULL DEFAULT '0000-00-00 00:00:00', due DATE,
      kind ENUM('page', 'file') NOT NULL, shown TINYINT(1) NOT NULL, note VARCHAR(3) CHARACTER SET utf8mb4) CHARSET=binary`,
      "INSERT INTO pages VALUES (1, '0000-00-00 00:00:00', '0000-00-00', 'file', 2, ''), (2, '2020-01-02 03:04:05', '2020-01-02', 'page', 0, '')",
      'SET SESSION sql_mode = DEFAULT',
    ];

    it('reads zero dates, binary enums and wide flags as they are filtered', async () => {
      const { ask } = await serve(dialect, statements);
      expect((await ask('{ pages { seen due kind shown } }')).pages).toEqual([
        { seen: null, due: null, kind: expect.stringMatching(/^file$/i), shown: true },
        { seen: '2020-01-02T03:04:05.000Z', due: '2020-01-02', kind: expect.stringMatching(/^page$/i), shown: false },
      ]);
      for (const where of ['seen: { isNull: true }', 'due: { isNull: true }', 'shown: { eq: true }'])
        expect(await ask(`{ pages(where: { ${where} }) { id } }`)).toEqual({ pages: ids(1) });
      expect(await ask('mutation { updatePage(id: 1, input: { note: "a" }) { seen note } }')).toEqual({
        updatePage: { seen: null, note: 'a' },
      });
    });

    it('retypes a flag, and names a field that is too long', async () => {
      const { ask, db, schema } = await serve(dialect, statements, {
        tables: { pages: { columns: { shown: { type: 'INTEGER' } } } },
      });
      expect(await ask('{ pages(where: { shown: { eq: 2 } }) { shown } }')).toEqual({ pages: [{ shown: 2 }] });
      const { errors } = await execute(
        db,
        schema,
        'mutation { updatePage(id: 2, input: { note: "too long" }) { id } }',
      );
      expect(errors[0].extensions.inputPath).toEqual(['input', 'note']);
    });
  },
  MYSQL_FAMILY,
);

onEachDialect(
  'booleans as letters',
  (dialect) => {
    it('are read and filtered by what they mean', async () => {
      const { ask } = await serve(dialect, [
        'CREATE TABLE items (id INTEGER PRIMARY KEY, done BOOLEAN)',
        "INSERT INTO items VALUES (1, 't'), (2, 'f'), (3, 1), (4, NULL)",
      ]);
      expect((await ask('{ items { done } }')).items.map(({ done }) => done)).toEqual([true, false, true, null]);
      expect(
        await ask(
          '{ yes: items(where: { done: { eq: true } }) { id } no: items(where: { done: { eq: false } }) { id } }',
        ),
      ).toEqual({ yes: ids(1, 3), no: ids(2) });
    });
  },
  ['sqlite'],
);

onEachDialect(
  'what only SQLite lets stand',
  (dialect) => {
    it('leaves out a view whose table is gone, and says why', async () => {
      const { models, warnings } = await serve(dialect, [
        'CREATE TABLE items (id INTEGER PRIMARY KEY)',
        'CREATE TABLE drafts (id INTEGER PRIMARY KEY)',
        'CREATE VIEW old_drafts AS SELECT id FROM drafts',
        'DROP TABLE drafts',
      ]);
      expect(Object.keys(models)).toEqual(['Item']);
      expect(warnings).toEqual([expect.stringMatching(/^The table "old_drafts" is left out: .*no such table/)]);
    });
  },
  ['sqlite'],
);

onEachDialect(
  'schemas and types of its own',
  (dialect) => {
    const statements = [
      'CREATE SCHEMA "Sales"; CREATE SCHEMA people',
      'CREATE TABLE "Sales".stores (id INTEGER PRIMARY KEY); CREATE TABLE "Sales".notes (id INTEGER PRIMARY KEY)',
      'CREATE TABLE people.notes (id INTEGER PRIMARY KEY, store_id INTEGER REFERENCES "Sales".stores)',
      'INSERT INTO "Sales".stores VALUES (1); INSERT INTO people.notes VALUES (5, 1)',
    ];

    it('serves several schemas with the keys across them', async () => {
      const { ask, models, warnings } = await serve(dialect, statements, { schema: ['Sales', 'people'] });
      expect([Object.keys(models), warnings]).toEqual([['SalesNote', 'Store', 'PeopleNote'], []]);
      expect(await ask('{ stores { peopleNotes { id store { id } } } }')).toEqual({
        stores: [{ peopleNotes: [{ id: 5, store: { id: 1 } }] }],
      });
      await expect(serve(dialect, statements, { schema: ['peple'] })).rejects.toThrow('Did you mean "people"?');
    });

    it('warns of a key into another schema, unless its table was left out on purpose', async () => {
      const unread = await serve(dialect, statements, { schema: 'people' });
      expect(unread.warnings).toEqual([
        'The foreign key "notes(store_id)" gives no relation: what it refers to in "Sales.stores" is not mapped.',
      ]);
      const excluded = await serve(dialect, statements, { schema: ['Sales', 'people'], exclude: ['stores'] });
      expect(excluded.warnings).toEqual([]);
    });

    it('shows money as a decimal and other types as text, and offers no create that must fail', async () => {
      const { ask, schema } = await serve(dialect, [
        'CREATE TABLE jobs (id SERIAL PRIMARY KEY, pay MONEY NOT NULL, span INTERVAL, doc XML, words TSVECTOR)',
        'CREATE TABLE places (id SERIAL PRIMARY KEY, name TEXT, spot POINT NOT NULL)',
      ]);
      const job = { pay: '1234.50', span: '2 days', doc: '<a/>', words: "'cat'" };
      expect(
        await ask(
          'mutation { createJob(input: { pay: "1234.5", span: "2 days", doc: "<a/>", words: "cat" }) { pay span doc words } }',
        ),
      ).toEqual({ createJob: job });
      expect(
        await ask('{ jobs(where: { pay: { gt: "1000" }, doc: { like: "<a%" } }, orderBy: { doc: ASC }) { id } }'),
      ).toEqual({ jobs: ids(1) });
      expect(await ask('{ jobsAggregate { sum { pay } avg { pay } max { span } } }')).toMatchObject({
        jobsAggregate: [{ sum: { pay: '1234.50' }, max: { span: '2 days' } }],
      });
      expect(
        Object.keys(schema.getMutationType().getFields()).filter((name) => /^(create|upsert)Place/.test(name)),
      ).toEqual([]);
    });
  },
  ['postgres'],
);
