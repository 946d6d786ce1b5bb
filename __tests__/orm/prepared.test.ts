import { spawn } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execute as executeDocument, parse } from 'graphql';
import { DataTypes, literal, Op, Sequelize } from 'sequelize';
import { describe, expect, it, onTestFinished } from 'vitest';
import { defineBlog, setUpBlog } from '../../__mocks__/blog.js';
import { freePort, serverUser } from '../../__mocks__/cluster.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, handWritten, ids } from '../../__mocks__/execute.js';
import { range } from '../../__mocks__/workspace.js';
import { createSchema, getFindOptions } from '../../src/index.js';

const { DATE, STRING } = DataTypes;
const { TEST_PGBOUNCER } = process.env;
const USER = parse('query ($id: Int!) { user(id: $id) { karma posts { id } reports { id } } }');
const ANSWERS = [
  { karma: 5, posts: ids(1, 2), reports: ids(2, 3) },
  { karma: null, posts: ids(3), reports: [] },
];

async function expectUsers(schema, contextValue = {}) {
  for (const round of range(12)) {
    const result = await executeDocument({
      schema,
      document: USER,
      variableValues: { id: 1 + (round % 2) },
      contextValue,
    });
    expect(result).toEqual({ data: { user: ANSWERS[round % 2] } });
  }
}

