import { DataTypes } from 'sequelize';
import { expect, it, onTestFinished, vi } from 'vitest';
import { asNewUser, MYSQL_FAMILY, onEachDialect, ROW_PRIVILEGES, ROWS_ONLY } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { countOf, PLAIN, SIX, withItems } from '../../__mocks__/items.js';
import { createSchema } from '../../src/index.js';
import { listsTriggersForWriters } from '../../src/orm/dialects/mariadb/triggers.js';

const { STRING } = DataTypes;

const ADD_TRIGGER = 'CREATE TRIGGER t BEFORE INSERT ON items FOR EACH ROW SET NEW.name = UPPER(NEW.name)';
const NAMES = SIX.map((n) => `{ name: "n${n}" }`);
const NESTED = SIX.map((n) => `{ name: "n${n}", notes: { create: [{ text: "n${n}" }] } }`);
const CREATE = `mutation { createItems(inputs: [${NAMES}]) { id } }`;
const CREATE_NESTED = `mutation { createItems(inputs: [${NESTED}]) { name notes { text } } }`;
const CREATE_NOTES = `mutation { createNotes(inputs: [${SIX.map(() => '{ text: "a" }')}]) { id } }`;
const UPDATE = 'mutation { updateItems(all: true, input: { name: "z" }) { id } }';
const DELETE = 'mutation { deleteItems(all: true) { id } }';

function defineModels(sequelize) {
  const Item = sequelize.define('Item', { name: STRING }, { ...PLAIN, tableName: 'items' });
  const Note = sequelize.define('Note', { text: STRING }, { ...PLAIN, tableName: 'notes' });
  Item.hasMany(Note, { as: 'notes', foreignKey: 'itemId' });
}

/** Items and their notes. `admin` may do anything, and `app` runs mutations as a user with these grants. */
async function withUser(dialect, grants = [ROWS_ONLY]) {
  const admin = await withItems(dialect, {});
  defineModels(admin.sequelize);
  await admin.sequelize.sync();
  const app = await asNewUser(admin, grants);
  defineModels(app.sequelize);
  const schema = createSchema(app.sequelize);
  const run = (source) => query(app, schema, source);
  const countStatements = async (start, source) => countOf(start, (await run(source)).statements);
  return { admin, app, schema, run, countStatements };
}

function rewriteStatements({ sequelize }, rewrite) {
  const send = sequelize.query.bind(sequelize);
  vi.spyOn(sequelize, 'query').mockImplementation((sql, options) =>
    send(typeof sql === 'string' ? rewrite(sql) : sql, options),
  );
}

/**
 * Makes the server answer as one that neither counts the triggers that it loads nor lists them for every writer.
 * Every version shows a trigger's body only to a connection that has the TRIGGER privilege.
 */
const asForOlderServer = (sql, isListed = 'ACTION_STATEMENT IS NOT NULL') =>
  sql
    .replaceAll('/*!90100', '/*!99999')
    .replace('VERSION()', "'10.11.15-MariaDB'")
    .replaceAll('EVENT_OBJECT_TABLE =', `${isListed} AND EVENT_OBJECT_TABLE =`);

const pretendOlderServer = (app) => rewriteStatements(app, asForOlderServer);

