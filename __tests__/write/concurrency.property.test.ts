import fc from 'fast-check';
import { graphql } from 'graphql';
import { expect, it, onTestFinished, vi } from 'vitest';
import { runs, TIMEOUT, toLiteral } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { hook, refill, withEvents } from '../../__mocks__/workspace.js';
import { defineWorkspace } from '../../__mocks__/workspaceModels.js';
import { createSchema } from '../../src/index.js';

/** Tasks go by their titles and invites by their emails, since the ids of new rows depend on the order. */
const START = {
  names: { 1: 'project 1', 2: 'project 2' },
  tags: { 1: [3], 2: [] },
  tasks: {
    'task 1': { projectId: 1, status: 'draft', isDeleted: false },
    'task 2': { projectId: 2, status: 'draft', isDeleted: false },
  },
  invites: { 'a@x': null },
};
const MODELS = {
  Project: {
    operations: { updated: true },
    fields: { tasks: { owned: true }, invites: { connectOrCreate: true }, tags: { connectOrCreate: true } },
  },
  Task: { operations: { subscription: true } },
  Invite: { operations: { subscription: true } },
  Tag: { operations: { created: true }, fields: { id: { writable: true } } },
};
const NEW_TAG = 4;

/** A mutation, and what it does to the state when run alone. That returns its events, or false where it would fail. */
interface Mutation {
  verb: string;
  field: string;
  apply(state: any): string[] | false;
}

const keys = (ids) => ids.map((id) => ({ id }));
const isLive = (task) => task !== undefined && !task.isDeleted;

/** Renames a project to `mark`, which tells the mutations of one race apart, and writes its relations. */
const inProject =
  (verb, key, inputFor, apply, root = `updateProject(id: ${key}`) =>
  (mark): Mutation => ({
    verb,
    field: `${root}, input: ${toLiteral({ name: mark, ...inputFor(mark) })})`,
    apply(state) {
      state.names[key] = mark;
      const events = apply(state, mark);
      return events && [`Project:updated ${mark}`, ...events];
    },
  });

function linkTask({ tasks }, key, id) {
  const task = tasks[`task ${id}`];
  if (!isLive(task)) return false;
  if (task.projectId === key) return [];
  task.projectId = key;
  return [`Task:updated task ${id}`];
}

function changeOwnedTask({ tasks }, key, title, change, event) {
  if (!isLive(tasks[title]) || tasks[title].projectId !== key) return false;
  Object.assign(tasks[title], change);
  return [`Task:${event} ${title}`];
}
const deleteOwnedTask = (state, key, title) => changeOwnedTask(state, key, title, { isDeleted: true }, 'deleted');

const setTags = (key, tags, isUpsert) =>
  inProject(
    'set tags',
    key,
    () => ({ tags: { set: keys(tags) } }),
    (state) => {
      state.tags[key] = tags;
      return [];
    },
    isUpsert ? `upsertProject(where: { id: { eq: ${key} } }` : undefined,
  );

const createTasks =
  (key) =>
  (mark): Mutation => {
    const inputs = [key, 3 - key].map((projectId) => ({ title: `${mark} for ${projectId}`, projectId }));
    return {
      verb: 'createTasks',
      field: `createTasks(inputs: ${toLiteral(inputs)})`,
      apply: ({ tasks }) =>
        inputs.map(({ title, projectId }) => {
          tasks[title] = { projectId, status: null, isDeleted: false };
          return `Task:created ${title}`;
        }),
    };
  };

const destroyTask = (id) => (): Mutation => ({
  verb: 'deleteTask',
  field: `deleteTask(id: ${id}, force: true)`,
  apply: ({ tasks }) => `task ${id}` in tasks && delete tasks[`task ${id}`] && [`Task:deleted task ${id}`],
});

const connectTask = (key, id) =>
  inProject(
    'connect',
    key,
    () => ({ tasks: { connect: { id } } }),
    (state) => linkTask(state, key, id),
  );

const updateOwned = (key, id) =>
  inProject(
    'owned update',
    key,
    (status) => ({ tasks: { update: { id, input: { status } } } }),
    (state, status) => changeOwnedTask(state, key, `task ${id}`, { status }, 'updated'),
  );

const deleteOwned = (key, id) =>
  inProject(
    'owned delete',
    key,
    () => ({ tasks: { delete: { id } } }),
    (state) => deleteOwnedTask(state, key, `task ${id}`),
  );

