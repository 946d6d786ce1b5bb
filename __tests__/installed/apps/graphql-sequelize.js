import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { GraphQLInt, GraphQLList, GraphQLObjectType, GraphQLSchema, GraphQLString } from 'graphql';
import { DataTypes, Op } from 'sequelize';
import { attributeFields, defaultArgs, defaultListArgs, resolver } from 'sequelize-lookahead';
import { ask, connect, statements } from './ask.js';

const sequelize = connect();
const User = sequelize.define('User', { name: DataTypes.STRING, secret: DataTypes.STRING });
const Task = sequelize.define('Task', { title: DataTypes.STRING, size: DataTypes.ENUM('extra-large', '25.8') });
User.Tasks = User.hasMany(Task);
await sequelize.sync();
await User.bulkCreate([{ name: 'one' }, { name: 'two' }]);
await Task.bulkCreate([
  { title: 'Hoe', size: '25.8', UserId: 1 },
  { title: 'Hum', size: 'extra-large', UserId: 1 },
  { title: 'Dig', UserId: 2 },
]);

const object = (name, fields) => new GraphQLObjectType({ name, fields });
const task = object('Task', attributeFields(Task));
const edge = object('TaskEdge', { node: { type: task }, cursor: { type: GraphQLString } });
const connection = object('TaskConnection', { edges: { type: new GraphQLList(edge) }, total: { type: GraphQLInt } });
const user = object('User', {
  ...attributeFields(User, { exclude: ['secret'], map: { name: 'login' } }),
  chores: { type: new GraphQLList(task), args: defaultListArgs(), resolve: resolver(User.Tasks) },
  page: { type: connection, args: { first: { type: GraphQLInt } }, resolve: resolver(User.Tasks) },
});
const before = async (options, { query }) => (query ? { ...options, where: { name: { [Op.like]: query } } } : options);
const schema = new GraphQLSchema({
  query: object('Query', {
    user: { type: user, args: defaultArgs(User), resolve: resolver(User) },
    users: {
      type: new GraphQLList(user),
      args: { query: { type: GraphQLString } },
      resolve: resolver(User, { before, after: (rows) => rows.toReversed() }),
    },
  }),
});

assert.deepEqual(
  await ask(
    schema,
    '{ users(query: "%o%") { login chores(where: { title: { like: "H%" } }, order: "reverse:title") { size } } }',
  ),
  {
    users: [
      { login: 'two', chores: [] },
      { login: 'one', chores: [{ size: 'extraLarge' }, { size: '_258' }] },
    ],
  },
);
assert.equal(statements.length, 2);
assert.deepEqual(await ask(schema, '{ user(id: 1) { page(first: 1) { total edges { node { title } } } } }'), {
  user: { page: { total: 2, edges: [{ node: { title: 'Hoe' } }] } },
});

for (const entry of [
  await import('sequelize-lookahead/graphql-sequelize'),
  createRequire(import.meta.url)('sequelize-lookahead/graphql-sequelize'),
])
  assert.equal(entry.default.JSONType.default, entry.defaultListArgs().where.type);