onEachDialect(
  'a user without the TRIGGER privilege',
  (dialect) => {
    it('gets batches on a table that has no trigger', async () => {
      const { admin, countStatements } = await withUser(dialect);
      expect(await countStatements('INSERT', CREATE)).toBe(1);
      expect(await countStatements('UPDATE', UPDATE)).toBe(1);
      expect(await admin.select('SELECT name FROM items')).toEqual(SIX.map(() => ({ name: 'z' })));
      expect(await countStatements('DELETE', DELETE)).toBe(1);
      expect(await admin.select('SELECT name FROM items')).toEqual([]);
    });

    it("lets a trigger see each item's notes before the next item, and still batches the other table", async () => {
      const { admin, run } = await withUser(dialect);
      await admin.sql(
        'CREATE TRIGGER t BEFORE INSERT ON items FOR EACH ROW SET NEW.name = (SELECT COUNT(*) FROM notes)',
      );
      const notes = SIX.map((n) => `{ text: "${n}" }`);
      const { statements } = await run(
        `mutation { createItems(inputs: [${SIX.map(() => `{ notes: { create: [${notes}] } }`)}]) { id } }`,
      );
      const names = await admin.select('SELECT name FROM items ORDER BY id');
      expect(names.map(({ name }) => name)).toEqual(['0', '6', '12', '18', '24', '30']);
      expect(countOf('INSERT INTO `notes`', statements)).toBe(6);
    });

    it.each([
      ['UPDATE', UPDATE],
      ['DELETE', DELETE],
    ])('loses no row of a history that a trigger on %s keeps by the clock', async (event, source) => {
      const { admin, run } = await withUser(dialect);
      await run(CREATE);
      await admin.sql('CREATE TABLE history (at DATETIME(6) PRIMARY KEY, item INT)');
      await admin.sql(
        `CREATE TRIGGER t AFTER ${event} ON items FOR EACH ROW REPLACE INTO history VALUES (NOW(6), OLD.id)`,
      );
      await run(source);
      expect(await admin.select('SELECT item FROM history ORDER BY at')).toEqual(SIX.map((item) => ({ item })));
    });

    it('logs the rows before a refused one once, where the log cannot roll back', async () => {
      const { admin, app, schema } = await withUser(dialect);
      await admin.sql('CREATE TABLE log (name TEXT) ENGINE MyISAM');
      await admin.sql("ALTER TABLE items ADD CHECK (name <> 'n3')");
      await admin.sql('CREATE TRIGGER t AFTER INSERT ON items FOR EACH ROW INSERT INTO log VALUES (NEW.name)');
      expect((await execute(app, schema, CREATE)).code).toBe('BAD_USER_INPUT');
      expect(await admin.select('SELECT name FROM log')).toEqual([{ name: 'n1' }, { name: 'n2' }]);
    });

    it('sees a trigger come and go on one connection', async () => {
      const { admin, countStatements } = await withUser(dialect);
      expect(await countStatements('INSERT', CREATE)).toBe(1);
      await admin.sql(ADD_TRIGGER);
      for (let run = 0; run < 3; run++) expect(await countStatements('INSERT', CREATE)).toBe(6);
      await admin.sql('DROP TRIGGER t');
      for (let run = 0; run < 3; run++) expect(await countStatements('INSERT', CREATE)).toBe(1);
    });

    if (dialect === 'mysql')
      it('stops asking for the list of triggers, and finds one that is newer than its snapshot', async () => {
        const { admin, app, run } = await withUser(dialect);
        await run(CREATE);
        const transaction = await app.sequelize.transaction();
        await app.sequelize.models.Note.findAll({ transaction });
        await admin.sql(ADD_TRIGGER);
        const schema = createSchema(app.sequelize, { contextToOptions: { transaction: 'transaction' } });
        const { statements } = await execute(app, schema, CREATE, { context: { transaction } });
        await transaction.rollback();
        expect(countOf('INSERT', statements)).toBe(6);
        expect(statements.join()).not.toContain('information_schema.TRIGGERS');
      });

    if (dialect === 'mysql')
      it('rules out triggers on all tables at once, on a connection that has loaded one before', async () => {
        const { admin, run } = await withUser(dialect);
        await admin.sql(ADD_TRIGGER);
        await run(CREATE);
        await admin.sql('DROP TRIGGER t');
        const { data, statements } = await run(CREATE_NESTED);
        expect(data.createItems).toEqual(SIX.map((n) => ({ name: `n${n}`, notes: [{ text: `n${n}` }] })));
        expect(countOf('INSERT', statements)).toBe(2);
        // The catalog query, and one more.
        expect(statements.filter((sql) => sql.includes('AS triggerLoads'))).toHaveLength(2);
      });

    it('finds a trigger after a grant that its open connection does not know of', async () => {
      const { admin, app, countStatements } = await withUser(dialect);
      expect(await countStatements('INSERT', CREATE)).toBe(1);
      await app.administer('GRANT TRIGGER ON $db.* TO $user');
      await admin.sql(ADD_TRIGGER);
      expect(await countStatements('INSERT', CREATE)).toBe(6);
    });

    it('may create rows with no right to change them', async () => {
      const { admin, run } = await withUser(dialect, ['GRANT SELECT, INSERT ON $db.* TO $user']);
      await run(CREATE);
      expect(await admin.select('SELECT name FROM items ORDER BY id')).toEqual(SIX.map((n) => ({ name: `n${n}` })));
    });
  },
  MYSQL_FAMILY,
);

