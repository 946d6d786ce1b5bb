import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { findBreakingChanges, findDangerousChanges, GraphQLID, printType } from 'graphql';
import { DataTypes, Sequelize } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { randomData, runs, TIMEOUT, toLiteral } from '../../__mocks__/arbitraries.js';
import { defineBlog, setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { expectSameAnswer, oldApp, ours, theirs } from '../../__mocks__/oldApp.js';

const { createContext, EXPECTED_OPTIONS_KEY } = createRequire(import.meta.url)('dataloader-sequelize');

it('has every export of graphql-sequelize, and maps data types as it does', () => {
  for (const part of [(library) => library, ({ relay }) => relay, ({ typeMapper }) => typeMapper])
    expect(Object.keys(part(ours)).sort()).toEqual(Object.keys(part(theirs)).sort());
  const { ARRAY, BLOB, ENUM, INTEGER, VIRTUAL } = DataTypes;
  const simple =
    'BOOLEAN FLOAT REAL DOUBLE CHAR STRING TEXT CITEXT UUID DATE DATEONLY TIME BIGINT DECIMAL INET INTEGER SMALLINT JSON JSONB VIRTUAL BLOB'.split(
      ' ',
    );
  const types = [
    ...simple.map((name) => new DataTypes[name]()),
    ARRAY(INTEGER),
    new VIRTUAL(INTEGER),
    ENUM('foo-bar', '25.8', ' a  b ', '¼', 'two--x', '-y', 'é1'),
  ];
  const mapped = ({ typeMapper }) =>
    types.map((type) => {
      try {
        const found = typeMapper.toGraphQL(type, Sequelize);
        return found.getValues ? printType(found) : String(found);
      } catch {
        return 'refused';
      }
    });
  expect(mapped(ours)).toEqual(mapped(theirs));
  for (const { typeMapper } of [ours, theirs]) {
    typeMapper.mapType((type) => type instanceof BLOB && GraphQLID);
    onTestFinished(() => typeMapper.mapType(null));
  }
  expect([mapped(ours), mapped(ours).includes('ID')]).toEqual([mapped(theirs), true]);
});

onEachDialect('the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const expectSame = (source, variables = undefined) =>
    expectSameAnswer(db, (library) => oldApp(library, db), source, { variables });

  it('gives the same schema', () => {
    const [a, b] = [oldApp(theirs, db), oldApp(ours, db)];
    expect([findBreakingChanges(a, b), findBreakingChanges(b, a), findDangerousChanges(a, b)]).toEqual([[], [], []]);
  });

  it.each([
    '{ users { id name shout manager { name } posts { title status price publishedAt meta comments { body user { name } } allComments { id } tags { name weight } } } }',
    '{ user(id: "VXNlcjoy") { name } node(id: "VXNlcjox") { id ... on User { name } } post(id: 2) { title } none: post(id: 5) { id } last { id } }',
    '{ found(search: "s", rank: [0, 1]) { title } included { name posts { title } } tags(order: "reverse:name", offset: 1, limit: 1) { posts { id } } }',
    'query ($n: Int = 1) { posts(where: { or: [{ rank: { gte: $n } }, { title: { like: "o%" } }], userId: { in: [1, 2] } }) { id } }',
    '{ users { inMemory(first: 1) { edges { cursor node { id } } pageInfo { hasNextPage } } declared(last: 1) { edges { cursor } } postsConnection(title: "j%") { matching } } }',
    'query ($at: Date = "2024-01-02") { a: echo(input: { heading: "h", status: inReview }, at: $at, limit: 2, where: { x: { y: 1.5, z: "s" } }) ...F } fragment F on Query { b: posts(limit: 1) { id user { name } } }',
  ])('gives the same answer to %s', (source) => expectSame(source));

  it('takes a where as text in a variable', () =>
    expectSame('query ($w: SequelizeJSON) { posts(where: $w) { id } }', { w: '{"rank":{"ne":0}}' }));

  it.each(['first: 1, after', 'last: 1, before'])('pages with the old cursors by %s', async (size) => {
    const page =
      'total edges { cursor owner node { id } } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }';
    for (const order of ['ID', 'TITLE', 'SIZE']) {
      for (let cursor = null, round = 0; round < 4; round++) {
        const field = `postsConnection(orderBy: ${order}, ${size}: ${JSON.stringify(cursor)}, title: "%") { ${page} }`;
        const { data, statements } = await expectSame(`{ ${field} users { ${field} } }`);
        expect(statements).toHaveLength(3);
        cursor = data.postsConnection.pageInfo.endCursor;
      }
    }
  });

  it('passes on context.logging and the global contextToOptions', async () => {
    ours.resolver.contextToOptions = { tx: 'transaction' };
    onTestFinished(() => void (ours.resolver.contextToOptions = {}));
    const [logged, tx] = [[], await db.sequelize.transaction()];
    await db.Post.create({ title: 'unseen', userId: 3 }, { transaction: tx });
    const { data } = await query(db, oldApp(ours, db), '{ users(offset: 2) { posts { title } } }', {
      context: { tx, logging: (sql) => logged.push(sql) },
    }).finally(() => tx.rollback());
    expect([data.users, logged.length]).toEqual([[{ posts: [{ title: 'unseen' }] }], 2]);
  });

  it('returns no row that a child which is still on the old library hides', async () => {
    const { data } = await query(db, oldApp(ours, db, theirs), '{ users { posts { title } } }');
    expect(data.users.flatMap(({ posts }) => posts)).toEqual([{ title: 'joins' }]);
  });

  it.each([
    ['users(where: { password: { like: "s%" } })', 'BAD_USER_INPUT'],
    ['users(order: "password")', 'BAD_USER_INPUT'],
    ['users(where: { name: { col: "password" } })', 'BAD_USER_INPUT'],
    [String.raw`posts(where: "{\"meta\": {\"a::text) or (1\": 1}}")`, 'BAD_USER_INPUT'],
    ['posts(where: { rank: "one" })', 'BAD_USER_INPUT'],
    ['posts(limit: 1001)', 'LIMIT_EXCEEDED'],
  ])('refuses %s', async (field, code) =>
    expect(await execute(db, oldApp(ours, db), `{ ${field} { id } }`)).toMatchObject({ code, statements: [] }),
  );
});

