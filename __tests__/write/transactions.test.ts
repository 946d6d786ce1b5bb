import { setTimeout as sleep } from 'node:timers/promises';
import { graphql } from 'graphql';
import { DataTypes } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import { NETWORKED, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { hook, range, refill, setUpWorkspace, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

function useWorkspace(dialect) {
  const db = useDatabase(dialect, setUpWorkspace, { pool: { max: 12 } });
  beforeEach(() => refill(db.sequelize));
  const build = (options = {}) => createSchema(db.sequelize, { contextToOptions: { tx: 'transaction' }, ...options });
  const mutate = (schema, field, tx = undefined) =>
    execute(db, schema, `mutation { ${field} { id } }`, { context: { tx } });
  const tagNames = async () => (await db.Tag.findAll({ order: ['id'] })).slice(3).map(({ name }) => name);
  return { db, build, mutate, tagNames };
}

onEachDialect('a mutation', (dialect) => {
  const { db, build, mutate, tagNames } = useWorkspace(dialect);

  it('stores nothing of what a find hook displayed', async () => {
    hook(db.Task, 'afterFind', (found) => [found ?? []].flat().forEach((task) => (task.title = `shown ${task.title}`)));
    for (const field of [
      'updateTask(id: 1, input: { points: 1 })',
      'updateProject(id: 2, input: { tasks: { connect: { id: 1 } } })',
      'deleteTask(id: 1)',
      'restoreTask(id: 1)',
      'updateTask(id: 2, input: { title: "shown task 2" })',
    ])
      expect((await mutate(build(), field)).errors).toBeUndefined();
    expect((await db.Task.findAll({ hooks: false, order: ['id'] })).map(({ title }) => title)).toEqual([
      'task 1',
      'shown task 2',
    ]);
  });

  it('is undone whole in the caller’s savepoint, though a hook makes savepoints of its own', async () => {
    hook(db.Task, 'afterCreate', ({ title }, { transaction }) =>
      db.Tag.findOrCreate({ where: { name: title }, transaction }),
    );
    hook(db.Task, 'beforeCreate', ({ title }) => (title === 'c' ? Promise.reject(new Error('invalid')) : undefined));
    await db.sequelize.transaction(async (transaction) => {
      expect(
        (await mutate(build(), 'createTasks(inputs: [{ title: "a" }, { title: "b" }, { title: "c" }])', transaction))
          .message,
      ).toBe('invalid');
      const savepoint = await db.sequelize.transaction({ transaction });
      await db.Tag.create({ name: 'undone' }, { transaction: savepoint });
      expect((await mutate(build(), 'createTask(input: { title: "d" })', savepoint)).errors).toBeUndefined();
      await savepoint.rollback();
      await mutate(build(), 'createTask(input: { title: "kept" })', transaction);
    });
    expect([await db.Task.count(), await tagNames()]).toEqual([3, ['kept']]);
  });

  it('lets an afterCommit hook await another', async () => {
    const schema = build();
    hook(db.Task, 'afterCreate', (_, { transaction }) =>
      transaction.afterCommit(() => mutate(schema, 'createTag(input: { name: "after" })')),
    );
    expect((await mutate(schema, 'createTask(input: { title: "a" })')).errors).toBeUndefined();
    expect(await tagNames()).toEqual(['after']);
  });

  it('keeps a link that a hook made first', async () => {
    hook(db.Project, 'afterCreate', (project, { transaction }) => project.addTag(1, { transaction }));
    const { data } = await query(
      db,
      build(),
      'mutation { createProject(input: { tags: { connect: [{ id: 1 }, { id: 2 }, { id: 2 }] } }) { tagsCount } }',
    );
    expect(data.createProject.tagsCount).toBe(2);
  });

  it('says that the write was kept when its result cannot be shown', async () => {
    hook(db.Task, 'afterFind', (found) => [found].flat().forEach((task) => (task.points = 2 ** 40)));
    const models = { Task: { fields: { status: { type: 'Int', output: () => 'no number' } } } };
    for (const selection of ['points', 'status', 'project { tasks { points } }']) {
      const { errors } = await execute(
        db,
        build({ models }),
        `mutation { createTask(input: { projectId: 1 }) { ${selection} } }`,
      );
      expect(errors[0]).toMatchObject({
        message: expect.stringContaining('The write was kept'),
        extensions: { writeKept: true },
      });
    }
    const { events, options } = withEvents();
    hook(db.Tag, 'beforeCreate', (_, { transaction }) =>
      transaction.afterCommit(() => Promise.reject(new Error('late'))),
    );
    expect((await mutate(build(options), 'createTag(input: { name: "a" })')).message).toContain('The write was kept');
    expect([await db.Task.count(), await tagNames(), events.length]).toEqual([5, ['a'], 1]);
  });

  it('publishes and reports just what is stored when a statement fails beside it', async () => {
    const { events, options } = withEvents();
    const schema = build(options);
    const fail = (transaction) =>
      db.sequelize.query('SELECT nothing FROM nowhere', { transaction }).catch(() => undefined);
    await db.sequelize.transaction(async (transaction) => {
      await mutate(schema, 'createTag(input: { name: "a" })', transaction);
      await fail(transaction);
    });
    expect(events.map(({ name }) => name)).toEqual(await tagNames());
    hook(db.Invite, 'afterDestroy', (_, { transaction }) => fail(transaction));
    const inside = await db.sequelize.transaction((transaction) => mutate(schema, 'deleteInvite(id: 1)', transaction));
    expect(await db.Invite.count()).toBe(Number(Boolean(inside.errors)));
    const alone = await mutate(schema, 'deleteInvites(all: true)');
    expect(await db.Invite.count()).toBe(Number(Boolean(alone.errors)));
  });

  it('leaves one of two concurrent sets', async () => {
    const schema = build();
    for (let round = 0; round < 10; round++) {
      await db.ProjectTag.destroy({ where: {} });
      await db.ProjectTag.create({ projectId: 1, tagId: 1 + (round % 3) });
      const results = await Promise.all(
        [1, 2].map((id) =>
          mutate(schema, `upsertProject(where: { id: { eq: 1 } }, input: { tags: { set: [{ id: ${id} }] } })`),
        ),
      );
      expect([results.flatMap(({ errors }) => errors ?? []), await db.ProjectTag.count()]).toEqual([[], 1]);
    }
  });

  it('does not conflict with writes to other rows', async () => {
    await refill(db.sequelize, { Project: range(50, (id) => ({ id })), Tag: range(50, (id) => ({ id })) });
    const schema = build();
    const results = await Promise.all(
      range(50, (id) =>
        mutate(
          schema,
          `updateProject(id: ${id}, input: { tags: { set: [{ id: ${id} }] }, tasks: { set: [], create: {} } })`,
        ),
      ),
    );
    expect([results.flatMap(({ errors }) => errors ?? []), await db.ProjectTag.count()]).toEqual([[], 50]);
  });
});

onEachDialect(
  'a mutation beside another transaction',
  (dialect) => {
    const { db, build, mutate, tagNames } = useWorkspace(dialect);

    it.each([
      'upsertTask(where: { id: { eq: 1 } }, input: { status: "draft" })',
      'deleteTask(id: 1)',
      'updateProject(id: 1, input: { tasks: { set: [] } })',
    ])('checks the row as it is once locked, in %s', async (field) => {
      const schema = build({ policy: { Task: (_, action) => action === 'read' || { status: 'draft' } } });
      for (const isInside of [false, true]) {
        await refill(db.sequelize);
        const caller = isInside ? await db.sequelize.transaction() : undefined;
        await db.Task.count({ transaction: caller });
        const other = await db.sequelize.transaction();
        await db.Task.update({ status: 'final' }, { where: { id: 1 }, transaction: other });
        const result = mutate(schema, field, caller);
        await sleep(150);
        await other.commit();
        const { code } = await result;
        await caller?.commit();
        expect([code, await db.Task.count({ where: { status: 'final', projectId: 1 } })]).toEqual(['FORBIDDEN', 1]);
      }
    });

    it('stores and publishes all or none of the caller’s transaction after a deadlock', async () => {
      const { events, options } = withEvents();
      const schema = build(options);
      const [tx, other] = [await db.sequelize.transaction(), await db.sequelize.transaction()];
      // MariaDB ends the transaction that has written less, and PostgreSQL the one that has waited longer.
      await db.Org.bulkCreate(
        range(50, () => ({})),
        { transaction: other, hooks: false },
      );
      await db.Task.update({ points: 2 }, { where: { id: 2 }, transaction: other });
      const source =
        'mutation { a: updateTask(id: 1, input: { points: 1 }) { id } b: updateTask(id: 2, input: { points: 1 }) { id } c: createTag(input: { name: "c" }) { id } }';
      const running = graphql({ schema, source, contextValue: { tx } });
      while (!db.statements.some((sql) => /SELECT.*= 2.*FOR UPDATE/.test(sql))) await sleep(10);
      await sleep(100);
      const blocked = db.Task.update({ title: 'other' }, { where: { id: 1 }, transaction: other });
      const { data, errors } = await running;
      const committed = await tx.commit().then(
        () => true,
        () => false,
      );
      await blocked;
      await other.commit();
      expect(errors[0].extensions.code).toBe('CONFLICT');
      expect([committed, Boolean(data.c)]).toEqual([dialect === 'postgres', committed]);
      expect([(await db.Task.findByPk(1)).points, await tagNames(), events.length]).toEqual(
        committed ? [1, ['c'], 2] : [0, [], 0],
      );
    });
  },
  NETWORKED,
);

onEachDialect('9,000 rows with a composite key', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const key = (type) => ({ type, primaryKey: true });
    const Cell = sequelize.define(
      'Cell',
      { x: key(DataTypes.INTEGER), day: key(DataTypes.DATEONLY) },
      { timestamps: false },
    );
    await sequelize.sync();
    return { Cell };
  });

  it('are published and deleted', async () => {
    const { events, options } = withEvents();
    createSchema(db.sequelize, { ...options, defaults: { operations: { created: true } } });
    await db.Cell.bulkCreate(range(9000, (x) => ({ x, day: '2024-01-02' })));
    const { data } = await query(db, createSchema(db.sequelize), 'mutation { deleteCells(all: true) { x } }');
    expect([events.length, data.deleteCells.length, await db.Cell.count()]).toEqual([9000, 9000, 0]);
  });
});
