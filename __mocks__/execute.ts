import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import { expect } from 'vitest';
import { findRows, getFindOptions } from '../src/index.js';
import { wrapFields } from './wrapFields.js';

const wrapped = new WeakSet();

/** `wrapFields`, once for each schema. */
export function wrapEveryField(schema) {
  if (!wrapped.has(schema)) wrapped.add(wrapFields(schema));
  return schema;
}

/** The `wrapped` project runs the suites again with every schema wrapped. */
export const IS_WRAPPED = Boolean(process.env.TEST_WRAPPED);

/** Executes a document. The result is plain JSON, with the statements that ran and the first error's code and message. */
export async function execute(db, schema, source, { variables = undefined, context = {} } = {}) {
  if (IS_WRAPPED) wrapEveryField(schema);
  db.statements.length = 0;
  const result = JSON.parse(
    JSON.stringify(await graphql({ schema, source, variableValues: variables, contextValue: context })),
  );
  const [error] = result.errors ?? [];
  return { ...result, statements: [...db.statements], code: error?.extensions?.code, message: error?.message };
}

/** Like `execute`, for a document that must succeed. */
export async function query(db, schema, source, options = undefined) {
  const result = await execute(db, schema, source, options);
  expect(result.errors).toBeUndefined();
  return result;
}

/** The values of `field`, read one page of one row at a time. It gives up on a cursor that does not advance. */
export async function pageThrough(db, connection, args, field = 'id') {
  const source = `query ($after: String) {
    page: ${connection}(${args}, first: 1, after: $after) { edges { cursor node { ${field} } } } }`;
  const edges = [];
  while (edges.length < 20) {
    const { data } = await query(db, db.schema, source, { variables: { after: edges.at(-1)?.cursor } });
    if (data.page.edges.length === 0) break;
    edges.push(...data.page.edges);
  }
  return edges.map(({ node }) => node[field]);
}

/** The ways to run a findOptions, which must all agree. */
export const MODES = {
  findAll: (input) => input.model.findAll(getFindOptions(input)),
  findRows: (input) => findRows(input.model, getFindOptions(input)),
  'findAll, joined': (input) => input.model.findAll(getFindOptions({ ...input, strategy: 'join' })),
  'findRows, joined': (input) => findRows(input.model, getFindOptions({ ...input, strategy: 'join' })),
};

/** A hand-written schema with default resolvers. `roots` maps each root field to its model. */
export function handWritten(typeDefs, roots, { load = MODES.findAll, config = {}, resolvers = {} as any } = {}) {
  const Query = Object.fromEntries(
    Object.entries(roots).map(([name, model]) => [
      name,
      (_, __, context, info) => load({ model, info, context, ...config }),
    ]),
  );
  return makeExecutableSchema({ typeDefs, resolvers: { ...resolvers, Query: { ...Query, ...resolvers.Query } } });
}

/** Checks that every mode gives `expected`, and returns the statement counts with lists separate and joined. */
export async function expectInEveryMode(db, typeDefs, roots, source, expected, options: any = {}) {
  const counts = [];
  for (const [mode, load] of Object.entries(MODES)) {
    const { data, errors, statements } = await execute(
      db,
      handWritten(typeDefs, roots, { ...options, load }),
      source,
      options,
    );
    expect({ mode, errors, data }).toEqual({ mode, errors: undefined, data: expected });
    counts.push(statements.length);
  }
  expect([counts[1], counts[3]]).toEqual([counts[0], counts[2]]);
  return { separate: counts[0], joined: counts[2] };
}

const LIST = '(where: JSON, scope: String, order: String, orderBy: JSON, limit: Int, offset: Int)';

export const BLOG_SDL = `
  scalar JSON
  interface Node { id: Int! }
  type Query { users${LIST}: [User!]!  posts${LIST}: [Post!]!  comments${LIST}: [Comment!]!  tags${LIST}: [Tag!]! }
  type User implements Node {
    id: Int!  name: String!  karma: Int  active: Boolean!  password: String  shout: String
    manager: User  reports${LIST}: [User!]!  profile: Profile  posts${LIST}: [Post!]!  postsCount(where: JSON): Int!
  }
  type Profile { id: Int!  bio: String }
  type Post implements Node {
    id: Int!  title: String!  rank: Int  status: String!  price: Float  publishedAt: JSON  meta: JSON
    user: User  comments${LIST}: [Comment!]!  tags${LIST}: [Tag!]!  _commentsCount(where: JSON): Int!
  }
  type Comment { id: Int!  body: String  spam: Boolean  post: Post  user: User }
  type Tag { id: Int!  name: String!  posts${LIST}: [Post!]!  PostTag: PostTag }
  type PostTag { weight: Int }
`;

export const blogRoots = (db) => ({ users: db.User, posts: db.Post, comments: db.Comment, tags: db.Tag });

export const ids = (...values) => values.map((id) => ({ id }));