onEachDialect(
  'an older server',
  (dialect) => {
    const DEFAULT_ROLE = `SET DEFAULT ROLE $role ${dialect === 'mysql' ? 'TO' : 'FOR'} $user`;
    const ROLE = ['GRANT ALL ON $db.* TO $role', 'GRANT $role TO $user'];
    const ON_NOTES = 'GRANT TRIGGER ON $db.notes TO $user';
    const ROWS_ROLE = [`GRANT ${ROW_PRIVILEGES} ON $db.* TO $role`, 'GRANT $role TO $user', DEFAULT_ROLE];

    /** Whether the server shows the user a trigger's body, which takes the TRIGGER privilege on every version. */
    async function showsTriggers(admin, app) {
      await admin.sql(ADD_TRIGGER);
      const bodies = `SELECT ACTION_STATEMENT AS body FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = DATABASE()`;
      return (await app.sequelize.query(bodies, { type: 'SELECT' })).some(({ body }) => body !== null);
    }

    it.each([
      ['rights over rows', false, [ROWS_ONLY]],
      ['TRIGGER on the database', true, [ROWS_ONLY, 'GRANT TRIGGER ON $db.* TO $user']],
      ['everything on the database', true, ['GRANT ALL ON $db.* TO $user']],
      ['TRIGGER on the server', true, [ROWS_ONLY, 'GRANT TRIGGER ON *.* TO $user']],
      ['TRIGGER on the table', true, [ROWS_ONLY, 'GRANT TRIGGER ON $db.items TO $user']],
      ['TRIGGER on the table, beside columns', true, [ROWS_ONLY, 'GRANT UPDATE (id, name), TRIGGER ON items TO $user']],
      ['TRIGGER on another table', false, [ROWS_ONLY, ON_NOTES]],
      ['TRIGGER on another database', false, [ROWS_ONLY, 'GRANT TRIGGER ON `$db2`.* TO $user']],
      ['everything by a pattern', true, ['GRANT ALL ON `lookahead\\_%`.* TO $user']],
      ['a pattern that a closer grant overrides', false, ['GRANT ALL ON `look%`.* TO $user', ROWS_ONLY]],
      ['an active role', true, [...ROLE, DEFAULT_ROLE]],
      ['an active role, beside rights of its own', true, [ROWS_ONLY, ...ROLE, DEFAULT_ROLE]],
      ['TRIGGER of its own, beside an active role', true, ['GRANT TRIGGER ON $db.* TO $user', ...ROWS_ROLE]],
      ['TRIGGER on the table, beside an active role', true, ['GRANT TRIGGER ON $db.items TO $user', ...ROWS_ROLE]],
      ['a role that is not active', false, [ROWS_ONLY, ...ROLE]],
    ])('batches for a user with %s: %s', async (_, isBatched, grants) => {
      const { admin, app, countStatements } = await withUser(dialect, grants);
      pretendOlderServer(app);
      expect(await countStatements('INSERT', CREATE)).toBe(isBatched ? 1 : 6);
      expect(await showsTriggers(admin, app)).toBe(isBatched);
      expect(await countStatements('INSERT', CREATE)).toBe(6);
    });

    if (dialect === 'mysql')
      it('writes one by one where its list of triggers may be older than a migration', async () => {
        const { admin, app } = await withUser(dialect, ['GRANT ALL ON $db.* TO $user']);
        rewriteStatements(app, (sql) => sql.replaceAll('/*!90100', '/*!99999'));
        const transaction = await app.sequelize.transaction();
        await app.sequelize.models.Note.findAll({ transaction });
        await admin.sql(ADD_TRIGGER);
        const schema = createSchema(app.sequelize, { contextToOptions: { transaction: 'transaction' } });
        const { statements } = await execute(app, schema, CREATE, { context: { transaction } });
        await transaction.rollback();
        expect(countOf('INSERT', statements)).toBe(6);
      });

    if (dialect === 'mysql')
      it.each([
        ['a revoke on another database', true, 1, ['GRANT ALL ON *.* TO $user', 'REVOKE ALL ON mysql.* FROM $user']],
        ['a revoke', false, 1, ['GRANT ALL ON *.* TO $user', 'REVOKE TRIGGER ON $db.* FROM $user']],
        ['an unquoted revoke', false, 0, ['GRANT ALL ON *.* TO $user', 'REVOKE TRIGGER ON $db.* FROM $user']],
        ['a pattern', false, 1, [`GRANT ${ROW_PRIVILEGES} ON *.* TO $user`, 'GRANT ALL ON `look%`.* TO $user']],
      ])('batches under partial_revokes for a user with %s: %s', async (_, isBatched, quotes, grants) => {
        const server = await withItems(dialect, {});
        const [{ was }] = await server.select('SELECT @@partial_revokes AS was');
        await server.sql('SET GLOBAL partial_revokes = 1');
        onTestFinished(() => server.sql(`SET GLOBAL partial_revokes = ${was}`));
        const { admin, app, countStatements } = await withUser(dialect, grants);
        await app.sequelize.query(`SET sql_quote_show_create = ${quotes}`);
        pretendOlderServer(app);
        expect(await countStatements('INSERT', CREATE)).toBe(isBatched ? 1 : 6);
        expect(await showsTriggers(admin, app)).toBe(isBatched);
      });

    // SHOW GRANTS lists such a grant at once, while the server goes on hiding triggers from a connection that was open before.
    it.each([
      ['the database', [ROWS_ONLY], 'GRANT TRIGGER ON $db.* TO $user'],
      ['the server', [ROWS_ONLY], 'GRANT TRIGGER ON *.* TO $user'],
      ['the database, for a role', ROWS_ROLE, 'GRANT TRIGGER ON $db.* TO $role'],
      ['the server, for a role', ROWS_ROLE, 'GRANT TRIGGER ON *.* TO $role'],
      ['the server, beside a role', ROWS_ROLE, 'GRANT TRIGGER ON *.* TO $user'],
      ['the database, after one on a table', [ROWS_ONLY, ON_NOTES], 'GRANT TRIGGER ON $db.* TO $user'],
    ])('finds a trigger after a grant on %s that is newer than the connection', async (_, grants, grant) => {
      const { admin, app, countStatements } = await withUser(dialect, grants);
      pretendOlderServer(app);
      await admin.sql(ADD_TRIGGER);
      await countStatements('INSERT', CREATE_NOTES);
      const currentRole = () => app.sequelize.query('SELECT CURRENT_ROLE() AS role', { type: 'SELECT' });
      const roleBefore = await currentRole();
      await app.administer(grant);
      expect(await countStatements('INSERT', CREATE)).toBe(6);
      expect(await countStatements('INSERT', CREATE)).toBe(6);
      expect(await countStatements('INSERT', CREATE_NOTES)).toBe(1);
      expect(await currentRole()).toEqual(roleBefore);
    });

    it.each([
      ['USE', 'GRANT TRIGGER ON $db.* TO $user'],
      ['SET ROLE', 'GRANT TRIGGER ON *.* TO $user'],
    ])('runs %s once for a connection, and leaves its transaction open', async (reload, grant) => {
      const { admin, app } = await withUser(dialect, [ROWS_ONLY, grant]);
      pretendOlderServer(app);
      const transaction = await app.sequelize.transaction();
      const schema = createSchema(app.sequelize, { contextToOptions: { transaction: 'transaction' } });
      await app.sequelize.models.Note.create({ text: 'before' }, { transaction });
      const first = await execute(app, schema, CREATE, { context: { transaction } });
      const second = await execute(app, schema, CREATE, { context: { transaction } });
      await transaction.rollback();
      expect(first.statements.filter((sql) => /^(USE|SET ROLE)/.test(sql))).toEqual([expect.stringContaining(reload)]);
      expect(countOf(reload, second.statements)).toBe(0);
      expect(countOf('INSERT', [...first.statements, ...second.statements])).toBe(2);
      expect(await admin.select('SELECT id FROM items UNION ALL SELECT id FROM notes')).toEqual([]);
    });

    it('does not trust a pattern where the closer grant that overrides it is printed without quotes', async () => {
      const { admin, app, countStatements } = await withUser(dialect, ['GRANT ALL ON `look%`.* TO $user', ROWS_ONLY]);
      await app.sequelize.query('SET sql_quote_show_create = 0');
      pretendOlderServer(app);
      expect(await showsTriggers(admin, app)).toBe(false);
      expect(await countStatements('INSERT', CREATE)).toBe(6);
    });

    it('writes rows one by one where the user has lost the right to USE the current database', async () => {
      const { admin, app, countStatements } = await withUser(dialect, ['GRANT ALL ON $db.* TO $user']);
      rewriteStatements(app, (sql) => asForOlderServer(sql).replace(/^USE .*/, 'USE mysql'));
      expect(await countStatements('INSERT', CREATE)).toBe(6);
      expect(await admin.select('SELECT name FROM items')).toHaveLength(6);
    });

    it('writes rows one by one on a connection whose active role has been revoked', async () => {
      const { admin, app, countStatements } = await withUser(dialect, [ROWS_ONLY, ...ROWS_ROLE]);
      pretendOlderServer(app);
      await admin.sql(ADD_TRIGGER);
      await app.sequelize.authenticate();
      await app.administer('REVOKE $role FROM $user');
      await app.administer('GRANT TRIGGER ON *.* TO $user');
      expect(await countStatements('INSERT', CREATE)).toBe(6);
      expect(await admin.select('SELECT name FROM items ORDER BY id')).toEqual(SIX.map((n) => ({ name: `N${n}` })));
    });

    it('writes rows one by one where SHOW GRANTS fails, as it does under --skip-grant-tables', async () => {
      const { admin, app, countStatements } = await withUser(dialect, ['GRANT ALL ON $db.* TO $user']);
      const fail = "SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = 1290";
      rewriteStatements(app, (sql) => asForOlderServer(sql).replace('SHOW GRANTS', fail));
      expect(await countStatements('INSERT', CREATE)).toBe(6);
      expect(await admin.select('SELECT name FROM items ORDER BY id')).toEqual(SIX.map((n) => ({ name: `n${n}` })));
    });

    it.each(['TRUE', "NEW.name = 'n3'"])(
      'gives each note to its own item where a trigger that is never listed sets keys IF(%s)',
      async (condition) => {
        const { admin, app, run } = await withUser(dialect, ['GRANT ALL ON $db.* TO $user']);
        rewriteStatements(app, (sql) => asForOlderServer(sql, 'FALSE'));
        // The trigger counts down from 100, between old rows that have the keys 1 to 20 and 101 to 120.
        const old = [0, 100].flatMap((n) => Array.from({ length: 20 }, (_, at) => `(${n + at + 1})`));
        await admin.sql(`INSERT INTO items (id) VALUES ${old}`);
        await admin.sql(`CREATE TRIGGER t BEFORE INSERT ON items FOR EACH ROW
        SET NEW.id = IF(${condition}, 101 - RIGHT(NEW.name, 1), NEW.id)`);
        const { data } = await run(CREATE_NESTED);
        expect(data.createItems).toEqual(SIX.map((n) => ({ name: `n${n}`, notes: [{ text: `n${n}` }] })));
        const pairs = await admin.select('SELECT name, text FROM notes JOIN items ON items.id = itemId ORDER BY text');
        expect(pairs).toEqual(SIX.map((n) => ({ name: `n${n}`, text: `n${n}` })));
      },
    );
  },
  MYSQL_FAMILY,
);

// The change is MariaDB's MDEV-37474.
it.each([
  ['10.6.25-MariaDB', false],
  ['10.11.15-MariaDB-log', false],
  ['10.11.16-MariaDB-ubu2204', true],
  ['11.7.2-MariaDB', false],
  ['11.8.6-3-MariaDB-enterprise', true],
  ['13.0.1-MariaDB', true],
  ['8.0.33', false],
  ['26.7.0', false],
])('knows whether the version %s lists triggers for every writer', (version, lists) =>
  expect(listsTriggersForWriters(version)).toBe(lists),
);
