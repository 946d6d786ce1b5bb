import assert from 'node:assert/strict';
import SchemaBuilder from '@pothos/core';
import { graphql } from 'graphql';
import { createLookahead } from 'sequelize-lookahead';
import { check, NESTED, NESTED_DATA, Post, seed, User } from './models.js';

const sequelize = await seed();
const { bindSchema, findRows, getFindOptions, resolver } = createLookahead({ strict: true });
const builder = new SchemaBuilder({});
const [UserRef, PostRef] = [builder.objectRef<User>('User'), builder.objectRef<Pick<Post, 'title' | 'author'>>('Post')];
UserRef.implement({
  fields: (t) => ({
    name: t.exposeString('name'),
    posts: t.field({ type: [PostRef], args: { limit: t.arg.int() }, resolve: resolver(() => User.associations.posts) }),
    articles: t.field({ type: [PostRef], resolve: (user) => user.posts }),
    writings: t.field({ type: [PostRef], resolve: (user) => user.posts, extensions: { lookahead: { from: 'posts' } } }),
  }),
});
PostRef.implement({
  fields: (t) => ({ title: t.exposeString('title'), author: t.expose('author', { type: UserRef }) }),
});
builder.queryType({
  fields: (t) => ({
    users: t.field({ type: [UserRef], args: { scope: t.arg.string() }, resolve: resolver(User) }),
    posts: t.field({
      type: [PostRef],
      resolve: (_, __, ___, info) => findRows<Post, { author: User }>(Post, getFindOptions({ model: Post, info })),
    }),
  }),
});

const schema = bindSchema(builder.toSchema(), sequelize);
const ask = (source: string) => () => graphql({ schema, source });
await check(ask(NESTED), NESTED_DATA, 2);
await check(
  ask('{ posts { author { name } } }'),
  { posts: ['ada', 'ada', 'bob'].map((name) => ({ author: { name } })) },
  1,
);
await check(
  ask('{ users(scope: "name|eq|bob") { writings { title } } }'),
  { users: [{ writings: [{ title: 'c' }] }] },
  2,
);
const [message] = await check(
  ask('{ users(scope: "name|eq|bob") { articles { title } } }'),
  { users: [{ articles: null }] },
  1,
);
assert.match(message, /"User.articles".*"from"/);
