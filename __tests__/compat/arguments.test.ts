import type { GraphQLEnumType } from 'graphql';
import mapKeys from 'lodash/mapKeys.js';
import { DataTypes, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute } from '../../__mocks__/execute.js';
import { expectSameAnswer, ours, smallApp, useDefaultScope } from '../../__mocks__/oldApp.js';

async function setUp(sequelize) {
  const Grant = sequelize.define('Grant', { scope: DataTypes.STRING }, { timestamps: false });
  const models = await setUpBlog(sequelize);
  await Grant.bulkCreate([{ scope: 'read' }, { scope: 'write' }]);
  return { ...models, Grant };
}

const REFUSED = { code: 'BAD_USER_INPUT', statements: [] };

onEachDialect('arguments in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, setUp);

  const RESULTS = [
    [
      'a page',
      'type Result { results: [User] count: Int }',
      (rows) => ({ results: rows, count: rows.length }),
      '{ count results { id } }',
    ],
    [
      'a page with a field that is named like an attribute',
      'type Result { id: Int results: [User] }',
      (rows) => ({ results: rows }),
      '{ results { id } }',
    ],
    [
      'a page within a payload',
      'type Result { page: Page } type Page { all: [User] }',
      (all) => ({ page: { all } }),
      '{ page { all { id } } }',
    ],
    [
      'a page of a type with another name',
      'type Result { all: [Person] } type Person { name: String }',
      (all) => ({ all }),
      '{ all { name } }',
    ],
    ['a summary', 'type Result { size: Int }', (rows) => ({ size: rows.length }), '{ size }'],
  ] as const;
  const returning = (types, after) =>
    smallApp(
      db,
      { 'Query.found': { target: db.User, list: true, after } },
      `${types} extend type Query { found(where: SequelizeJSON, order: String): Result }`,
    );

  it.each(RESULTS)('filters and sorts the rows behind %s', async (_, types, after, selection) => {
    const source = `{ found(where: { name: { ne: "ada" } }, order: "reverse:name") ${selection} }`;
    expect((await expectSameAnswer(db, returning(types, after), source)).statements).toHaveLength(1);
  });

  it.each(RESULTS)('refuses a column that the rows behind %s do not show', async (_, types, after, selection) => {
    const source = `{ found(where: { karma: 5 }) ${selection} }`;
    expect(await execute(db, returning(types, after)(ours), source)).toMatchObject(REFUSED);
  });

  it('refuses a column that only another type of the model shows', async () => {
    const app = returning('type Result { id: Int manager: User }', ([first]) => first);
    expect(await execute(db, app(ours), '{ found(where: { name: "ada" }) { id } }')).toMatchObject(REFUSED);
  });

  it('refuses a column that only an unrelated type shows', async () => {
    const fields = { 'Query.found': { target: db.Grant, list: true, after: (rows) => ({ size: rows.length }) } };
    const types = `type Result { size: Int } type Token { id: Int scope: String }
      extend type Query { found(where: SequelizeJSON): Result }`;
    const schema = smallApp(db, fields, types)(ours);
    expect(await execute(db, schema, '{ found(where: { scope: "read" }) { size } }')).toMatchObject(REFUSED);
  });

  it('filters by a field that the type shows and the default scope excludes', async () => {
    useDefaultScope(db.User, { attributes: { exclude: ['name'] } });
    await expectSameAnswer(db, smallApp(db), '{ users(where: { name: "ada" }) { name } }');
  });

  const users = (args, types = '') =>
    smallApp(db, { 'Query.found': { target: db.User } }, `${types} extend type Query { found(${args}): [User] }`);

  it.each([
    ['an argument', 'password: String', '', '(password: "secret")'],
    [
      'a field of an input type',
      'where: Filter',
      'input Filter { karma: Int or: [Filter] }',
      '(where: { or: [{ karma: 5 }] })',
    ],
    ['a value of an enum', 'order: Order', 'enum Order { password }', '(order: password)'],
    ['a default value', 'order: String = "password"', '', ''],
  ])('lets the schema name a hidden column in %s', async (_, args, types, given) => {
    await expectSameAnswer(db, users(args, types), `{ found${given} { id } }`);
  });

  it('refuses a hidden column in JSON within an input type', async () => {
    const app = users('where: Filter', 'input Filter { or: SequelizeJSON }');
    expect(await execute(db, app(ours), '{ found(where: { or: [{ karma: 5 }] }) { id } }')).toMatchObject(REFUSED);
  });

  it('reads an argument that is named like an attribute and like a format of the main entry', async () => {
    const types = 'type Grant { scope: String } extend type Query { grants(scope: String): [Grant] }';
    await expectSameAnswer(
      db,
      smallApp(db, { 'Query.grants': { target: db.Grant } }, types),
      '{ grants(scope: "read") { scope } }',
    );
  });

  const filtered = (type, where) =>
    smallApp(
      db,
      { 'Query.foundConnection': { target: db.Post, where } },
      `input Filter { values: [String] col: String match: String join: String like: String }
       extend type Query { foundConnection(title: ${type}): PostConnection }`,
    );
  const search = (value) => `{ foundConnection(title: ${value}) { edges { node { id } } } }`;

  for (const type of ['Filter', 'SequelizeJSON']) {
    it.each(['values', 'col', 'match', 'join'])(`lets a connection's "where" read %s in a ${type}`, async (name) => {
      const app = filtered(type, (key, value) => ({ [key]: value[name] }));
      const { data } = await expectSameAnswer(db, app, search(`{ ${name}: "joins" }`));
      expect(data.foundConnection.edges).toHaveLength(1);
    });

    it.each([
      ['as it is', (key, value) => ({ [key]: value })],
      ['as a copy', (key, value) => ({ or: [{ [key]: { col: value.col.trim() } }] })],
      ['as a symbol', (key, value) => ({ [key]: { [Op[Object.keys(value)[0]]]: value.col } })],
    ])(`refuses a column in a ${type} that a connection's "where" passes on %s`, async (_, where) => {
      expect(await execute(db, filtered(type, where)(ours), search('{ col: "title" }'))).toMatchObject(REFUSED);
    });
  }

  const BY_VARIABLE = `query ($title: SequelizeJSON) ${search('$title')}`;

  it('lets a connection\'s "where" read a key that is no plain word', async () => {
    const app = filtered('SequelizeJSON', (key, value) => ({ [key]: { like: value.$like } }));
    const { data } = await expectSameAnswer(db, app, BY_VARIABLE, { variables: { title: { $like: 'j%' } } });
    expect(data.foundConnection.edges).toHaveLength(1);
  });

  it.each([
    ['a part of a key', { 'a::text': 1 }, (_, value) => ({ [`meta.${Object.keys(value)[0]}`]: 1 })],
    ['an operator', { $col: 'title' }, (key, value) => ({ [key]: mapKeys(value, (_, name) => name.slice(1)) })],
    ['the path of json()', { 'a::text': 1 }, (_, value) => ({ and: [db.sequelize.json({ meta: value })] })],
    ['raw SQL', { 'a::text': 1 }, (_, value) => ({ and: [db.sequelize.literal(Object.keys(value)[0])] })],
  ])('refuses a key that is no plain word, if a connection\'s "where" makes %s of it', async (_, title, where) => {
    const schema = filtered('SequelizeJSON', where)(ours);
    expect(await execute(db, schema, BY_VARIABLE, { variables: { title } })).toMatchObject(REFUSED);
  });

  it('lets a connection\'s "where" pass on the value of an enum', async () => {
    const app = (library) => {
      const types = 'enum Kind { ANY } extend type Query { foundConnection(title: Kind): PostConnection }';
      const schema = smallApp(
        db,
        { 'Query.foundConnection': { target: db.Post, where: (_, value) => value } },
        types,
      )(library);
      (schema.getType('Kind') as GraphQLEnumType).getValue('ANY').value = { title: { col: 'title' } };
      return schema;
    };
    await expectSameAnswer(db, app, search('ANY'));
  });
});
