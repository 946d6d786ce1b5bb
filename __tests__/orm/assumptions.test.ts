import { DataTypes, HasMany, literal, Op, Sequelize } from 'sequelize';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { buildInstance } from '../../src/orm/model/instances.js';
import { prepare } from '../../src/orm/model/prepare.js';

/** What `src/orm/` and `src/findAll/` rely on, beyond Sequelize's documentation. If one fails on a new release, its name says what to mend. */
describe('Sequelize', () => {
  const statements = [];
  const sequelize = new Sequelize({ dialect: 'sqlite', logging: (sql) => statements.push(sql.replace(/^.*?: /, '')) });
  let models;
  beforeAll(async () => void (models = await setUpBlog(sequelize)));
  afterAll(() => sequelize.close());
  const privateList = (members) =>
    Object.assign(
      Object.create(HasMany.prototype),
      { source: models.User, target: models.Post, as: 'private', sourceKey: 'id', foreignKey: 'id' },
      members,
    );

  it('hands a separate include to any HasMany, with its symbols, and builds nothing for empty originalAttributes', async () => {
    const key = Symbol('ours');
    let seen;
    const get = async (parents, options) => {
      seen = [parents.length, options[key]];
      parents[0]._options.includeMap.private.originalAttributes = [];
      return {};
    };
    const users = await models.User.findAll({
      attributes: ['id'],
      include: [{ association: privateList({ get }), model: models.Post, separate: true, [key]: 'kept' }],
    });
    expect([seen, users[0].toJSON()]).toEqual([[3, 'kept'], { id: 1 }]);
  });

  it("lets a scoped model's _injectScope change the root's options, after findByPk has set where", async () => {
    const model = Object.assign(models.Post.unscoped(), {
      _injectScope: ({ parent }) => (parent.where = { [Op.and]: [parent.where, { name: 'nobody' }] }),
    });
    expect(
      await models.User.findByPk(1, { include: [{ association: privateList({}), model, separate: true }] }),
    ).toBeNull();
  });

  it('sets hasParentWhere on an include after it has validated all of them, and before it writes the SQL', async () => {
    let isLaterValidated;
    const _injectScope = (include) => {
      const set = () => {
        isLaterValidated = include.parent.include[1].association !== undefined;
        include.parent.where = { id: 2 };
      };
      Object.defineProperty(include, 'hasParentWhere', { set, configurable: true });
    };
    const model = Object.assign(models.Post.unscoped(), { _injectScope });
    const association = privateList({ get: () => ({ 2: [] }) });
    const users = await models.User.findAll({
      include: [
        { association, model, separate: true },
        { model: models.Profile, as: 'profile' },
      ],
    });
    expect(isLaterValidated).toBe(true);
    expect(users.map(({ id }) => id)).toEqual([2]);
  });

  it('adds no condition to `where` for a required include under `subQuery: false`, so a bare literal can stand there', async () => {
    const include = [{ association: 'posts', required: true }];
    await models.User.findAll({ where: literal('(1 = 1)'), include, limit: 1, subQuery: false });
    expect(statements.at(-1)).toMatch(/ INNER JOIN .* WHERE \(1 = 1\) LIMIT 1;$/);
  });

  it.each(['findAll', 'findOne', 'count'])(
    "copies %s's includes key by key, and calls clone on a function that has it",
    async (finder) => {
      const calls = [];
      const include = {
        first: Object.assign(() => undefined, { clone: () => calls.push('clone') }),
        get model() {
          calls.push('model');
          return models.Post;
        },
        as: 'posts',
      };
      await models.User[finder]({ include: [include] });
      expect(calls.slice(0, 2)).toEqual(['clone', 'model']);
    },
  );

  it("adds no key to the parent's attributes for an include whose separate is truthy but not true", async () => {
    const association = privateList({ sourceKey: 'karma', get: () => ({ 5: [] }) });
    for (const [separate, selectsKey] of [
      [true, true],
      [1, false],
    ]) {
      const include = { association, model: models.Post, separate, duplicating: false };
      await models.User.findAll({ attributes: ['id'], where: { id: 0 }, include: [include] });
      expect(statements.at(-1).includes('karma')).toBe(selectsKey);
    }
  });

  it('starts all separate includes in one tick, in their order', async () => {
    const events = [];
    const include = ['a', 'b'].map((as) => {
      const get = async () => {
        events.push(as);
        await Promise.resolve();
        events.push('later');
        return { 1: [] };
      };
      return { association: privateList({ as, get }), model: models.Post, separate: true };
    });
    await models.User.findAll({ where: { id: 1 }, include });
    expect(events).toEqual(['a', 'b', 'later', 'later']);
  });

  it('marks the options of a count by dataType, and lets a beforeQuery hook replace the text that runs', async () => {
    let dataType;
    sequelize.addHook('beforeQuery', 'replace', (options: any, query: any) => {
      const { run } = query;
      ({ dataType } = options);
      query.run = () => run.call(query, 'SELECT 42 AS count');
    });
    expect(await models.Tag.count().finally(() => sequelize.removeHook('beforeQuery', 'replace'))).toBe(42);
    expect(dataType).toBeDefined();
  });

  it('copies a literal by reference, so that ours keep what they were made from', async () => {
    const condition = literal('1 = 1');
    const prepared: any = prepare(models.Tag, { where: { [Op.and]: [condition] } });
    expect(prepared.where[Op.and][0]).toBe(condition);
  });

  it('merges includes that have the same model name and alias', async () => {
    const [user] = await models.User.findAll({
      include: [{ association: 'posts' }, { association: 'posts', where: { id: 2 } }],
    });
    expect(user.posts).toHaveLength(1);
  });

  it("lets a where overwrite the scope's, and puts the scope's order first", async () => {
    const model = models.Tag.scope({ where: { [Op.and]: [{ id: 1 }] }, order: [['id', 'DESC']] });
    const tags = await model.findAll({ where: { [Op.and]: [{ id: [2, 3] }] }, order: [['id', 'ASC']] });
    expect(tags.map(({ id }) => id)).toEqual([3, 2]);
  });

  it('prepares a findAll by the steps that we repeat', async () => {
    const options = () => ({
      attributes: ['id', 'publishedAt'],
      where: { userId: 1 },
      include: [{ association: models.Post.associations.comments }],
      order: [['publishedAt', 'ASC']],
    });
    await models.Post.findAll(options());
    const prepared = prepare(models.Post, options() as any);
    expect(models.Post.queryGenerator.selectQuery(models.Post.tableName, prepared, models.Post)).toBe(
      statements.at(-1),
    );
  });

  it('reads fieldMap once for each row, before it builds any', async () => {
    let reads = 0;
    const probe = {
      get probe() {
        return void reads++;
      },
    };
    await models.Tag.findAll({
      hooks: true,
      fieldMap: Object.defineProperty(
        Object.create({ marker: 1 }),
        'probe',
        Object.getOwnPropertyDescriptor(probe, 'probe'),
      ),
    });
    expect(reads).toBe(3);
  });

  it.each([
    ['a model', () => models.Tag],
    ['a scoped model', () => models.Tag.unscoped()],
    ['a model in a schema', () => models.Tag.schema('tenant', '_')],
  ])('constructs a loaded row of %s with only the properties that buildInstance sets', (_, modelOf) => {
    const model = modelOf();
    const ours = buildInstance(model, {}, undefined);
    const theirs = new model(undefined, { isNewRecord: false, attributes: undefined });
    expect(ours).toStrictEqual(theirs);
    expect(Reflect.ownKeys(ours)).toEqual(Reflect.ownKeys(theirs));
  });

  it('replaces fieldRawAttributesMap when attributes change', () => {
    const model: any = sequelize.define('Changing', { name: DataTypes.STRING });
    const before = model.fieldRawAttributesMap;
    model.belongsTo(models.Tag);
    expect(model.fieldRawAttributesMap).not.toBe(before);
  });

  it('renames a savepoint when one inside it starts, which it announces in "savepoints"', async () => {
    const transaction: any = await sequelize.transaction();
    const [first, second]: any[] = [
      await sequelize.transaction({ transaction }),
      await sequelize.transaction({ transaction }),
    ];
    const inner: any = await sequelize.transaction({ transaction: second });
    expect([second.name, inner.name, second.savepoints]).toEqual([first.name, first.name, [inner]]);
    await transaction.rollback();
  });

  it("runs a savepoint's afterCommit hooks before the transaction has committed", async () => {
    const transaction = await sequelize.transaction();
    let ran = false;
    await sequelize.transaction({ transaction }, async (savepoint) => savepoint.afterCommit(() => void (ran = true)));
    await transaction.rollback();
    expect(ran).toBe(true);
  });
});
