import { makeExecutableSchema } from '@graphql-tools/schema';
import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { ids, query } from '../../__mocks__/execute.js';
import { resolver } from '../../src/index.js';

onEachDialect("a connection under the scope's order by email", (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const options = { timestamps: false, defaultScope: { order: [['email', 'ASC']] } };
    const User = sequelize.define('User', { email: DataTypes.STRING, alias: DataTypes.STRING }, options);
    await sequelize.sync();
    await User.bulkCreate(['d@x', 'a@x', 'c@x', 'b@x'].map((email, index) => ({ id: index + 1, email, alias: 'a' })));
    return { User };
  });

  function schemaWith(name, field, model = db.User, more = {}) {
    const typeDefs = `
      type Query { users(first: Int, after: String, last: Int, before: String): Users }
      type Users { nodes: [User]  pageInfo: PageInfo }
      type PageInfo { startCursor: String  endCursor: String }
      type User { id: Int  ${name}: String }`;
    const users = resolver(model, { fields: { User: { [name]: field, ...more } } });
    return makeExecutableSchema({ typeDefs, resolvers: { Query: { users } } });
  }

  async function page(schema, args) {
    const { data } = await query(db, schema, `{ users(${args}) { nodes { id } pageInfo { startCursor endCursor } } }`);
    const { nodes, pageInfo } = data.users;
    return { nodes, ...pageInfo, stored: Buffer.from(pageInfo.endCursor, 'base64url').toString() };
  }

  it('follows it where a field of another name shows the email', async () => {
    const schema = schemaWith('address', { from: 'email' });
    const expected = (await db.User.findAll()).map(({ id }) => ({ id }));
    const first = await page(schema, 'first: 2');
    const second = await page(schema, `first: 2, after: "${first.endCursor}"`);
    expect([...first.nodes, ...second.nodes]).toEqual(expected);
    expect((await page(schema, `last: 2, before: "${second.startCursor}"`)).nodes).toEqual(first.nodes);
  });

  it.each([
    ['another column', { from: 'alias' }],
    ['an expression', { sql: (column) => `substr(${column('email')}, 1, 1)` }],
  ])('keeps the email out of cursors where the field "email" shows %s', async (_, field) => {
    const { nodes, stored } = await page(schemaWith('email', field), 'first: 2');
    expect([nodes, stored]).toEqual([ids(1, 2), expect.not.stringContaining('@')]);
  });

  it("follows a scope's order by the key, whatever the field of its name shows", async () => {
    const newest = db.User.scope({ order: [['id', 'DESC']] });
    const { nodes } = await page(
      schemaWith('alias', {}, newest, { id: { sql: (column) => `${column('id')} * 10` } }),
      'first: 2',
    );
    expect(nodes).toEqual(ids(40, 30));
  });

  it('goes on by key from a released cursor that left out a renamed email', async () => {
    const schema = schemaWith('address', { from: 'email' });
    const second = await page(schema, 'first: 1, after: "WzEsImtiRi1WaGV5QU8iLDJd"');
    expect(second.nodes).toEqual(ids(3));
    expect((await page(schema, `first: 2, after: "${second.endCursor}"`)).nodes).toEqual(ids(4));
  });

  it('goes on by email from a released cursor that holds an email which no field shows', async () => {
    const schema = schemaWith('email', { from: 'alias' });
    const second = await page(schema, 'first: 1, after: "WzEsIlV6c3E4dGNTNHoiLCJiQHgiLDRd"');
    expect([second.nodes, second.stored]).toEqual([ids(3), expect.not.stringContaining('@')]);
    expect((await page(schema, `first: 2, after: "${second.endCursor}"`)).nodes).toEqual(ids(1));
  });
});
