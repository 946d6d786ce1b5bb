import { createRequire } from 'node:module';
import { makeExecutableSchema } from '@graphql-tools/schema';
import {
  GraphQLEnumType,
  GraphQLInputObjectType,
  GraphQLInt,
  GraphQLList,
  GraphQLObjectType,
  GraphQLSchema,
  GraphQLString,
} from 'graphql';
import { connectionArgs, connectionDefinitions, fromGlobalId } from 'graphql-relay';
import { literal, Op } from 'sequelize';
import { expect, onTestFinished } from 'vitest';
import ours from '../src/compat/graphqlSequelize/index.js';
import { query } from './execute.js';

export { ours };
export const theirs = createRequire(import.meta.url)('graphql-sequelize');

/** An app of the blog as people write it on graphql-sequelize, with every export and option. `child` serves `User.posts`. */
export function oldApp(library, { sequelize, User, Post, Comment, Tag }, child = library) {
  const {
    attributeFields,
    createConnection,
    createConnectionResolver,
    defaultArgs,
    defaultListArgs,
    relay,
    resolver,
    simplifyAST,
  } = library;
  const { nodeInterface, nodeField, nodeTypeMapper } = library.createNodeInterface(sequelize);
  const cache = {};
  const list = (type, target, options = {}, from = library) => ({
    type: new GraphQLList(type),
    args: defaultListArgs(),
    resolve: from.resolver(target, options),
  });
  const object = (name, fields, more = {}) => new GraphQLObjectType({ name, fields, ...more });
  const field = ({ connectionType, connectionArgs: args, resolve }) => ({
    type: connectionType,
    args: { ...args, title: { type: GraphQLString } },
    resolve,
  });

  const tag = object('Tag', () => ({
    ...attributeFields(Tag, { only: (name) => name !== 'uses', allowNull: true }),
    weight: { type: GraphQLInt, resolve: (row) => row.PostTag?.weight },
    posts: list(post, Tag.associations.posts),
  }));
  const comment = object('Comment', () => ({
    ...attributeFields(Comment, { only: ['id', 'body'], map: { spam: 'unused' } }),
    user: { type: user, resolve: resolver(Comment.associations.user, { dataLoader: false }) },
  }));
  const post = object('Post', () => ({
    ...attributeFields(Post, { cache, exclude: ['deletedAt', 'nothing'] }),
    user: { type: user, resolve: resolver(async () => Post.associations.user) },
    comments: list(comment, Post.associations.comments),
    allComments: list(comment, Post.associations.comments, { before: (options) => ({ ...options, scope: false }) }),
    tags: list(tag, Post.associations.tags),
  }));
  const orderBy = new GraphQLEnumType({
    name: 'PostOrder',
    values: {
      ID: { value: ['id', 'ASC'] },
      TITLE: { value: ['title', 'DESC'] },
      SIZE: { value: [() => literal('length(title)'), 'ASC'] },
    },
  });
  const paged = (name, target) =>
    createConnection({
      name,
      nodeType: post,
      target,
      orderBy,
      where: (key, value) => ({ [key]: { like: value } }),
      connectionFields: {
        total: { type: GraphQLInt, resolve: ({ fullCount }) => fullCount },
        matching: {
          type: GraphQLInt,
          resolve: ({ source, where }) => (source?.countPosts ? source.countPosts({ where }) : Post.count({ where })),
        },
      },
      edgeFields: {
        owner: { type: GraphQLString, resolve: ({ source, sourceArgs }) => `${source?.name} ${sourceArgs.first}` },
      },
    });
  const [userPosts, allPosts] = [paged('UserPost', User.associations.posts), paged('AnyPost', Post)];
  const plain = connectionDefinitions({ name: 'Report', nodeType: post }).connectionType;
  const onlyLive = (options) => ({ ...options, where: { ...options.where, status: 'live' } });
  const user = object(
    'User',
    () => ({
      ...attributeFields(User, { globalId: true, commentToDescription: true, exclude: (name) => name === 'password' }),
      manager: { type: user, resolve: resolver(User.associations.manager) },
      posts: list(post, User.associations.posts, child === library ? {} : { before: onlyLive }, child),
      postsConnection: field(userPosts),
      inMemory: {
        type: plain,
        args: connectionArgs,
        resolve: resolver(User.associations.posts, { before: (options) => ({ ...options, order: ['id'] }) }),
      },
      declared: {
        type: plain,
        args: connectionArgs,
        resolve: createConnectionResolver({ target: User.associations.posts, orderBy: 'PostOrder' }).resolveConnection,
      },
    }),
    { interfaces: [nodeInterface] },
  );
  nodeTypeMapper.mapTypes({ User: user });

  const decode = (options, args) => ({ ...options, where: { ...options.where, id: fromGlobalId(args.id).id } });
  const search = (options, { search: text }, context, info) => {
    options.order ??= [['title', 'DESC']];
    options.where = {
      [Op.and]: [
        options.where ?? {},
        { title: { [Op.like]: `%${text}%` }, tenant: options.graphqlContext.tenant ?? 1 },
      ],
    };
    return info.target === Post && context ? options : undefined;
  };
  const input = new GraphQLInputObjectType({
    name: 'PostInput',
    fields: attributeFields(Post, {
      cache,
      only: ['title', 'status', 'publishedAt'],
      map: (name) => name.replace('title', 'heading'),
    }),
  });
  const root = object('Query', {
    node: nodeField,
    users: list(user, User),
    posts: list(post, Post),
    tags: list(tag, () => Tag, { contextToOptions: { log: 'logging' } }),
    post: { type: post, args: defaultArgs(Post), resolve: resolver(Post) },
    user: { type: user, args: { id: { type: GraphQLString } }, resolve: resolver(User, { before: decode }) },
    found: {
      type: new GraphQLList(post),
      args: { search: { type: GraphQLString }, rank: { type: new GraphQLList(GraphQLInt) } },
      resolve: resolver(Post, { before: search }),
    },
    last: { type: post, resolve: resolver(Post, { list: true, after: (rows) => rows.at(-1) }) },
    included: list(user, User, {
      before: (options) => ({ ...options, include: [{ association: 'posts', where: { rank: 1 } }] }),
    }),
    postsConnection: field(allPosts),
    echo: {
      type: library.JSONType.default,
      args: {
        input: { type: input },
        at: { type: library.DateType.default },
        limit: { type: GraphQLInt },
        where: { type: library.JSONType.default },
      },
      resolve: (_, args, __, info) => ({
        args,
        options: library.argsToFindOptions.default({ limit: args.limit, order: 'reverse:a', b: 1, c: 2 }, ['b']),
        tree: simplifyAST(info.operation, info),
        isConnection: [plain, post].map(relay.isConnection),
        edge: allPosts.resolveEdge(Post.build({ id: 7 }), 1, { index: 2 }).cursor,
      }),
    },
  });
  return new GraphQLSchema({ query: root, types: [orderBy] });
}

