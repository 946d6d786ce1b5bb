import { parse, subscribe } from 'graphql';
import { onTestFinished } from 'vitest';
import { defineWorkspace } from './workspaceModels.js';

export { range } from './workspaceModels.js';

export const WORKSPACE = {
  Org: [
    { id: 1, name: 'mine' },
    { id: 2, name: 'theirs' },
  ],
  Tag: [1, 2, 3].map((id) => ({ id, name: `tag ${id}` })),
  Member: [
    { id: 1, orgId: 1, userId: 1, role: 'admin' },
    { id: 2, orgId: 2, userId: 2, role: 'admin' },
  ],
  Project: [1, 2].map((id) => ({ id, tenantId: id, name: `project ${id}` })),
  Task: [1, 2].map((id) => ({ id, projectId: id, title: `task ${id}`, status: 'draft', points: 0 })),
  ProjectTag: [{ projectId: 1, tagId: 3 }],
  Invite: [{ id: 1, tenantId: 2, email: 'a@x' }],
};

/** Replaces all rows. New rows then get ids past those given. */
export async function refill(sequelize, data: any = WORKSPACE) {
  const models = Object.keys(WORKSPACE).map((name) => sequelize.model(name));
  for (const model of models.toReversed()) await model.destroy({ where: {}, force: true, hooks: false });
  for (const model of models) {
    await model.bulkCreate(data[model.name] ?? [], { hooks: false });
    if (sequelize.getDialect() === 'postgres' && 'id' in model.getAttributes())
      await sequelize.query(`SELECT setval(pg_get_serial_sequence('"${model.tableName}"', 'id'), 100000)`);
  }
}

export async function setUpWorkspace(sequelize) {
  const models = defineWorkspace(sequelize);
  await sequelize.sync();
  await refill(sequelize);
  return models;
}

/** Adds a hook to a model or a Sequelize instance until the test ends. */
export function hook(target, type, run) {
  target.addHook(type, 'test', run);
  onTestFinished(() => void target.removeHook(type, 'test'));
}

/** Schema options that switch subscriptions on until the test ends, and the events that are published. */
export function withEvents() {
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  const [events, listeners] = [[], []];
  const pubsub = {
    publish(topic, payload) {
      events.push(...payload.rows.map((row) => ({ topic: topic.replace(/^.*?:/, ''), ...row })));
      for (const listener of listeners) if (listener.topic === topic) listener.take(payload);
    },
    subscribe: async (topic, take) => listeners.push({ topic, take }),
    unsubscribe: () => undefined,
  };
  return { events, options: { defaults: { operations: { subscription: true } }, signal: controller.signal, pubsub } };
}

/** Subscribes, and returns the means to get each next row or error. */
export async function listen(schema, field, contextValue = {}) {
  const stream: any = await subscribe({ schema, document: parse(`subscription { row: ${field} }`), contextValue });
  const next = async () => {
    const { value, done } = JSON.parse(JSON.stringify(await stream.next()));
    return done ? 'ended' : (value.errors?.[0] ?? value.data.row);
  };
  return { stream, next };
}
