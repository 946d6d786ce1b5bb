import { col, fn, IndexHints, literal, Op, where } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { MYSQL_FAMILY, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { createSchema, findRows } from '../../src/index.js';

const plain = (rows) => JSON.parse(JSON.stringify(rows));
const byIds = (...paths) => ['id', ...paths.map((path) => [...path.split('.'), 'id'])];
const join = (association, options = {}) => ({ association, attributes: ['id'], ...options });

/** The app's own options for `User`. Each is made anew, since Sequelize changes what it is given. */
const CASES = {
  'a join with its own ON': () => ({
    include: [join('posts', { on: { rank: { [Op.col]: 'User.id' } } })],
    order: byIds('posts'),
  }),
  'a join whose condition is ORed': () => ({
    include: [join('reports', { where: { name: 'ada' }, or: true, required: false })],
    order: byIds('reports'),
  }),
  'a right join': () => ({
    include: [join('manager', { right: true, where: { name: 'ada' }, required: false })],
    where: { id: { [Op.ne]: null } },
  }),
  'an inner join below an outer one': () => ({
    include: [join('posts', { required: false, include: [join('comments', { where: { body: 'hm' } })] })],
    order: byIds('posts'),
  }),
  'an inner join below an inner one': () => ({
    include: [join('posts', { required: true, include: [join('comments', { where: { body: 'hm' } })] })],
  }),
  'expressions in a join': () => ({
    include: [
      join('manager', {
        attributes: ['id', [fn('UPPER', col('manager.name')), 'upper'], [col('karma'), 'points']],
      }),
    ],
  }),
  'a junction with columns and a condition': () => ({
    include: [
      join('posts', { include: [join('tags', { through: { attributes: ['weight'], where: { weight: 9 } } })] }),
    ],
    order: byIds('posts'),
  }),
  'a group with HAVING': () => ({
    attributes: ['active', [fn('MAX', col('id')), 'last']],
    group: ['active'],
    having: where(fn('COUNT', col('id')), Op.gt, 1),
    order: ['active'],
  }),
  'SQL that has no alias': () => ({ attributes: ['id', literal('karma AS points'), col('name'), fn('ABS', 1)] }),
  'a literal without an alias in a join': () => ({
    include: [join('manager', { attributes: ['id', literal('1 AS one')] })],
  }),
  'a literal without an alias in a separate include': () => ({
    include: [join('posts', { separate: true, attributes: ['id', 'userId', literal('1 AS one')], order: ['id'] })],
  }),
  "a condition on a joined row's column": () => ({ include: [join('manager')], where: { '$manager.name$': 'ada' } }),
  'a condition on an attribute given as its definition': ({ User }) => ({
    where: where(User.getAttributes().name, 'bob'),
  }),
  'a limit beside a joined list': () => ({ include: [join('posts')], limit: 2, order: byIds('posts') }),
};

onEachDialect("the clauses of the app's own options", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const optionsOf = (name) => ({ attributes: ['id'], order: ['id'], ...CASES[name](db) });

  it.each(Object.keys(CASES))("give Sequelize's rows for %s", async (name) => {
    db.statements.length = 0;
    const expected = plain(await db.User.findAll(optionsOf(name)));
    const sequelizes = db.statements.splice(0);
    expect(plain(await findRows(db.User, optionsOf(name)))).toStrictEqual(expected);
    expect(expected).not.toEqual([]);
    expect(db.statements).toHaveLength(sequelizes.length);
  });

  it("leave a scope's literal without an alias out of a generated field's rows", async () => {
    const usual = db.Tag.options.defaultScope;
    db.Tag.addScope('defaultScope', { attributes: ['id', 'name', literal('1 AS one')] }, { override: true });
    onTestFinished(() => db.Tag.addScope('defaultScope', usual, { override: true }));
    const { data } = await query(
      db,
      createSchema(db.sequelize),
      '{ tag(id: 1) { name } post(id: 2) { tags { name } } }',
    );
    expect(data).toEqual({ tag: { name: 'sql' }, post: { tags: [{ name: 'node' }] } });
  });

  it("count parents in the limit, under a condition on a joined list's column", async () => {
    const options = { attributes: ['id'], include: [join('posts')], where: { '$posts.rank$': 1 }, order: ['id'] };
    const all = plain(await db.User.findAll(options));
    expect(all).toHaveLength(2);
    expect(plain(await findRows(db.User, { ...options, limit: 1, offset: 1 }))).toEqual(all.slice(1));
  });

  it('read the table that a model chooses by its options', async () => {
    const { sequelize } = db;
    const [Log, OldLog] = ['Log', 'OldLog'].map((name) => sequelize.define(name, {}, { timestamps: false }));
    onTestFinished(() => [Log, OldLog].forEach((model) => sequelize.modelManager.removeModel(model)));
    for (const [id, model] of [Log, OldLog].entries()) await (await model.sync()).create({ id: id + 1 });
    Log.getTableName = (options) => (options?.archived ? 'OldLogs' : 'Logs');
    for (const archived of [false, true, false])
      expect(await findRows(Log, { archived } as any)).toEqual(plain(await Log.findAll({ archived })));
    expect(await findRows(Log, { archived: true } as any)).toEqual([{ id: 2 }]);
  });

  it("refuse a limit in raw SQL that the loader would have to apply to each parent's rows", async () => {
    const posts = join('posts', { separate: true, limit: literal('1 + 0'), include: [join('comments')] });
    await expect(findRows(db.User, { include: [posts] })).rejects.toThrow(
      'The option "limit" of "Post" cannot be honoured',
    );
  });

  if (MYSQL_FAMILY.includes(dialect))
    it('name the index of a hint as Sequelize does', async () => {
      const options = () => ({ attributes: ['id'], indexHints: [{ type: IndexHints.FORCE, values: ['PRIMARY'] }] });
      db.statements.length = 0;
      const expected = plain(await db.User.findAll(options()));
      expect(await findRows(db.User, options())).toEqual(expected);
      expect(db.statements).toEqual(Array(2).fill(expect.stringContaining('`User` FORCE INDEX (`PRIMARY`)')));
    });
});