const LIST = 'where: SequelizeJSON, order: String, limit: Int, offset: Int';

const SMALL_SDL = `
  scalar SequelizeJSON
  type Query { users(${LIST}): [User]  posts(${LIST}): [Post]  comments: [Comment]  postsConnection(first: Int): PostConnection }
  type User {
    id: Int  name: String  extra: SequelizeJSON  manager: User  profile(${LIST}): Profile  posts(${LIST}, rank: Int): [Post]
    postsConnection(first: Int, after: String): PostConnection
  }
  type Profile { id: Int  bio: String }
  type Post {
    id: Int  title: String  rank: Int  meta: SequelizeJSON  extra: SequelizeJSON
    user(${LIST}): User  comments(${LIST}): [Comment]  tags(${LIST}): [Tag]
  }
  type Comment { id: Int  body: String  spam: Boolean  post: Post  user: User }
  type Tag { id: Int  name: String  extra: SequelizeJSON }
  type PostConnection { fullCount: Int  edges: [PostEdge]  pageInfo: PageInfo }
  type PostEdge { node: Post }
  type PageInfo { hasNextPage: Boolean }
`;

/**
 * A small app of the blog, as a function of the library. `fields` gives resolvers their options, and perhaps another
 * `target`, by `Type.field`. It may also name the fields that `typeDefs` adds. `extra` shows a value of that name in a row.
 */
export const smallApp =
  (db, fields = {}, typeDefs = '') =>
  (library) => {
    const extra = (row) => row.get('extra');
    const resolvers: any = { Query: {}, User: { extra }, Post: { extra }, Tag: { extra }, Comment: {} };
    const roots = { users: db.User, posts: db.Post, comments: db.Comment };
    const served = [
      ...['users', 'posts', 'comments', 'postsConnection'].map((name) => `Query.${name}`),
      ...['manager', 'profile', 'posts', 'postsConnection'].map((name) => `User.${name}`),
      ...['Post.user', 'Post.comments', 'Post.tags', 'Comment.post', 'Comment.user'],
    ];
    for (const place of new Set([...served, ...Object.keys(fields)])) {
      const [type, name] = place.split('.');
      const usual = (type === 'Query' ? roots : db[type].associations)[name.replace('Connection', '')];
      const { target = usual, resolve, ...options } = fields[place] ?? {};
      resolvers[type][name] =
        resolve ??
        (name.endsWith('Connection')
          ? library.createConnectionResolver({ target, ...options }).resolveConnection
          : library.resolver(target, options));
    }
    return makeExecutableSchema({
      typeDefs: SMALL_SDL + typeDefs,
      resolvers: { ...resolvers, SequelizeJSON: library.JSONType.default },
    });
  };

/** Runs a document on the app with each library, and expects the real one's data. It returns our result. */
export async function expectSameAnswer(db, app, source, options = undefined) {
  const expected = await query(db, app(theirs), source, options);
  const found = await query(db, app(ours), source, options);
  expect(found.data).toEqual(expected.data);
  return found;
}

/** The options of a resolver whose `before` adds these find options. A function gives fresh ones for each call. */
export const adding = (more) => ({
  before: (options) => ({ ...options, ...(typeof more === 'function' ? more(options) : more) }),
});

/** Sets a property until the test ends. */
export function replace(object, name, value) {
  const before = Object.getOwnPropertyDescriptor(object, name);
  Object.defineProperty(object, name, { value, configurable: true, writable: true });
  onTestFinished(() => void (before ? Object.defineProperty(object, name, before) : delete object[name]));
}

/** Gives the model another default scope until the test ends. */
export function useDefaultScope(model, scope) {
  const before = model.options.defaultScope;
  model.addScope('defaultScope', scope, { override: true });
  onTestFinished(() => void model.addScope('defaultScope', before, { override: true }));
}
