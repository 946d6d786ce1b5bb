import assert from 'node:assert/strict';
import { ApolloServer } from '@apollo/server';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { applyMiddleware } from 'graphql-middleware';
import { rule, shield } from 'graphql-shield';
import { createLookahead, createSchema, type Config } from 'sequelize-lookahead';
import type { Resolvers as Mapped } from './mappedTypes.js';
import { check, NESTED, NESTED_DATA, Post, seed, typeDefs, User } from './models.js';
import type { Resolvers as Plain } from './plainTypes.js';

const sequelize = await seed();

function serve(fields: Config['fields']) {
  const { bindSchema, findRows, getFindOptions, resolver } = createLookahead<object>({ fields, strict: true });
  const plain: Plain<object> = {
    Query: {
      users: (_, args, context, info) => findRows(User, getFindOptions({ model: User, info, args, context })),
      posts: resolver(Post),
    },
  };
  const mapped: Mapped<object> = {
    Query: {
      user: resolver(User, { list: false, after: (user) => (user?.id === 0 ? null : user) }),
      // @ts-expect-error The hook has the model's row type.
      posts: resolver(Post, { list: true, after: (posts) => posts.filter((post) => !post.titel) }),
    },
  };
  const schema = bindSchema(makeExecutableSchema({ typeDefs, resolvers: [plain, mapped] }), sequelize);
  const isPublic = rule({ cache: 'strict' })((user: User) => !user.isPrivate);
  const isOpen = rule({ cache: 'strict' })(() => true);
  const server = new ApolloServer({
    schema: applyMiddleware(schema, shield({ User: { email: isPublic, posts: isOpen } })),
  });
  return (query: string) => async () => {
    const { body } = await server.executeOperation({ query }, { contextValue: {} });
    return body.kind === 'single' && body.singleResult;
  };
}

const ask = serve({ User: { '*': { needs: ['isPrivate'] } } });
assert.deepEqual(await check(ask(NESTED), NESTED_DATA, 2), []);
await check(ask('{ users { email } }'), { users: [{ email: null }, { email: 'bob@x' }] }, 1);
await check(serve({})('{ users { email } }'), { users: [{ email: null }, { email: null }] }, 1);
const twice = { a: [{ title: 'a' }], b: [] };
const aliases = 'a: posts(limit: 1) { title } b: posts(limit: 0) { title }';
await check(ask(`{ users(limit: 1) { ${aliases} } user(id: 1) { ${aliases} } }`), { users: [twice], user: twice }, 6);

createSchema<object, { User: typeof User }>(sequelize, {
  models: {
    User: { fields: { loud: { type: 'String', needs: ['name'], resolve: (user) => user.name.toUpperCase() } } },
  },
});
