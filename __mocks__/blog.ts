import { DataTypes } from 'sequelize';

const { BOOLEAN, DATE, DECIMAL, ENUM, INTEGER, JSON: JSON_TYPE, STRING, VIRTUAL } = DataTypes;

/** Between them the models have every kind of association, a scope, a hidden column, soft deletion and renamed columns. */
export function defineBlog(sequelize) {
  const tenant = () => ({ type: INTEGER, allowNull: false, defaultValue: 1 });
  const plain = { timestamps: false };
  const User = sequelize.define(
    'User',
    {
      tenant: tenant(),
      name: { type: STRING, allowNull: false, validate: { notEmpty: true }, comment: 'What others call the user.' },
      karma: INTEGER,
      active: { type: BOOLEAN, allowNull: false, defaultValue: true },
      password: STRING,
      shout: {
        type: new VIRTUAL(STRING, ['name']),
        get() {
          return this.getDataValue('name').toUpperCase();
        },
      },
    },
    { ...plain, defaultScope: { attributes: { exclude: ['password'] } } },
  );
  const Profile = sequelize.define('Profile', { tenant: tenant(), bio: STRING }, plain);
  const Post = sequelize.define(
    'Post',
    {
      tenant: tenant(),
      title: { type: STRING, allowNull: false },
      rank: INTEGER,
      status: { type: ENUM('live', 'draft', 'in-review'), allowNull: false, defaultValue: 'draft' },
      price: DECIMAL(10, 2),
      publishedAt: DATE(6),
      meta: JSON_TYPE,
    },
    { paranoid: true, underscored: true, indexes: [{ fields: ['user_id'] }] },
  );
  const Comment = sequelize.define(
    'Comment',
    { tenant: tenant(), body: STRING, spam: { type: BOOLEAN, allowNull: false, defaultValue: false } },
    { ...plain, defaultScope: { where: { spam: false } } },
  );
  const Tag = sequelize.define(
    'Tag',
    { tenant: tenant(), name: { type: STRING, allowNull: false, unique: true }, uses: INTEGER },
    plain,
  );
  const PostTag = sequelize.define('PostTag', { tenant: tenant(), weight: INTEGER }, plain);

  User.belongsTo(User, { as: 'manager', foreignKey: 'managerId' });
  User.hasMany(User, { as: 'reports', foreignKey: 'managerId' });
  User.hasOne(Profile, { as: 'profile', foreignKey: 'userId' });
  User.hasMany(Post, { as: 'posts', foreignKey: 'userId' });
  Post.belongsTo(User, { as: 'user', foreignKey: 'userId' });
  Post.hasMany(Comment, { as: 'comments', foreignKey: 'postId' });
  Post.belongsToMany(Tag, { as: 'tags', through: PostTag, foreignKey: 'postId', otherKey: 'tagId' });
  Tag.belongsToMany(Post, { as: 'posts', through: PostTag, foreignKey: 'tagId', otherKey: 'postId' });
  Comment.belongsTo(Post, { as: 'post', foreignKey: 'postId' });
  Comment.belongsTo(User, { as: 'user', foreignKey: 'userId' });
  return { User, Profile, Post, Comment, Tag, PostTag };
}

const day = (text) => new Date(`${text}Z`);

export const SMALL = {
  User: [
    { id: 1, name: 'ada', karma: 5, password: 'secret' },
    { id: 2, name: 'bob', karma: null, managerId: 1, active: false, password: 'hunter' },
    { id: 3, name: 'cy', karma: 2, managerId: 1 },
  ],
  Profile: [
    { id: 1, userId: 1, bio: 'first' },
    { id: 2, userId: 1, bio: 'second' },
  ],
  Post: [
    {
      id: 1,
      userId: 1,
      title: 'joins',
      rank: 0,
      status: 'live',
      price: '1.10',
      publishedAt: day('2024-01-02T00:00'),
      meta: { a: { b: 'x' }, n: 1 },
    },
    {
      id: 2,
      userId: 1,
      title: 'windows',
      rank: 1,
      price: '2.20',
      publishedAt: day('2024-02-01T09:30'),
      meta: { a: { b: 'y' }, n: 10, list: [7] },
    },
    { id: 3, userId: 2, title: '100% sql', rank: 1, status: 'in-review', price: '0.10' },
    { id: 4, userId: null, title: 'orphan', rank: null },
    { id: 5, userId: 1, title: 'gone', rank: 0, deletedAt: day('2024-03-01T00:00') },
  ],
  Comment: [
    { id: 1, postId: 1, userId: 2, body: 'nice' },
    { id: 2, postId: 1, userId: 3, body: 'buy', spam: true },
    { id: 3, postId: 1, userId: 3, body: 'agreed' },
    { id: 4, postId: 2, userId: 2, body: 'hm' },
    { id: 5, postId: 5, userId: 2, body: 'late' },
  ],
  Tag: [
    { id: 1, name: 'sql' },
    { id: 2, name: 'node' },
    { id: 3, name: 'unused' },
  ],
  PostTag: [
    { postId: 1, tagId: 1, weight: 1 },
    { postId: 1, tagId: 2, weight: 9 },
    { postId: 2, tagId: 2, weight: 5 },
    { postId: 5, tagId: 1, weight: 3 },
  ],
};

/** Replaces all rows. New rows then get ids from 1000. */
export async function fill(sequelize, data) {
  const models = Object.keys(data).map((name) => sequelize.model(name).unscoped());
  await sequelize.models.User.update({ managerId: null }, { where: {}, hooks: false, validate: false });
  for (const model of models.toReversed()) await model.destroy({ where: {}, force: true, hooks: false });
  for (const model of models) {
    await model.bulkCreate(data[model.name], { hooks: false });
    if (sequelize.getDialect() === 'postgres' && 'id' in model.getAttributes()) {
      await sequelize.query(`SELECT setval(pg_get_serial_sequence('"${model.tableName}"', 'id'), 1000)`);
    }
  }
}

export async function setUpBlog(sequelize, data: any = SMALL) {
  const models = defineBlog(sequelize);
  await sequelize.sync();
  await fill(sequelize, data);
  return models;
}

/** Every row of every table, to compare before and after. */
export async function dump(sequelize, where = {}) {
  const tables = {};
  for (const model of Object.values<any>(sequelize.models)) {
    tables[model.name] = await model
      .unscoped()
      .findAll({ where, raw: true, paranoid: false, order: model.primaryKeyAttributes });
  }
  return tables;
}
