import fc from 'fast-check';
import { graphql } from 'graphql';
import { expect, it, onTestFinished, vi } from 'vitest';
import { runs, TIMEOUT } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { hook, refill, setUpWorkspace, withEvents } from '../../__mocks__/workspace.js';
import { createSchema } from '../../src/index.js';

const START = {
  names: { 1: 'project 1', 2: 'project 2' },
  tags: { 1: [3], 2: [] },
  tasks: { 'task 1': 1, 'task 2': 2 },
};
const id = fc.constantFrom(1, 2);

/** A mutation, and what it does to the state when run alone. That returns its events, or false where it would fail. */
const mutation = fc.oneof(
  fc.tuple(id, fc.subarray([1, 2, 3]), fc.boolean()).map(([key, tags, isUpsert]) => (mark) => ({
    field: `${isUpsert ? `upsertProject(where: { id: { eq: ${key} } }` : `updateProject(id: ${key}`}, input: { name: "${mark}", tags: { set: [${tags.map((tag) => `{ id: ${tag} }`)}] } })`,
    apply: (state) => (([state.names[key], state.tags[key]] = [mark, tags]), [`Project:updated ${mark}`]),
  })),
  id.map((key) => (mark) => ({
    field: `createTasks(inputs: [{ title: "${mark}a", projectId: ${key} }, { title: "${mark}b", projectId: ${3 - key} }])`,
    apply: (state) => (
      Object.assign(state.tasks, { [`${mark}a`]: key, [`${mark}b`]: 3 - key }),
      [`Task:created ${mark}a`, `Task:created ${mark}b`]
    ),
  })),
  fc.tuple(id, id).map(([key, task]) => (mark) => ({
    field: `updateProject(id: ${key}, input: { name: "${mark}", tasks: { connect: { id: ${task} } } })`,
    apply({ names, tasks }) {
      const [title, from] = [`task ${task}`, tasks[`task ${task}`]];
      [names[key], tasks[title]] = [mark, key];
      return from !== undefined && [`Project:updated ${mark}`, ...(from === key ? [] : [`Task:updated ${title}`])];
    },
  })),
  id.map((task) => () => ({
    field: `deleteTask(id: ${task}, force: true)`,
    apply: ({ tasks }) => `task ${task}` in tasks && delete tasks[`task ${task}`] && [`Task:deleted task ${task}`],
  })),
);

const orders = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

function replay(order) {
  const state = structuredClone(START);
  const events = order.map(({ apply }) => apply(state));
  return events.includes(false) ? [] : [{ ...state, events: events.flat().sort() }];
}

onEachDialect('random concurrent mutations with a fault', (dialect) => {
  const db = useDatabase(dialect, setUpWorkspace, { pool: { max: 8 } });

  async function loseConnection({ processID, threadId }) {
    await db.sequelize.query(
      dialect === 'postgres' ? `SELECT pg_terminate_backend(${processID}, 5000)` : `KILL CONNECTION ${threadId}`,
    );
  }

  it('end as some serial order of the successful ones, with matching events', { timeout: TIMEOUT }, async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
    onTestFinished(() => warn.mockRestore());
    const { events, options } = withEvents();
    const operations = { Project: { operations: { updated: true } }, Task: { operations: { subscription: true } } };
    const schema = createSchema(db.sequelize, { ...options, defaults: {}, models: operations });
    let [countdown, loses] = [Infinity, false];
    hook(db.sequelize, 'beforeQuery', async (_, { connection }) => {
      if (countdown-- !== 0) return;
      if (!loses || dialect === 'sqlite') throw new Error('injected');
      await loseConnection(connection);
    });
    const isSerial = async (makers, faultAt, isLost) => {
      await refill(db.sequelize);
      const mutations = makers.map((make, index) => make(`m${index}`));
      [events.length, countdown, loses] = [0, faultAt, isLost];
      const results = await Promise.all(
        mutations.map(({ field }) => graphql({ schema, source: `mutation { ${field} { id } }` })),
      );
      countdown = Infinity;
      const projects = await db.Project.findAll({ include: 'tags' });
      const byId = (read) => Object.fromEntries(projects.map((project) => [project.id, read(project)]));
      expect(orders(mutations.filter((_, index) => !results[index].errors)).flatMap(replay)).toContainEqual({
        names: byId(({ name }) => name),
        tags: byId(({ tags }) => tags.map((tag) => tag.id).sort()),
        tasks: Object.fromEntries((await db.Task.findAll()).map(({ title, projectId }) => [title, projectId])),
        events: events.map(({ topic, name, title }) => `${topic} ${name ?? title}`).sort(),
      });
    };
    await fc.assert(
      fc.asyncProperty(fc.array(mutation, { minLength: 4, maxLength: 4 }), fc.nat(30), fc.boolean(), isSerial),
      runs(40),
    );
  });
});
