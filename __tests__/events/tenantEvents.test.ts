import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { listen, range, setUpWorkspace, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

onEachDialect('another tenant’s writes', (dialect) => {
  const db = useDatabase(dialect, setUpWorkspace);

  it('cost subscribers little, and never end them', async () => {
    const schema = createSchema(db.sequelize, {
      ...withEvents().options,
      policy: { Project: ({ tenantId }) => ({ tenantId }) },
    });
    const subscribers = await Promise.all(
      range(50, (n) => listen(schema, `projectCreated(where: { id: { ne: ${-n} } }) { name }`, { tenantId: 1 })),
    );
    const waiting = subscribers.slice(1).map(({ next }) => next());
    db.statements.length = 0;
    for (const count of [200, 10_001]) await db.Project.bulkCreate(range(count, () => ({ tenantId: 2 })));
    await db.Project.create({ tenantId: 1, name: 'mine' });
    expect(await Promise.all([...waiting, subscribers[0].next()])).toEqual(range(50, () => ({ name: 'mine' })));
    expect(db.statements.length).toBeLessThan(100);
  });
});

onEachDialect(
  'events of a schema for each tenant',
  (dialect) => {
    const db = useDatabase(
      dialect,
      async (sequelize) => {
        const Note = sequelize.define('Note', { text: DataTypes.STRING }, { timestamps: false });
        await sequelize.createSchema('t1');
        await Note.sync();
        await Note.schema('t1').sync();
        await Note.bulkCreate([{ text: 'public 1' }, { text: 'public 2' }]);
        return { Note };
      },
      { dialectOptions: { prependSearchPath: true } },
    );

    it('hold the written row, and reach that schema’s subscribers only', async () => {
      const schema = createSchema(db.sequelize, { ...withEvents().options, contextToOptions: { path: 'searchPath' } });
      const [tenant, other] = [
        await listen(schema, 'noteCreated { text }', { path: 't1' }),
        await listen(schema, 'noteCreated { text }'),
      ];
      await query(db, schema, 'mutation { createNote(input: { text: "by path" }) { id } }', {
        context: { path: 't1' },
      });
      await db.Note.schema('t1').create({ text: 'by model' });
      await db.Note.create({ text: 'public 3' });
      expect([await tenant.next(), await tenant.next(), await other.next()].map(({ text }) => text)).toEqual([
        'by path',
        'by model',
        'public 3',
      ]);
    });
  },
  ['postgres'],
);
