import { DataTypes, literal, Op } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, MODES, query } from '../../__mocks__/execute.js';
import { listen, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

async function setUpDocs(sequelize) {
  const Doc = sequelize.define('Doc', { owner: DataTypes.STRING, team: DataTypes.STRING }, { timestamps: false });
  await Doc.sync();
  return { Doc };
}

const CREATE = 'mutation ($inputs: [DocCreateInput!]!) { createDocs(inputs: $inputs) { owner } }';

onEachDialect('quotes in the SQL of a policy', (dialect) => {
  const db = useDatabase(dialect, setUpDocs);
  const policy = { Doc: ({ owner, team }) => ({ owner, team }) };
  const create = (schema, context, input = context) =>
    execute(db, schema, CREATE, { variables: { inputs: [input] }, context });

  it.each(["O'Neil", 'back\\', "\\'", '-- ', '/*', '"'])(
    'let the owner %j create his own rows alone',
    async (owner) => {
      const schema = createSchema(db.sequelize, { policy });
      expect((await create(schema, { owner, team: 'a' })).data).toEqual({ createDocs: [{ owner }] });
      expect((await create(schema, { owner, team: 'a' }, { owner, team: 'b' })).code).toBe('FORBIDDEN');
    },
  );

  it('hide no column where they stand in a comment', async () => {
    const inTeam = { [Op.and]: [literal("/* don't */ team = 'a' /* can't */")] };
    const schema = createSchema(db.sequelize, { policy: { Doc: () => inTeam } });
    expect((await create(schema, { owner: 'Ann', team: 'a' })).data).toEqual({ createDocs: [{ owner: 'Ann' }] });
    expect((await create(schema, { owner: 'Ann', team: 'b' })).code).toBe('FORBIDDEN');
  });

  it("cost no subscriber an event while O'Neil subscribes", async () => {
    const schema = createSchema(db.sequelize, { ...withEvents().options, policy });
    const users = ["O'Neil", 'Ann'].map((owner) => ({ owner, team: 'a' }));
    const listeners = [];
    for (const user of users) listeners.push(await listen(schema, 'docCreated { owner team }', user));
    for (const user of users) await db.Doc.create(user);
    for (const [index, user] of users.entries()) expect(await listeners[index].next()).toEqual(user);
  });
});

onEachDialect(
  'under NO_BACKSLASH_ESCAPES',
  (dialect) => {
    const afterConnect = (connection) =>
      (connection.promise?.() ?? connection).query("SET sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')");
    const db = useDatabase(dialect, setUpDocs, { hooks: { afterConnect } });
    beforeEach(() => db.Doc.truncate());

    it('a batch stores a backslash and a quote as they are', async () => {
      const inputs = ['a\\b', "O'Neil", '\\', '\n', '"', 'plain'].map((owner) => ({ owner }));
      const { data, statements } = await query(db, createSchema(db.sequelize), CREATE, { variables: { inputs } });
      expect(data.createDocs).toEqual(inputs);
      expect(statements.filter((sql) => sql.startsWith('INSERT'))).toHaveLength(1);
    });

    it.each(["O'Neil", 'a\\b', "' OR 1 = 1 -- "])(
      'a filter with %j is refused, and the mode is named',
      async (owner) => {
        await db.Doc.create({ owner: 'Ann' });
        const where = `where: { owner: { eq: ${JSON.stringify(owner)} } }`;
        const sdl = 'scalar JSON type Query { docs(where: JSON): [Doc!]! } type Doc { id: Int, owner: String }';
        const generated = createSchema(db.sequelize);
        const schemas = Object.values(MODES).map((load) => handWritten(sdl, { docs: db.Doc }, { load }));
        for (const schema of [generated, ...schemas])
          expect((await execute(db, schema, `{ docs(${where}) { id } }`)).message).toContain('NO_BACKSLASH_ESCAPES');
        const { message } = await execute(db, generated, `mutation { deleteDocs(${where}) { id } }`);
        expect(message).toContain('NO_BACKSLASH_ESCAPES');
        expect(await db.Doc.count()).toBe(1);
      },
    );
  },
  MYSQL_FAMILY,
);
