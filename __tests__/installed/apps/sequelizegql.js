import assert from 'node:assert/strict';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { DataTypes } from 'sequelize';
import { createTypeDefs, resolver } from 'sequelize-lookahead';
import { ask, connect, refusal } from './ask.js';

const sequelize = connect();
const Author = sequelize.define(
  'Author',
  { name: { type: DataTypes.STRING, unique: true }, age: DataTypes.INTEGER },
  { timestamps: true, paranoid: true },
);
Author.hasMany(sequelize.define('Book', { title: DataTypes.STRING }), { as: 'books' });
await sequelize.sync();

const seen = [];
const generated = createTypeDefs(sequelize, {
  federation: true,
  typeDefs: 'directive @acl(role: String) on FIELD_DEFINITION',
  defaults: {
    before: (args, context, info) => void seen.push(info.fieldName),
    operations: {
      aggregate: false,
      mutation: { directives: ['@acl(role: "admin")'] },
      delete: { type: 'Int', needs: ['id'], after: ({ id }) => id },
    },
  },
  models: {
    Author: {
      fields: {
        '*': { filterable: false },
        name: { filterable: true },
        books: { filterable: true },
        age: { writable: false },
      },
    },
  },
});
assert.match(generated.typeDefs, /deleteAuthor\(id: Int!, force: Boolean\): Int @acl\(role: "admin"\)/);
assert.match(generated.typeDefs, /type Author @key\(fields: "id"\)/);

const typeDefs = `input Like { LIKE: String } input Filters { name: Like } input BookMatch { title: String }
  input Match { name: String books: BookMatch OR: [Match] FILTERS: Filters } extend type Query { search(where: Match): [Author] }`;
const schema = makeExecutableSchema({
  typeDefs: [generated.typeDefs, typeDefs],
  resolvers: [generated.resolvers, { Query: { search: resolver(Author) } }],
});

await ask(
  schema,
  'mutation { createAuthors(inputs: [{ name: "first", books: { create: { title: "b" } } }, { name: "second" }]) { id } }',
);
await ask(schema, 'mutation { upsertAuthor(where: { name: { eq: "third" } }, input: {}) { id } }');
assert.deepEqual(
  await ask(
    schema,
    '{ search(where: { OR: [{ books: { title: "b" } }, { FILTERS: { name: { LIKE: "hir" } } }] }) { name } }',
  ),
  {
    search: [{ name: 'first' }, { name: 'third' }],
  },
);
assert.deepEqual(await ask(schema, 'mutation { soft: deleteAuthor(id: 2) hard: deleteAuthor(id: 3, force: true) }'), {
  soft: 2,
  hard: 3,
});
assert.deepEqual(await ask(schema, '{ authorsConnection(first: 5, offset: 0) { totalCount } }'), {
  authorsConnection: { totalCount: 1 },
});
assert.equal(await Author.count({ paranoid: false }), 2);
assert.deepEqual(seen, ['createAuthors', 'upsertAuthor', 'deleteAuthor', 'deleteAuthor', 'authorsConnection']);
assert.match((await refusal(schema, '{ authors(where: { age: { gt: 1 } }) { id } }')).message, /"age" is not defined/);