const SHAPE = {
  users: { manager: 'users', posts: ['posts'] },
  posts: { user: 'users', comments: ['comments'], tags: ['tags'] },
  comments: { user: 'users' },
  tags: { posts: ['posts'] },
};
const listArguments = fc.record(
  {
    where: fc.nat(6).map((gt) => ({ id: { gt } })),
    order: fc.constantFrom('id', 'reverse:id'),
    limit: fc.integer({ min: 1, max: 3 }),
  },
  { requiredKeys: [] },
);
const listField = (name, type, depth) =>
  fc
    .tuple(listArguments, selection(type, depth))
    .map(([args, inner]) => `${name}${Object.keys(args).length ? `(${toLiteral(args).slice(1, -1)})` : ''} ${inner}`);
function selection(type, depth) {
  if (depth === 0) return fc.constant('{ id }');
  const fields = Object.entries<any>(SHAPE[type]).map(([name, to]) =>
    Array.isArray(to) ? listField(name, to[0], depth - 1) : selection(to, depth - 1).map((inner) => `${name} ${inner}`),
  );
  return fc
    .array(fc.oneof(...fields), { maxLength: 2 })
    .map((chosen) => `{ id ${chosen.map((field, index) => `f${index}: ${field}`).join(' ')} }`);
}

// Sibling statements that happen to end together merge the batches below them, in either library.
const ONE_AT_A_TIME = { pool: { max: 1 } };

onEachDialect('random queries on the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize, randomData(runs(1).seed)), ONE_AT_A_TIME);

  it(
    'give the same answers, with no more statements than it takes with its dataloader',
    { timeout: TIMEOUT },
    async () => {
      // The dataloader patches the models, so it gets an instance of its own.
      const batched = { statements: [] } as any;
      const options = {
        dialect: db.sequelize.getDialect(),
        ...ONE_AT_A_TIME,
        storage: db.url,
        logging: (sql) => batched.statements.push(sql),
      };
      const sequelize = dialect === 'sqlite' ? new Sequelize(options) : new Sequelize(db.url, options);
      // Its resolvers take several turns of the event loop. A local database can answer within them, which merges two levels by chance.
      sequelize.addHook('afterQuery', async () => {
        for (let turn = 0; turn < 20; turn++) await setImmediate();
      });
      onTestFinished(() => sequelize.close());
      const [oracle, entry] = [oldApp(theirs, db), oldApp(ours, db)];
      theirs.resolver.contextToOptions = { [EXPECTED_OPTIONS_KEY]: EXPECTED_OPTIONS_KEY };
      const withLoader = oldApp(theirs, { sequelize, ...defineBlog(sequelize) });
      theirs.resolver.contextToOptions = {};
      const agrees = async (field) => {
        const source = `{ ${field} }`;
        const found = await query(db, entry, source);
        expect(found.data).toEqual((await query(db, oracle, source)).data);
        const { errors, statements } = await execute(batched, withLoader, source, {
          context: { [EXPECTED_OPTIONS_KEY]: createContext(sequelize) },
        });
        // Its limit for each parent is invalid SQL in some cases.
        if (!errors) expect(found.statements.length).toBeLessThanOrEqual(statements.length);
      };
      await fc.assert(
        fc.asyncProperty(fc.oneof(...['users', 'posts'].map((name) => listField(name, name, 3))), agrees),
        runs(40),
      );
    },
  );
});
