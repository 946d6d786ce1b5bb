import { DataTypes, Sequelize } from 'sequelize';

export const sequelize = new Sequelize({ dialect: 'sqlite', logging: false, define: { timestamps: false } });

const required = (type: DataTypes.DataType) => ({ type, allowNull: false });

export const User = sequelize.define('User', { handle: { ...required(DataTypes.STRING), unique: true } });
export const Post = sequelize.define('Post', {
  title: required(DataTypes.STRING),
  body: required(DataTypes.TEXT),
  likes: { ...required(DataTypes.INTEGER), defaultValue: 0 },
});
export const Comment = sequelize.define('Comment', { text: required(DataTypes.STRING) });
export const Tag = sequelize.define('Tag', { name: { ...required(DataTypes.STRING), unique: true } });

User.hasMany(Post, { as: 'posts', foreignKey: 'authorId' });
Post.belongsTo(User, { as: 'author', foreignKey: 'authorId' });
Post.hasMany(Comment, { as: 'comments', foreignKey: 'postId' });
Comment.belongsTo(User, { as: 'author', foreignKey: 'authorId' });
Post.belongsToMany(Tag, { as: 'tags', through: 'PostTag', foreignKey: 'postId', otherKey: 'tagId' });
Tag.belongsToMany(Post, { as: 'posts', through: 'PostTag', foreignKey: 'tagId', otherKey: 'postId' });

const POSTS = [
  ['Why my list page ran 401 queries', 'Each row asked for its author, one row at a time.', 42],
  ['Window functions for paging', 'ROW_NUMBER gives every parent its own first page.', 31],
  ['Cursors that survive ties', 'End each ordering with the primary key.', 17],
  ['Select less', 'A column that nobody reads still crosses the wire.', 25],
  ['Indexing foreign keys', 'PostgreSQL does not do it for you.', 38],
  ['Soft deletes, hard joins', 'A hidden row must not take its parent with it.', 9],
] as const;
const COMMENTS = ['This fixed our dashboard.', 'What about ties?', 'Bookmarked.', 'Does it hold on MariaDB?'];

export async function seed(): Promise<void> {
  await sequelize.sync();
  await User.bulkCreate(['heron', 'otter', 'lynx'].map((handle) => ({ handle })));
  await Tag.bulkCreate(['sql', 'graphql', 'speed'].map((name) => ({ name })));
  await Post.bulkCreate(POSTS.map(([title, body, likes], n) => ({ title, body, likes, authorId: 1 + (n % 3) })));
  await Comment.bulkCreate(
    Array.from({ length: 14 }, (_, n) => ({ text: COMMENTS[n % 4], postId: 1 + (n % 5), authorId: 1 + (n % 3) })),
  );
  await sequelize
    .model('PostTag')
    .bulkCreate(POSTS.flatMap((_, n) => [0, 1].map((step) => ({ postId: n + 1, tagId: 1 + ((n + step) % 3) }))));
}
