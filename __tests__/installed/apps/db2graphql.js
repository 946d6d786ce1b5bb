import assert from 'node:assert/strict';
import { graphql } from 'graphql';
import { Op } from 'sequelize';
import { createSchema, introspect, resolver, withExplain } from 'sequelize-lookahead';
import { ask, connect, refusal } from './ask.js';

const sequelize = connect();
await sequelize.query('CREATE TABLE foo (id INTEGER PRIMARY KEY, name TEXT UNIQUE, secret TEXT)');
await sequelize.query('CREATE TABLE bar (id INTEGER PRIMARY KEY, foo_id INTEGER REFERENCES foo)');
await sequelize.query("INSERT INTO foo (name) VALUES ('Food'), ('afoot'), ('other')");
await sequelize.query('INSERT INTO bar (foo_id) VALUES (2)');
const { Foo } = await introspect(sequelize);

const config = {
  authorize: ({ admin }, { field }) => admin === true || field !== 'secret',
  conditions: { Foo: { after: { args: { id: 'Int!' }, where: ({ id }) => ({ id: { [Op.gt]: id } }) } } },
};
const schema = createSchema(sequelize, {
  ...config,
  models: { Foo: { fields: { loud: { type: 'String', resolve: (foo) => foo.name.toUpperCase() } } } },
  typeDefs:
    'input Raw { sql: String val: [String] } type FooPage { total: Int items: [Foo] } type Query { getPageFoo(filter: String, pagination: String, where: Raw): FooPage }',
  resolvers: { Query: { getPageFoo: resolver(Foo, config) } },
});

assert.deepEqual(
  await ask(
    schema,
    '{ getPageFoo(filter: "id#1,2,3;name~foo", pagination: "limit=1;orderby=id desc") { total items { loud bars { id } } } }',
  ),
  {
    getPageFoo: { total: 2, items: [{ loud: 'AFOOT', bars: [{ id: 1 }] }] },
  },
);
assert.match(
  (await refusal(schema, '{ getPageFoo(where: { sql: "id > ?", val: ["2"] }) { total } }')).message,
  /named condition/,
);
assert.deepEqual(await ask(schema, '{ foos(where: { after: { id: 2 } }) { name } }'), { foos: [{ name: 'other' }] });
assert.equal((await refusal(schema, '{ getPageFoo(filter: "secret=x") { total } }')).extensions.code, 'FORBIDDEN');
const put = 'mutation { upsertFoo(where: { name: { eq: "other" } }, input: { secret: "s" }) { id secret } }';
assert.deepEqual(await ask(schema, put, { admin: true }), { upsertFoo: { id: 3, secret: 's' } });
const { extensions } = await withExplain(graphql)({ schema, source: '{ bars { foo { name } } }', contextValue: {} });
assert.match(extensions.lookahead.statements[0].sql, /LEFT OUTER JOIN `foo`/);
