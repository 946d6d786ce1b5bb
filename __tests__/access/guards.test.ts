import { col, DataTypes, literal, Op, where } from 'sequelize';
import { beforeEach, describe, expect, it } from 'vitest';
import { dump } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, ids, query } from '../../__mocks__/execute.js';
import { hook, refill, setUpWorkspace } from '../../__mocks__/workspace.js';
import { createSchema, getFindOptions, parseScope, toWhere } from '../../src/index.js';

onEachDialect('guards', (dialect) => {
  const db = useDatabase(dialect, setUpWorkspace);
  beforeEach(() => refill(db.sequelize));
  const context = { userId: 1, tenantId: 1 };
  const mutate = (options, field) =>
    execute(db, createSchema(db.sequelize, options), `mutation { ${field} { id } }`, { context });
  const writesIn = (statements) => statements.filter((sql) => /^(INSERT|UPDATE|DELETE)/.test(sql));
  async function expectRefused(options, field, code = 'FORBIDDEN') {
    const result = await mutate(options, field);
    expect([field, result.code, writesIn(result.statements)]).toEqual([field, code, []]);
  }
  const expectAllowed = async (options, field) =>
    expect([field, (await mutate(options, field)).message]).toEqual([field, undefined]);

  it.each([
    ['an operator', ({ nope }) => toWhere(db.Task, { project: { tenantId: { eq: nope } } })],
    ['a bare value', ({ nope }) => toWhere(db.Task, { project: { tenantId: nope } })],
    ['a list', ({ nope }) => toWhere(db.Task, { id: { notIn: nope } })],
    ['a relation', ({ nope }) => toWhere(db.Task, { or: [{ project: nope }] })],
    ['the whole filter', ({ nope }) => ({ ...toWhere(db.Task, nope), status: 'draft' })],
    ['a scope string', ({ nope }) => parseScope(db.Task, nope)],
    ['where()', ({ nope }) => where(col('projectId'), Op.ne, nope)],
  ])('close a policy that lacks the value of %s', async (_, Task) => {
    const schema = createSchema(db.sequelize, { policy: { Task } });
    for (const source of ['{ tasks { id } }', 'mutation { deleteTasks(all: true) { id } }'])
      expect((await execute(db, schema, source)).message).toMatch(/undefined value/);
    expect(await db.Task.count()).toBe(2);
  });

  it('let toWhere take what a client left out', async () => {
    const omitted = Object.assign(Object.create(null), { title: undefined });
    for (const given of [undefined, null, omitted])
      expect(await db.Task.count({ where: toWhere(db.Task, given) })).toBe(2);
  });

  const administered = ({ userId }) => ({ members: { some: { userId, role: 'admin' } } });
  const admins = {
    Member: (given, action) => action === 'read' || toWhere(db.Member, { org: administered(given) }),
  };

  it('let no row allow itself', async () => {
    const me = 'userId: 1, role: "admin"';
    const withBadge = { Member: (given) => toWhere(db.Member, { org: administered(given), badge: { name: 'x' } }) };
    await expectRefused(
      { policy: withBadge },
      `createMember(input: { orgId: 2, ${me}, badge: { create: { name: "x" } } })`,
    );
    for (const field of [
      `createMember(input: { orgId: 2, ${me} })`,
      `createMember(input: { org: { connect: { id: 2 } }, ${me} })`,
      `createMembers(inputs: [{ orgId: 1, userId: 3 }, { orgId: 2, ${me} }])`,
      'updateMember(id: 1, input: { orgId: 2 })',
      'updateOrg(id: 2, input: { members: { connect: { id: 1 } } })',
      `updateOrg(id: 2, input: { members: { create: { ${me} } } })`,
    ])
      await expectRefused({ policy: admins }, field);
    const before = await dump(db.sequelize);
    expect(
      (await mutate({ policy: admins }, `updateOrg(id: 2, input: { name: "x", members: { create: { ${me} } } })`)).code,
    ).toBe('FORBIDDEN');
    expect(await dump(db.sequelize)).toEqual(before);
  });

  it('allow nested writes whose rows complete each other', async () => {
    const policy = {
      ...admins,
      Org: (given) => toWhere(db.Org, administered(given)),
      Task: (_, action) => action === 'read' || toWhere(db.Task, { project: { open: true } }),
      Tag: () => ({ id: { [Op.ne]: 2 } }),
    };
    await db.Project.update({ open: false }, { where: { id: 2 } });
    for (const field of [
      'createOrg(input: { members: { create: [{ userId: 5 }, { userId: 1, role: "admin" }] } })',
      'createMember(input: { userId: 1, role: "admin", org: { create: { name: "new" } } })',
      'createProject(input: { tasks: { create: { title: "a" } }, tags: { create: { name: "b" } } })',
      'updateProject(id: 2, input: { open: true, tasks: { create: { title: "a" }, connect: { id: 2 } } })',
    ])
      await expectAllowed({ policy }, field);
    expect((await mutate({ policy }, 'createOrg(input: { members: { create: { userId: 5 } } })')).code).toBe(
      'FORBIDDEN',
    );
    await expectRefused({ policy }, 'createOrg(input: { name: "empty" })');
  });

  const tenants = { policy: { Invite: ({ tenantId }) => ({ tenantId }) } };

  it('refuse before any hook, and tell nothing of hidden rows', async () => {
    const ran = [];
    for (const type of ['beforeValidate', 'afterCreate']) hook(db.Invite, type, () => ran.push(type));
    await expectRefused(
      { policy: { Invite: (_, action) => action !== 'create' } },
      'createInvites(inputs: [{ email: "b" }])',
    );
    await expectRefused(tenants, 'createInvites(inputs: [{ tenantId: 1, email: "b" }, { tenantId: 2, email: "b" }])');
    for (const email of ['a@x', 'free@x'])
      await expectRefused(tenants, `createInvite(input: { tenantId: 2, email: "${email}" })`);
    expect(ran).toEqual([]);
  });

  it('judge what a hook fills in, before the INSERT', async () => {
    hook(db.Invite, 'beforeCreate', (invite) => {
      expect(invite.constructor).toBe(db.Invite);
      invite.tenantId = invite.email === 'a@x' ? 2 : 1;
    });
    await expectAllowed(tenants, 'createInvite(input: { email: "b@x" })');
    await expectRefused(tenants, 'createInvite(input: { email: "a@x" })');
    await expectRefused(tenants, 'createInvite(input: { tenantId: 1, email: "a@x" })');
  });

  describe('for a stored row that only its parent can allow to be changed', () => {
    const options = {
      models: { Project: { fields: { tasks: { owned: true } } } },
      policy: { Task: (_, action) => action === 'read' || toWhere(db.Task, { project: { open: { eq: true } } }) },
    };
    const retitle = (values) =>
      mutate(
        options,
        `updateProject(id: 1, input: { ${values}, tasks: { update: { id: 1, input: { title: "new" } } } })`,
      );
    beforeEach(() => db.Project.update({ open: false }, { where: { id: 1 } }));

    it('allow the change once the same input has written that parent', async () => {
      expect((await retitle('open: true')).errors).toBeUndefined();
      expect((await db.Task.findByPk(1)).title).toBe('new');
    });

    it('refuse it, and keep nothing, where the written parent still does not allow it', async () => {
      const before = await dump(db.sequelize);
      expect((await retitle('name: "renamed"')).code).toBe('FORBIDDEN');
      expect(await dump(db.sequelize)).toEqual(before);
    });
  });

  it('ask authorize about every write', async () => {
    await db.Task.destroy({ where: { id: 2 } });
    const refusing = (refused) => ({ authorize: (_, { type, action }) => action === 'read' || type !== refused });
    for (const field of [
      'deleteTasks(all: true)',
      'deleteTask(id: 1)',
      'restoreTask(id: 2)',
      'createTask(input: {})',
      'updateTask(id: 1, input: {})',
      'updateProject(id: 2, input: { tasks: { connect: { id: 1 } } })',
      'updateProject(id: 1, input: { tasks: { set: [] } })',
      'updateProject(id: 1, input: { tasks: { create: {} } })',
    ])
      await expectRefused(refusing('Task'), field);
    for (const tags of ['{ set: [] }', '{ connect: { id: 1 } }'])
      await expectRefused(refusing('ProjectTag'), `updateProject(id: 1, input: { tags: ${tags} })`);
    const authorize = (_, { field }) => field !== 'id' || undefined;
    expect(
      (await query(db, createSchema(db.sequelize, { authorize }), 'mutation { deleteTasks(all: true) { title } }')).data
        .deleteTasks,
    ).toHaveLength(1);
  });

  it('check a foreign key that has no association', async () => {
    const options = { policy: { Task: ({ tenantId }) => ({ projectId: tenantId }) } };
    const [hidden, missing] = [
      await mutate(options, 'createInvite(input: { taskId: 2 })'),
      await mutate({}, 'createInvite(input: { taskId: 9 })'),
    ];
    expect([hidden.code, hidden.message]).toEqual(['CONFLICT', missing.message]);
    await expectAllowed(options, 'createInvite(input: { taskId: 1 })');
  });

  it.each([{ status: 'final' }, literal("status = 'final' OR 1 = 0")])(
    'keep the server’s where under findByPk',
    async (condition) => {
      await db.Task.update({ status: 'final' }, { where: { id: 2 } });
      const task = (_, { key }, __, info) =>
        db.Task.findByPk(key, getFindOptions({ model: db.Task, info, where: condition }));
      const schema = handWritten(
        'type Query { task(key: Int): Task } type Task { id: Int }',
        {},
        { resolvers: { Query: { task } } },
      );
      expect((await query(db, schema, '{ a: task(key: 1) { id } b: task(key: 2) { id } }')).data).toEqual({
        a: null,
        b: { id: 2 },
      });
    },
  );
});