const setOwned = (key, ids) =>
  inProject(
    'owned set',
    key,
    () => ({ tasks: { set: keys(ids) } }),
    (state) => {
      const leftOut = Object.keys(state.tasks).filter((title) => !ids.some((id) => title === `task ${id}`));
      const deleted = leftOut.flatMap((title) => deleteOwnedTask(state, key, title) || []);
      const linked = ids.map((id) => linkTask(state, key, id));
      return !linked.includes(false) && [...deleted, ...linked.flat()];
    },
  );

/** A hasMany, whose rows are sought by a unique index. */
const seekInvite = (key, email) =>
  inProject(
    'connectOrCreate invite',
    key,
    () => ({ invites: { connectOrCreate: { where: { tenantId: { eq: 2 }, email: { eq: email } }, create: {} } } }),
    ({ invites }) => {
      const from = invites[email];
      invites[email] = key;
      return from === key ? [] : [`Invite:${from === undefined ? 'created' : 'updated'} ${email}`];
    },
  );

/** A many-to-many, whose rows are sought by their primary key. */
const seekTag = (key) =>
  inProject(
    'connectOrCreate tag',
    key,
    (name) => ({ tags: { connectOrCreate: { where: { id: { eq: NEW_TAG } }, create: { name } } } }),
    (state, name) => {
      state.tags[key] = [...new Set([...state.tags[key], NEW_TAG])];
      if (state.newTagName) return [];
      state.newTagName = name;
      return [`Tag:created ${name}`];
    },
  );

const id = fc.constantFrom(1, 2);
const withArguments = (make, ...values) => fc.tuple(...values).map((chosen) => make(...chosen));
// Each task starts in the project with its id, and only that project can update or delete it.
const mostlyOwnTask = (make) =>
  fc.constantFrom([1, 1], [2, 2], [1, 1], [2, 2], [1, 2], [2, 1]).map((ids) => make(...ids));
const mutation = fc.oneof(
  withArguments(setTags, id, fc.subarray([1, 2, 3]), fc.boolean()),
  id.map(createTasks),
  id.map(destroyTask),
  withArguments(connectTask, id, id),
  mostlyOwnTask(updateOwned),
  mostlyOwnTask(deleteOwned),
  withArguments(setOwned, id, fc.subarray([1, 2])),
  withArguments(seekInvite, id, fc.constantFrom('a@x', 'new@x', 'new@x')),
  id.map(seekTag),
);
/** Two mutations that would create the same row. They write different projects, so no lock on a project orders them. */
const RIVALS = {
  invite: [seekInvite(1, 'new@x'), seekInvite(2, 'new@x')],
  tag: [seekTag(1), seekTag(2)],
};
const race = fc.oneof(
  { arbitrary: fc.array(mutation, { minLength: 4, maxLength: 4 }), weight: 4 },
  fc.tuple(fc.constantFrom(...Object.values(RIVALS)), mutation, mutation).map((parts) => parts.flat()),
);

/** In these races each verb succeeds, in whatever order they run, so that no seed can leave one out. */
const CHOSEN_RACES = [
  [updateOwned(1, 1), deleteOwned(2, 2)],
  [setOwned(1, []), connectTask(2, 2)],
  [seekInvite(1, 'a@x'), seekTag(2)],
];

const orders = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

function replay(order) {
  const state = structuredClone(START);
  const events = order.map(({ apply }) => apply(state));
  return events.includes(false) ? [] : [{ ...state, events: events.flat().sort() }];
}

async function setUp(sequelize) {
  const models = defineWorkspace(sequelize);
  models.Project.hasMany(models.Invite, { as: 'invites', foreignKey: 'projectId' });
  await sequelize.sync();
  return models;
}