onEachDialect(
  'prepared statements',
  (dialect) => {
    const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
    function connect(options = {}, url = db.url) {
      const logged = [];
      const sequelize = new Sequelize(url, { logging: (sql) => logged.push(sql), pool: { max: 1 }, ...options });
      onTestFinished(() => sequelize.close());
      defineBlog(sequelize);
      const prepared = async () =>
        (await sequelize.query<any>('SELECT statement FROM pg_prepared_statements', { type: 'SELECT' as any })).map(
          (row) => row.statement,
        );
      return { sequelize, logged, prepared };
    }

    it('bind keys, and leave logs with SQL that can be run', async () => {
      const { sequelize, logged, prepared } = connect();
      await expectUsers(createSchema(sequelize, { prepare: false }));
      expect(await prepared()).toEqual([]);
      await expectUsers(createSchema(sequelize));
      expect(logged.filter((sql) => sql.includes('$1'))).toEqual([]);
      expect(await prepared()).toEqual([expect.stringContaining('"User"."id" = $1')]);
    });

    it.each(['findOne', 'findAll', 'count'])('bind the key of a root that Sequelize writes for %s', async (finder) => {
      const { sequelize, logged, prepared } = connect();
      const { Post } = sequelize.models;
      const found = [];
      const load = async (input) => {
        const result = await Post[finder](getFindOptions({ ...input, model: Post }));
        found.push(finder === 'count' ? result : [result].flat().flatMap((post) => post?.title ?? []));
        return [];
      };
      const schema = handWritten(BLOG_SDL, { posts: Post }, { load });
      const document = parse('query ($where: JSON) { posts(where: $where) { title user { name } } }');
      // The fifth is deleted.
      for (const id of [1, 2, 3, 5]) await executeDocument({ schema, document, variableValues: { where: { id } } });
      expect(found).toEqual(finder === 'count' ? [1, 1, 1, 0] : [['joins'], ['windows'], ['100% sql'], []]);
      expect(logged.filter((sql) => sql.includes('$1'))).toEqual([]);
      expect(await prepared()).toEqual([expect.stringContaining('"Post"."id" = $1')]);
    });

    it("keep the condition that Sequelize adds for a required include, where a root's limit takes a subquery", async () => {
      const { Post } = connect().sequelize.models;
      const required = { association: 'comments', required: true, attributes: [] };
      const own = {
        where: { id: [1, 2, 3, 4] },
        group: ['Post.id'],
        order: [['id', 'DESC']],
        limit: 1,
        paranoid: false,
      } as any;
      const load = (input) => {
        const options: any = getFindOptions(input);
        return Post.findAll({ ...options, ...own, include: [...options.include, required] });
      };
      const expected: any[] = await Post.findAll({ ...own, attributes: ['id'], include: [required] });
      expect(expected).toHaveLength(1);
      const schema = handWritten(BLOG_SDL, { posts: Post }, { load });
      expect(await executeDocument({ schema, document: parse('{ posts { id } }') })).toEqual({
        data: { posts: ids(expected[0].id) },
      });
    });

    it("leave a root alone in which the app's own include compares with the clock", async () => {
      const { sequelize, prepared } = connect();
      const load = (input) => {
        const options: any = getFindOptions(input);
        const where = literal(`"posts"."published_at" < 'now'`);
        return input.model.findAll({ ...options, include: [...options.include, { association: 'posts', where }] });
      };
      const schema = handWritten(BLOG_SDL, { users: sequelize.models.User }, { load });
      for (let round = 0; round < 3; round++)
        expect(await executeDocument({ schema, document: parse('{ users { id } }') })).toEqual({
          data: { users: ids(1) },
        });
      expect(await prepared()).toEqual([]);
    });

    it('keep a filter’s values in the text, so that a skewed column gets its own plan, and stay few', async () => {
      const { sequelize, prepared } = connect();
      const [schema, document] = [
        createSchema(sequelize),
        parse('query ($n: Int) { usersCount(where: { karma: { eq: $n } }) }'),
      ];
      for (const n of range(130).flatMap((each) => [each, each, each]))
        expect(await executeDocument({ schema, document, variableValues: { n } })).toEqual({
          data: { usersCount: Number(n === 2 || n === 5) },
        });
      const statements = await prepared();
      expect([statements.length, statements.filter((sql) => sql.includes('$1'))]).toEqual([100, []]);
    });

    it('outlast a migration and DISCARD ALL, inside a transaction too', async () => {
      const { sequelize } = connect();
      const schema = createSchema(sequelize, { contextToOptions: { tx: 'transaction' } });
      for (const change of [
        'ALTER TABLE "Users" ALTER karma TYPE smallint',
        'DISCARD ALL',
        'ALTER TABLE "Users" ALTER karma TYPE integer',
      ]) {
        await expectUsers(schema);
        await sequelize.query(change);
        await sequelize.transaction((tx) => expectUsers(schema, { tx }));
        await expectUsers(schema);
      }
    });

    describe('answer as unprepared ones do', () => {
      /** A table of its own on one connection, and the means to ask for something often enough to prepare it. */
      async function withTicket(attributes, rows, modelOptions = {}, schemaOptions = {}) {
        const sequelize = new Sequelize(db.url, { logging: false, pool: { max: 1 } });
        const Ticket = sequelize.define('Ticket', attributes, { timestamps: false, ...modelOptions });
        onTestFinished(() => Ticket.drop({}).finally(() => sequelize.close()));
        await Ticket.sync();
        await Ticket.bulkCreate(rows);
        const schema = createSchema(sequelize, schemaOptions);
        async function expectEachTime(source, tickets) {
          const document = parse(source);
          for (let round = 0; round < 12; round++)
            expect(await executeDocument({ schema, document, contextValue: {} })).toEqual({ data: { tickets } });
        }
        return { sequelize, expectEachTime };
      }

      const notEnded = literal(`ends > 'now'`);
      it.each([
        ['a scope', { defaultScope: { where: { [Op.and]: [notEnded] } } }, {}],
        ['a policy', {}, { policy: { Ticket: () => notEnded } }],
      ])("when %s compares with 'now'", async (_, modelOptions, schemaOptions) => {
        const rows = [{ ends: '2999-01-01' }];
        const { sequelize, expectEachTime } = await withTicket({ ends: DATE }, rows, modelOptions, schemaOptions);
        await expectEachTime('{ tickets { id } }', ids(1));
        await sequelize.query('UPDATE "Tickets" SET ends = clock_timestamp()');
        await expectEachTime('{ tickets { id } }', []);
      });

      it('after a migration has replaced the type of a unique enum', async () => {
        const state = { type: DataTypes.ENUM('open', 'shut'), unique: true };
        const { sequelize, expectEachTime } = await withTicket({ state }, [{ state: 'open' }, { state: 'shut' }]);
        const source = '{ tickets(where: { state: { eq: shut } }) { id } }';
        await expectEachTime(source, ids(2));
        await sequelize.query(`
          ALTER TYPE "enum_Tickets_state" RENAME TO former;
          CREATE TYPE "enum_Tickets_state" AS ENUM ('open', 'shut', 'lost');
          ALTER TABLE "Tickets" ALTER state TYPE "enum_Tickets_state" USING state::text::"enum_Tickets_state";
          DROP TYPE former`);
        await expectEachTime(source, ids(2));
      });

      it('after a migration has made a unique text column ignore case', async () => {
        const { sequelize, expectEachTime } = await withTicket({ code: { type: STRING, unique: true } }, [
          { code: 'A' },
        ]);
        const source = '{ tickets(where: { code: { eq: "a" } }) { id } }';
        await expectEachTime(source, []);
        await sequelize.query('CREATE EXTENSION citext; ALTER TABLE "Tickets" ALTER code TYPE citext');
        await expectEachTime(source, ids(1));
      });

      it("when a comment holds a quote, and a client's text looks like a key", async () => {
        const note = '"Ticket"."id" = 7 ';
        const defaultScope = { where: { [Op.and]: [literal("/* don't */ TRUE")] } };
        const { expectEachTime } = await withTicket({ note: STRING }, [{ note }], { defaultScope });
        await expectEachTime(`{ tickets(where: { note: { eq: ${JSON.stringify(note)} } }) { id } }`, ids(1));
        await expectEachTime(`{ tickets(where: { not: { note: { eq: ${JSON.stringify(note)} } } }) { id } }`, []);
      });
    });

    it('give way to prependSearchPath', () =>
      expectUsers(createSchema(connect({ dialectOptions: { prependSearchPath: true } }).sequelize)));

    if (TEST_PGBOUNCER)
      describe('behind PgBouncer in transaction mode', () => {
        it('are not used, in or out of transactions', async () => {
          const [folder, port, { hostname, port: serverPort, username }] = [
            mkdtempSync(join(tmpdir(), 'pooler-')),
            await freePort(),
            new URL(db.url),
          ];
          chmodSync(folder, 0o755);
          const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1`;
          writeFileSync(
            join(folder, 'pooler.ini'),
            `[databases]\n* = host=${hostname} port=${serverPort} user=${username}\n[pgbouncer]\n${settings}\n`,
          );
          const pooler = spawn(TEST_PGBOUNCER, [join(folder, 'pooler.ini')], { ...serverUser(), stdio: 'ignore' });
          onTestFinished(() => (pooler.kill('SIGTERM'), rmSync(folder, { recursive: true })));
          const { sequelize, logged, prepared } = connect(
            { pool: { max: 4 } },
            Object.assign(new URL(db.url), { port }).href,
          );
          await expect.poll(() => sequelize.authenticate().then(() => true, String), { timeout: 20_000 }).toBe(true);
          const schema = createSchema(sequelize, { contextToOptions: { tx: 'transaction' } });
          await Promise.all([
            ...range(3, () => expectUsers(schema)),
            sequelize.transaction((tx) => expectUsers(schema, { tx })),
          ]);
          // A batch asks the catalog about its table.
          const document = parse('mutation { updatePosts(all: true, input: { rank: 9 }) { rank } }');
          const { data, errors } = await executeDocument({ schema, document, contextValue: {} });
          expect([errors, logged.filter((sql) => sql.includes('pg_trigger')).length]).toEqual([undefined, 1]);
          expect(data.updatePosts).toContainEqual({ rank: 9 });
          // The pooler takes its two sessions in turn.
          expect([await prepared(), await prepared()]).toEqual([[], []]);
        });
      });
  },
  ['postgres'],
);
