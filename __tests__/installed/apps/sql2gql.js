import assert from 'node:assert/strict';
import { parse, subscribe } from 'graphql';
import { createPubSub } from 'graphql-yoga';
import { DataTypes } from 'sequelize';
import { createSchema, defineModels, visibleToRole } from 'sequelize-lookahead';
import { ask, connect, refusal } from './ask.js';

const sequelize = connect();
const { Task, Item } = defineModels(sequelize, [
  {
    name: 'Task',
    attributes: { name: DataTypes.STRING, options: DataTypes.STRING },
    relationships: [{ type: 'hasMany', model: 'Item', name: 'items', options: { foreignKey: 'taskId' } }],
    staticMethods: {
      async reverse({ id }) {
        const task = await this.findByPk(id);
        return task.update({ name: [...task.name].reverse().join('') });
      },
      total: () => Task.count(),
    },
    instanceMethods: {
      firstItems({ count }) {
        return this.getItems({ limit: count });
      },
    },
  },
  { name: 'Item', attributes: { label: DataTypes.STRING } },
]);
await sequelize.sync();

const order = [];
const options = {
  pubsub: createPubSub(),
  defaults: { before: () => void order.push('all') },
  models: {
    Task: {
      after: () => void order.push('task'),
      operations: { updated: true },
      fields: {
        options: {
          type: 'Options',
          inputType: 'OptionsInput',
          input: (value) => JSON.stringify(value),
          output: (text) => JSON.parse(text),
        },
        firstItems: { type: '[Item!]!', args: { count: 'Int' }, method: 'firstItems' },
      },
      queries: { taskTotal: { type: 'Int', method: 'total' } },
      mutations: { reverseTask: { type: 'Task', args: { id: 'Int!' }, method: 'reverse' } },
    },
    Item: { operations: { list: { resolve: () => Item.findAll({ order: [['id', 'DESC']] }) } } },
  },
  typeDefs: 'type Options { hidden: String } input OptionsInput { hidden: String } type Query { version: Int }',
  resolvers: { Query: { version: () => 1 } },
};
const schema = createSchema(sequelize, options);

const input = '{ name: "abc", options: { hidden: "h" }, items: { create: [{ label: "x" }, { label: "y" }] } }';
assert.deepEqual(await ask(schema, `mutation { createTask(input: ${input}) { options { hidden } } }`), {
  createTask: { options: { hidden: 'h' } },
});
assert.deepEqual(order, ['all', 'task']);
const updates = await subscribe({ schema, document: parse('subscription { taskUpdated { name } }') });
assert.deepEqual(
  await ask(schema, 'mutation { reverseTask(id: 1) { name itemsCount firstItems(count: 1) { label } } }'),
  {
    reverseTask: { name: 'cba', itemsCount: 2, firstItems: [{ label: 'x' }] },
  },
);
assert.equal((await updates.next()).value.data.taskUpdated.name, 'cba');
await updates.return();
assert.deepEqual(await ask(schema, '{ version taskTotal items { label } }'), {
  version: 1,
  taskTotal: 1,
  items: [{ label: 'y' }, { label: 'x' }],
});
assert.ok(schema.getType('TaskWhere'));

const rules = {
  guest: {
    model: { Task: 'allow' },
    field: { Task: { name: 'allow' } },
    operation: { Task: { list: 'allow' } },
    method: { Task: { taskTotal: 'allow' } },
  },
};
const guest = createSchema(sequelize, { ...options, visible: visibleToRole('guest', rules) });
assert.deepEqual(await ask(guest, '{ tasks { name } taskTotal }'), { tasks: [{ name: 'cba' }], taskTotal: 1 });
for (const source of ['{ tasks { id } }', '{ tasks { firstItems { label } } }', '{ items { label } }'])
  assert.match((await refusal(guest, source)).message, /Cannot query field/);
assert.equal(guest.getMutationType(), undefined);
