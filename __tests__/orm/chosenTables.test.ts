import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { handWritten, ids, query } from '../../__mocks__/execute.js';
import { findRows, getFindOptions, resolver } from '../../src/index.js';

async function setUp(sequelize) {
  const plain = { timestamps: false };
  const attributes = { secret: DataTypes.INTEGER, nextId: DataTypes.INTEGER };
  const [Log, OldLog] = ['Log', 'OldLog'].map((name) => sequelize.define(name, attributes, plain));
  const Line = sequelize.define('Line', {}, plain);
  Log.hasMany(Line, { as: 'lines', foreignKey: 'logId', constraints: false });
  Log.belongsTo(Log, { as: 'next', foreignKey: 'nextId', constraints: false });
  await sequelize.sync();
  await Log.create({ id: 1, secret: 1 });
  await OldLog.bulkCreate([2, 3, 4].map((id) => ({ id, secret: -id, nextId: 1 })));
  await Line.bulkCreate([2, 2, 3].map((logId, index) => ({ id: index + 1, logId })));
  Log.getTableName = (options) => (options?.archived ? 'OldLogs' : 'Logs');
  return { Log };
}

const SDL = `
  type Query { logs(limit: Int): [Log!]!  count: Int!  page(first: Int, after: String): LogConnection! }
  type Log { id: Int!  lines: [Line!]! }
  type Line { id: Int! }
  type LogConnection { edges: [LogEdge!]! }
  type LogEdge { cursor: String!  node: Log! }`;

const FINDERS = { findAll: (model, options) => model.findAll(options), findRows };

onEachDialect('a table that its model chooses by the options of a find', (dialect) => {
  const db = useDatabase(dialect, setUp);
  const withQuery = (Query) => handWritten(SDL, {}, { resolvers: { Query } });

  it.each(Object.keys(FINDERS))('gives the page of rows beside a joined list, under %s', async (finder) => {
    const logs = (_, __, ___, info) => {
      const options = getFindOptions({ model: db.Log, info, strategy: 'join' });
      return FINDERS[finder](db.Log, { ...options, archived: true });
    };
    const { data, statements } = await query(db, withQuery({ logs }), '{ logs(limit: 2) { id lines { id } } }');
    expect(data.logs).toEqual([
      { id: 2, lines: ids(1, 2) },
      { id: 3, lines: ids(3) },
    ]);
    expect(statements).toHaveLength(1);
  });

  it("is not the one that the app's own join of that model reads", async () => {
    const options = () => ({ archived: true, include: ['next'], order: ['id'] }) as any;
    const expected = (await db.Log.findAll(options())).map((log) => log.toJSON());
    expect(expected[0].next.id).toBe(1);
    expect(await findRows(db.Log, options())).toEqual(expected);
  });

  it("is the one that is counted under a scope's join", async () => {
    const scoped = db.Log.scope({ include: [{ association: 'lines', required: true }] });
    const count = resolver(scoped, { before: (options) => ({ ...options, archived: true }) as any });
    const { data } = await query(db, withQuery({ count }), '{ count }');
    expect(data.count).toBe((await scoped.findAll({ archived: true })).length);
  });

  it("is the one in which a cursor's row is looked up", async () => {
    const page = resolver(db.Log, { before: (options) => ({ ...options, archived: true, order: ['secret'] }) as any });
    const source = 'query ($after: String) { page(first: 2, after: $after) { edges { cursor node { id } } } }';
    const first = await query(db, withQuery({ page }), source);
    const second = await query(db, withQuery({ page }), source, {
      variables: { after: first.data.page.edges[1].cursor },
    });
    expect([...first.data.page.edges, ...second.data.page.edges].map(({ node }) => node)).toEqual(ids(4, 3, 2));
  });
});
