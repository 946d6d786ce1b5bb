import { beforeEach, expect, it } from 'vitest';
import { dump, setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { refill, setUpWorkspace } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

onEachDialect('the rights that a nested or bulk write needs', (dialect) => {
  const db = useDatabase(dialect, setUpWorkspace);
  beforeEach(() => refill(db.sequelize));
  const models = { Project: { fields: { tasks: { owned: true } } } };
  const mutate = (options, field) =>
    execute(db, createSchema(db.sequelize, { models, ...options }), `mutation { ${field} { id } }`);
  const refusingWritesTo = (name) => ({
    authorize: (_, { type, field, action }) => action === 'read' || `${type}.${field}` !== name,
  });
  const projectOfTask = async (id) => (await db.Task.findByPk(id)).projectId;

  it.each([
    ['Task.projectId', 'updateTask(id: 1, input: { project: { connect: { id: 2 } } })'],
    ['Task.projectId', 'updateTask(id: 1, input: { project: { create: { name: "new" } } })'],
    ['Task.projectId', 'updateTask(id: 1, input: { project: { disconnect: true } })'],
    ['Task.projectId', 'updateTask(id: 1, input: { project: null })'],
    ['Task.projectId', 'createTask(input: { project: { connect: { id: 2 } } })'],
    ['Task.projectId', 'updateProject(id: 2, input: { tasks: { create: { title: "new" } } })'],
    ['Task.projectId', 'updateProject(id: 2, input: { tasks: { connect: { id: 1 } } })'],
    ['ProjectTag.tagId', 'updateProject(id: 2, input: { tags: { connect: { id: 1 } } })'],
    ['ProjectTag.projectId', 'updateProject(id: 2, input: { tags: { connect: { id: 1 } } })'],
  ])('refuses %s as the key that %s sets', async (name, field) => {
    const before = await dump(db.sequelize);
    expect(await mutate(refusingWritesTo(name), field)).toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringContaining(name),
    });
    expect(await dump(db.sequelize)).toEqual(before);
  });

  it('does not ask about a key that stays as it is', async () => {
    const field = 'updateTask(id: 1, input: { title: "new", project: { connect: { id: 1 } } })';
    expect((await mutate(refusingWritesTo('Task.projectId'), field)).errors).toBeUndefined();
    expect((await db.Task.findByPk(1)).title).toBe('new');
  });

  it.each([
    ['Task.title', 'updateTasks', '{ title: "x" }'],
    ['Task.id', 'updateTasks', '{}'],
    ['Task.project', 'updateTasks', '{ project: { connect: { id: 2 } } }'],
    ['Task.projectId', 'updateTasks', '{ project: { connect: { id: 2 } } }'],
    ['Project.name', 'updateTasks', '{ project: { create: { name: "x" } } }'],
    ['Task.title', 'updateProjects', '{ tasks: { update: { id: 1, input: { title: "x" } } } }'],
    ['Task.id', 'updateProjects', '{ tasks: { delete: { id: 1 } } }'],
    ['Task.projectId', 'updateProjects', '{ tasks: { connect: { id: 2 } } }'],
    ['ProjectTag.tagId', 'updateProjects', '{ tags: { connect: { id: 1 } } }'],
  ])('refuses %s in %s with %s, whether or not a row matches', async (name, mutation, input) => {
    const matching = (id) => `${mutation}(where: { id: { eq: ${id} } }, input: ${input})`;
    expect((await mutate(refusingWritesTo(name), matching(1))).code).toBe('FORBIDDEN');
    expect((await mutate(refusingWritesTo(name), matching(99))).code).toBe('FORBIDDEN');
    expect((await mutate(refusingWritesTo('Tag.name'), matching(99))).data).toEqual({ [mutation]: [] });
  });

  const readOnlyTasks = { policy: { Task: (_, action) => action === 'read' }, models: {} };

  it.each(['connect', 'set'])('lets %s name a linked row that the client may not update', async (verb) => {
    const { errors, statements } = await mutate(
      readOnlyTasks,
      `updateProject(id: 1, input: { tasks: { ${verb}: [{ id: 1 }] } })`,
    );
    expect(errors).toBeUndefined();
    expect(statements.filter((sql) => sql.startsWith('UPDATE'))).toEqual([]);
    expect(await projectOfTask(1)).toBe(1);
  });

  it.each(['connect', 'set'])('refuses %s of another parent’s row that the client may not update', async (verb) => {
    const field = `updateProject(id: 1, input: { tasks: { ${verb}: [{ id: 1 }, { id: 2 }] } })`;
    expect((await mutate(readOnlyTasks, field)).code).toBe('FORBIDDEN');
    expect(await projectOfTask(2)).toBe(2);
  });

  it('links a row again that an earlier part of the mutation unlinked', async () => {
    const field = 'updateProject(id: 1, input: { tasks: { disconnect: { id: 1 }, connect: { id: 1 } } })';
    expect((await mutate({ models: {} }, field)).errors).toBeUndefined();
    expect(await projectOfTask(1)).toBe(1);
  });

  it.each([
    ['connect', {}],
    ['set', {}],
    ['set', models],
  ])('gives a row to the last of the parents that %s it', async (verb, given) => {
    const field = `updateProjects(all: true, input: { tasks: { ${verb}: { id: 2 } } })`;
    expect((await mutate({ models: given }, field)).errors).toBeUndefined();
    expect(await projectOfTask(2)).toBe(2);
  });
});

onEachDialect("the right to write a junction's own column", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  it.each([4, 99])('is needed by a bulk update of the post %i, whether or not that exists', async (id) => {
    const authorize = (_, { field, action }) => action === 'read' || field !== 'weight';
    const input = '{ tags: { connect: { id: 1, through: { weight: 1 } } } }';
    const source = `mutation { updatePosts(where: { id: { eq: ${id} } }, input: ${input}) { id } }`;
    expect((await execute(db, createSchema(db.sequelize, { authorize }), source)).code).toBe('FORBIDDEN');
  });
});