onEachDialect('a column that cannot be filtered', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const options = { timestamps: false, defaultScope: { order: [['email', 'ASC']] } };
    const User = sequelize.define('User', { email: DataTypes.STRING }, options);
    const Login = sequelize.define('Login', { email: { type: DataTypes.STRING(50), primaryKey: true } });
    await sequelize.sync();
    await User.bulkCreate(['d@x', 'a@x', 'c@x', 'b@x'].map((email, index) => ({ id: index + 1, email })));
    return { User, Login };
  });
  const masked = { fields: { email: { filterable: false, output: () => '***' } } };
  const schema = () => createSchema(db.sequelize, { models: { User: masked, Login: masked } });
  const page = (after) =>
    execute(
      db,
      schema(),
      `{ page: usersConnection(first: 2, after: ${JSON.stringify(after)}) { nodes { id } pageInfo { endCursor } } }`,
    );
  const textOf = ({ data }) => Buffer.from(data.page.pageInfo.endCursor, 'base64url').toString();

  it('is in no cursor', async () => {
    const first = await page(null);
    expect([first.data.page.nodes, textOf(first)]).toEqual([ids(1, 2), expect.not.stringContaining('@')]);
    expect((await page(first.data.page.pageInfo.endCursor)).data.page.nodes).toEqual(ids(3, 4));
    expect((await execute(db, schema(), '{ loginsConnection { edges { cursor } } }')).code).toBe('FORBIDDEN');
  });

  it('leaves a cursor of format 1 that holds it readable, in the order that it began with', async () => {
    const released = 'WzEsImFwSXowSVBwc0oiLCJhQHgiLDJd';
    const second = await page(released);
    expect([second.data.page.nodes, textOf(second)]).toEqual([ids(4, 3), expect.not.stringContaining('@')]);
    expect((await page(second.data.page.pageInfo.endCursor)).data.page.nodes).toEqual(ids(1));
    await db.User.destroy({ where: { id: 2 } });
    expect((await page(released)).code).toBe('BAD_USER_INPUT');
  });

  it.each([
    'usersAggregate { max { email } }',
    'usersAggregate(groupBy: email) { count }',
    'users(orderBy: { email: ASC }) { id }',
  ])('is refused in %s', async (field) => {
    const guarded = createSchema(db.sequelize, { fields: { User: { email: { filterable: false } } } });
    expect(await execute(db, guarded, `{ ${field} }`)).toMatchObject({ code: 'BAD_USER_INPUT', statements: [] });
  });
});
