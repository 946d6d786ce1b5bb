const assert = require('node:assert/strict');
const { makeExecutableSchema } = require('@graphql-tools/schema');
const { DataTypes } = require('sequelize');
const queryLoader = require('sequelize-lookahead');

import('./ask.js').then(async ({ ask, connect, statements }) => {
  const sequelize = connect();
  const Article = sequelize.define('Article', { title: DataTypes.STRING });
  const Comment = sequelize.define('Comment', { body: DataTypes.STRING });
  Article.hasMany(Comment, { as: 'comments' });
  await sequelize.sync();
  await Article.create({ title: 'a|b', comments: [{ body: 'yes' }, { body: 'no' }] }, { include: 'comments' });

  assert.throws(() => queryLoader.init({}));
  assert.equal(queryLoader.default.init, queryLoader.init);
  queryLoader.init({ includeModels: { comments: Comment, replies: Comment, author: undefined } });
  const schema = makeExecutableSchema({
    typeDefs: `type Query { articles(scope: String): [Article] article(id: Int!): Article }
      type Article { id: Int title: String comments(scope: String): [Comment] replies: [Comment] } type Comment { body: String }`,
    resolvers: {
      Query: {
        articles: (parent, args, context, info) =>
          Article.findAll(queryLoader.getFindOptions({ model: Article, info })),
        article: (parent, { id }, context, info) =>
          Article.findByPk(id, queryLoader.getFindOptions({ model: Article, info })),
      },
      Article: { comments: (parent) => parent.comments, replies: (parent) => parent.replies },
    },
  });
  assert.deepEqual(
    await ask(
      schema,
      '{ articles(scope: "id|gt|0 && title|eq|a|b") { comments(scope: "body|like|y%") { body } } article(id: 1) { replies { body } } }',
    ),
    {
      articles: [{ comments: [{ body: 'yes' }] }],
      article: { replies: [{ body: 'yes' }, { body: 'no' }] },
    },
  );
  assert.equal(statements.length, 3);
});
