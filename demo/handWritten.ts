import { makeExecutableSchema } from '@graphql-tools/schema';
import type { GraphQLResolveInfo } from 'graphql';
import type { Model, ModelStatic } from 'sequelize';
import { createLookahead } from '../src/index.js';
import { Post, sequelize, Tag, User } from './blog.js';

const { bindSchema, getFindOptions } = createLookahead({ strict: true });

const LIST = '(scope: String, order: String, limit: Int, offset: Int)';

const typeDefs = `
  type Query { users${LIST}: [User!]!  posts${LIST}: [Post!]!  tags${LIST}: [Tag!]! }
  type User { id: Int!  handle: String!  posts${LIST}: [Post!]!  postsCount: Int! }
  type Post {
    id: Int!  title: String!  body: String!  likes: Int!
    author: User  comments${LIST}: [Comment!]!  commentsCount: Int!  tags${LIST}: [Tag!]!
  }
  type Comment { id: Int!  text: String!  author: User }
  type Tag { id: Int!  name: String!  posts${LIST}: [Post!]! }
`;

const listOf =
  (model: ModelStatic<Model>) => (_parent: unknown, _args: unknown, _context: unknown, info: GraphQLResolveInfo) =>
    model.findAll(getFindOptions({ model, info }));

// Only the root fields have resolvers.
export const handWritten = bindSchema(
  makeExecutableSchema({
    typeDefs,
    resolvers: { Query: { users: listOf(User), posts: listOf(Post), tags: listOf(Tag) } },
  }),
  sequelize,
);
