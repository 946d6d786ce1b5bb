import assert from 'node:assert/strict';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { parse, subscribe } from 'graphql';
import { DataTypes } from 'sequelize';
import { createSchema, resolver } from 'sequelize-lookahead';
import { ask, connect, refusal } from './ask.js';

const sequelize = connect();
const Category = sequelize.define('category', { name: DataTypes.STRING, note: DataTypes.STRING });
const Service = sequelize.define('service', { price: DataTypes.FLOAT, meta: DataTypes.JSON });
sequelize.define('log', {});
Category.hasMany(Service);
await sequelize.sync();

const signedIn = (next) => (source, args, context, info) =>
  context.user ? next(source, args, context, info) : Promise.reject(new Error('Sign in'));
const schema = createSchema(sequelize, {
  models: {
    log: false,
    category: {
      name: 'Group',
      fields: { note: false, id: { writable: true } },
      operations: { delete: false, create: { middleware: signedIn } },
    },
    service: { operations: { subscription: true } },
  },
});
const dear = await subscribe({
  schema,
  document: parse('subscription { serviceCreated(where: { price: { gt: 160 } }) { price } }'),
});
const create =
  'mutation { createGroup(input: { id: 7, services: { create: [{ price: 155, meta: { a: { b: "x" } } }, { price: 180 }, { price: 300 }] } }) { id } }';
assert.equal((await refusal(schema, create)).message, 'Sign in');
assert.deepEqual(await ask(schema, create, { user: 1 }), { createGroup: { id: 7 } });
assert.equal((await dear.next()).value.data.serviceCreated.price, 180);
for (const source of ['{ logs { id } }', '{ groups { note } }', 'mutation { deleteGroup(id: 7) { id } }']) {
  assert.match((await refusal(schema, source)).message, /Cannot query field/);
}

// The old clients' queries, against the old types.
const kept = makeExecutableSchema({
  typeDefs: `input Ops { eq: String gt: String lt: String } input Json { path: String where: Ops }
    input Where { price: Ops meta: Json _limit: Int _orderBy: [[String]] }
    type Query { categories: [category] } type service { price: Float } type category { services(where: Where): [service] _servicesCount(where: Where): Int }`,
  resolvers: { Query: { categories: resolver(Category) } },
});
const source = `{ categories { _servicesCount(where: { meta: { path: "a.b", where: { eq: "x" } } })
  services(where: { price: { gt: "150", lt: "200" }, _orderBy: [["price", "DESC"]], _limit: 1 }) { price } } }`;
assert.deepEqual(await ask(kept, source), { categories: [{ _servicesCount: 1, services: [{ price: 180 }] }] });
