// The instrumentation patches graphql as it is required, so this comes first.
const assert = require('node:assert/strict');
const { GraphQLInstrumentation } = require('@opentelemetry/instrumentation-graphql');

new GraphQLInstrumentation().enable();
const { graphql } = require('graphql');
const { createSchema } = require('sequelize-lookahead');

import('./models.js').then(async ({ check, NESTED, NESTED_DATA, seed }) => {
  const schema = createSchema(await seed(), { strict: true });
  const { posts } = schema.getType('User').getFields();
  const bare = posts.resolve;
  await check(() => graphql({ schema, source: NESTED }), NESTED_DATA, 2);
  const source = '{ user(id: 1) { postsCount a: posts(limit: 1) { title } b: posts(offset: 1) { title } } }';
  await check(
    () => graphql({ schema, source }),
    { user: { postsCount: 2, a: [{ title: 'a' }], b: [{ title: 'b' }] } },
    4,
  );
  assert.notEqual(posts.resolve, bare);
});
