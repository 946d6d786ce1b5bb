import { DataTypes, HasMany, Op, Sequelize } from 'sequelize';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { prepare } from '../../src/orm/bridge/prepare.js';

/** What `src/orm/` relies on, beyond Sequelize's documentation. If one fails on a new release, its name says what to mend. */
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