onEachDialect('concurrent mutations', (dialect) => {
  const db = useDatabase(dialect, setUp, { pool: { max: 8 } });

  async function loseConnection({ processID, threadId }) {
    await db.sequelize.query(
      dialect === 'postgres' ? `SELECT pg_terminate_backend(${processID}, 5000)` : `KILL CONNECTION ${threadId}`,
    );
  }

  async function readState() {
    const projects = await db.Project.findAll({ include: 'tags' });
    const tasks = await db.Task.findAll({ paranoid: false });
    const invites = await db.Invite.findAll();
    return {
      names: Object.fromEntries(projects.map(({ id, name }) => [id, name])),
      tags: Object.fromEntries(projects.map(({ id, tags }) => [id, tags.map((tag) => tag.id).sort()])),
      tasks: Object.fromEntries(
        tasks.map(({ title, projectId, status, deletedAt }) => [
          title,
          { projectId, status, isDeleted: deletedAt !== null },
        ]),
      ),
      invites: Object.fromEntries(invites.map(({ email, projectId }) => [email, projectId])),
      newTagName: (await db.Tag.findByPk(NEW_TAG))?.name,
    };
  }

  /** Returns the means to start mutations together, and to check how they ended. */
  function createRacing() {
    const { events, options } = withEvents();
    const schema = createSchema(db.sequelize, { ...options, defaults: {}, models: MODELS });
    return {
      /** Gives each mutation with its `outcome`: "done", an error's code, or "broken" for an error without one. */
      start(makers) {
        events.length = 0;
        return Promise.all<any>(
          makers.map(async (make, index) => {
            const made = make(`m${index}`);
            const { errors } = await graphql({ schema, source: `mutation { ${made.field} { id } }` });
            return { ...made, outcome: errors ? (errors[0].extensions.code ?? 'broken') : 'done' };
          }),
        );
      },
      async expectSerial(ended) {
        const serialEndings = orders(ended.filter(({ outcome }) => outcome === 'done')).flatMap(replay);
        expect(serialEndings, ended.map(({ field, outcome }) => `${field}: ${outcome}`).join('\n')).toContainEqual({
          ...(await readState()),
          events: events.map(({ topic, name, title, email }) => `${topic} ${name ?? title ?? email}`).sort(),
        });
      },
    };
  }

  it(
    'end as some serial order of the successful ones, with matching events, despite a fault',
    { timeout: TIMEOUT },
    async () => {
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => undefined);
      onTestFinished(() => warn.mockRestore());
      const { start, expectSerial } = createRacing();
      let [countdown, loses] = [Infinity, false];
      hook(db.sequelize, 'beforeQuery', async (_, { connection }) => {
        if (countdown-- !== 0) return;
        if (!loses || dialect === 'sqlite') throw new Error('injected');
        await loseConnection(connection);
      });
      const seen = new Set<string>();
      const isSerial = async (makers, faultAt, isLost) => {
        await refill(db.sequelize);
        [countdown, loses] = [faultAt, isLost];
        const ended = await start(makers);
        const faults = countdown < 0 ? 1 : 0;
        countdown = Infinity;
        await expectSerial(ended);
        const failed = ended.filter(({ outcome }) => !['done', 'NOT_FOUND', 'CONFLICT'].includes(outcome));
        expect(failed.length, 'the failures that no other mutation explains').toBeLessThanOrEqual(faults);
        for (const { verb, outcome } of ended) seen.add(outcome === 'done' ? verb : outcome);
      };
      await fc.assert(fc.asyncProperty(race, fc.nat(40), fc.boolean(), isSerial), {
        ...runs(50),
        examples: CHOSEN_RACES.map((makers): [any, number, boolean] => [makers, Infinity, false]),
      });
      const required = [...CHOSEN_RACES.flat().map((make) => make('').verb), 'NOT_FOUND', 'broken'];
      expect(
        required.filter((outcome) => !seen.has(outcome)),
        'the outcomes that never occurred',
      ).toEqual([]);
    },
  );

  it.each(Object.keys(RIVALS))('create one %s when two find it missing', async (kind) => {
    const { start, expectSerial } = createRacing();
    await refill(db.sequelize);
    // SQLite runs one mutation at a time, so the second finds the row. Elsewhere neither inserts until both have looked.
    const takesTurns = dialect === 'sqlite';
    let [arrived, release] = [0, undefined];
    const bothArrived = new Promise((resolve) => (release = resolve));
    hook(kind === 'tag' ? db.Tag : db.Invite, 'beforeCreate', async () => {
      if (++arrived === 2 || takesTurns) release();
      await bothArrived;
    });
    const ended = await start(RIVALS[kind]);
    expect(ended.map(({ outcome }) => outcome).sort()).toEqual(takesTurns ? ['done', 'done'] : ['CONFLICT', 'done']);
    await expectSerial(ended);
  });
});
