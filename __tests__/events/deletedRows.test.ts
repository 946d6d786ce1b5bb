import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { ids } from '../../__mocks__/execute.js';
import { listen, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

async function setUp(sequelize) {
  const Log = sequelize.define('Log', {}, { timestamps: false, defaultScope: { limit: 10 } });
  const Line = sequelize.define('Line', {}, { timestamps: false });
  Log.hasMany(Line, { as: 'lines', foreignKey: 'logId', constraints: false });
  await sequelize.sync();
  await Log.bulkCreate(ids(1, 2));
  await Line.create({ id: 1, logId: 1 });
  return { Log };
}

onEachDialect('the event of a deleted row', (dialect) => {
  const db = useDatabase(dialect, setUp);

  it("arrives where its model's scope has a limit and a list is joined", async () => {
    const schema = createSchema(db.sequelize, { ...withEvents().options, strategy: 'join' });
    const { stream, next } = await listen(schema, 'logDeleted { id lines { id } }');
    await (await db.Log.findByPk(1)).destroy();
    expect(await next()).toEqual({ id: 1, lines: ids(1) });
    await stream.return();
  });
});
