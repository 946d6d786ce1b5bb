import { DataTypes } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import { dump } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { ids, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

async function setUp(sequelize) {
  const define = (name, attributes = {}) => sequelize.define(name, attributes, { timestamps: false });
  const User = define('User');
  const Profile = define('Profile');
  const Photo = define('Photo');
  const Cover = define('Cover', { title: DataTypes.STRING });
  const Tag = define('Tag');
  const Tagging = define('Tagging');
  User.hasOne(Profile, { as: 'profile', foreignKey: 'userId' });
  User.belongsTo(Profile, { as: 'card', foreignKey: 'cardId', constraints: false });
  Profile.hasMany(Photo, { as: 'photos', foreignKey: 'profileId' });
  Profile.hasOne(Cover, { as: 'cover', foreignKey: 'profileId' });
  Profile.belongsToMany(Tag, { as: 'tags', through: Tagging });
  await sequelize.sync();
  return { User, Profile, Photo, Cover, Tag, Tagging };
}

const owned = { owned: true };
const OPTIONS = {
  models: { User: { fields: { profile: owned, card: owned } }, Profile: { fields: { cover: owned } } },
};
const USERS = [1, 2, 3];

onEachDialect('a bulk update of owned rows', (dialect) => {
  const db = useDatabase(dialect, setUp);

  async function reset() {
    const { User, Profile, Photo, Cover, Tag, Tagging } = db;
    for (const model of [Tagging, Tag, Cover, Photo, Profile, User]) await model.destroy({ where: {} });
    await User.bulkCreate(USERS.map((id) => ({ id, cardId: id })));
    await Profile.bulkCreate(USERS.map((id) => ({ id, userId: id })));
    for (const model of [Photo, Cover]) await model.bulkCreate(USERS.map((id) => ({ id, profileId: id })));
    await Tag.bulkCreate(ids(1, 2));
    await Tagging.bulkCreate(USERS.map((id) => ({ ProfileId: id, TagId: 1 })));
  }
  beforeEach(reset);

  const INPUTS = [
    'photos: { set: [] }',
    'photos: { disconnect: { id: 2 } }',
    'cover: { update: { title: "new" } }',
    'cover: { delete: true }',
    'tags: { set: [] }',
    'tags: { set: [{ id: 2 }] }',
    'tags: { connect: [{ id: 1 }, { id: 2 }] }',
    'tags: { disconnect: { id: 1 } }',
  ];

  it.each(['profile', 'card'].flatMap((relation) => INPUTS.map((input) => `${relation}: { update: { ${input} } }`)))(
    'stores what one update of each row stores, for %s',
    async (input) => {
      const schema = createSchema(db.sequelize, OPTIONS);
      const before = await dump(db.sequelize);
      for (const id of USERS) await query(db, schema, `mutation { updateUser(id: ${id}, input: { ${input} }) { id } }`);
      const expected = await dump(db.sequelize);
      expect(expected).not.toEqual(before);

      await reset();
      await query(db, schema, `mutation { updateUsers(all: true, input: { ${input} }) { id } }`);
      expect(await dump(db.sequelize)).toEqual(expected);
    },
  );

  it.each(INPUTS.filter((input) => !input.includes('delete')))(
    'stores what one update of each row stores, where they share the row that gets %s',
    async (nested) => {
      const schema = createSchema(db.sequelize, OPTIONS);
      const input = `card: { update: { ${nested} } }`;
      await db.User.update({ cardId: 2 }, { where: {} });
      for (const id of USERS) await query(db, schema, `mutation { updateUser(id: ${id}, input: { ${input} }) { id } }`);
      const expected = await dump(db.sequelize);

      await reset();
      await db.User.update({ cardId: 2 }, { where: {} });
      await query(db, schema, `mutation { updateUsers(all: true, input: { ${input} }) { id } }`);
      expect(await dump(db.sequelize)).toEqual(expected);
    },
  );
});
