import { GraphQLString, parse } from 'graphql';
import { Sequelize } from 'sequelize';
import { describe, expect, it } from 'vitest';
import { defineBlog, setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, handWritten, query } from '../../__mocks__/execute.js';
import { expectSameAnswer, ours, smallApp, theirs } from '../../__mocks__/oldApp.js';
import * as main from '../../src/index.js';

const { Post } = defineBlog(new Sequelize({ dialect: 'sqlite' }));

describe.each<[string, any]>([
  ['the graphql-sequelize entry', ours],
  ['the main entry', main],
])('empty options in %s', (_, library) => {
  it.each(['only', 'exclude', 'map', 'cache'].flatMap((name) => [{ [name]: null }, { [name]: false }]))(
    'gives all fields for attributeFields with %o',
    (options) =>
      expect(Object.keys(library.attributeFields(Post, options))).toEqual(
        Object.keys(theirs.attributeFields(Post, options)),
      ),
  );

  it('gives only "where" for defaultArgs of an association', () => {
    const { user } = Post.associations;
    expect(Object.keys(library.defaultArgs(user))).toEqual(Object.keys(theirs.defaultArgs(user)));
  });
});

it.each([{ only: 'title' }, { exclude: 'title' }])(
  'ignores %o, which is no list, as that library does',
  (options: any) =>
    expect(Object.keys(ours.attributeFields(Post, options))).toEqual(
      Object.keys(theirs.attributeFields(Post, options)),
    ),
);

it('simplifies a selection with a null info', () => {
  const [operation] = parse('{ posts(limit: $n) { id } }').definitions as any[];
  expect(ours.simplifyAST(operation, null)).toEqual(theirs.simplifyAST(operation, null));
});

onEachDialect('loosely built schemas', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  /** Adds a field as generators do that write into a finished type, and rewrites the others in the same way. */
  function withBareFields(schema) {
    const fields = schema.getType('User').getFields();
    fields.greeting = { name: 'greeting', type: GraphQLString, args: [], resolve: () => 'hello' };
    for (const field of Object.values<any>(fields)) delete field.extensions;
    return schema;
  }
  const SOURCE = '{ users(where: { name: "ada" }) { name greeting posts { id } } }';
  const ANSWER = { users: [{ name: 'ada', greeting: 'hello', posts: [{ id: 1 }, { id: 2 }] }] };

  it('answers for fields without extensions in the graphql-sequelize entry', async () => {
    const { statements } = await expectSameAnswer(db, (library) => withBareFields(smallApp(db)(library)), SOURCE);
    expect(statements).toHaveLength(2);
  });

  it('answers for fields without extensions in the main entry', async () => {
    const { data } = await query(db, withBareFields(handWritten(BLOG_SDL, blogRoots(db))), SOURCE);
    expect(data).toEqual(ANSWER);
  });

  it('binds fields without extensions', async () => {
    const schema = main.bindSchema(withBareFields(handWritten(BLOG_SDL, blogRoots(db))), db.sequelize);
    expect((await query(db, schema, SOURCE)).data).toEqual(ANSWER);
  });

  it('binds a field without arguments', () => {
    const schema: any = handWritten(BLOG_SDL, blogRoots(db));
    delete schema.getType('User').getFields().karma.args;
    expect(main.bindSchema(schema, db.sequelize)).toBe(schema);
  });

  it('takes null for the ignoreArgs of a connection', () => {
    const fields = { 'Query.postsConnection': { ignoreArgs: null, where: () => ({}) } };
    return expectSameAnswer(db, smallApp(db, fields), '{ postsConnection(first: 1) { edges { node { id } } } }');
  });

  it('reads the switches of a resolver by their truth', () => {
    const after = (rows) => ({ fullCount: rows.length });
    const fields = {
      'Query.page': { target: db.Post, list: 1, after },
      'User.page': { target: db.User.associations.posts, handleConnection: null, after },
    };
    const types = 'extend type Query { page: PostConnection } extend type User { page: PostConnection }';
    return expectSameAnswer(db, smallApp(db, fields, types), '{ page { fullCount } users { page { fullCount } } }');
  });
});
