import { createRequire } from 'node:module';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { DataTypes, Model, Op } from 'sequelize';
import * as decorated from 'sequelize-typescript';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { createDatabase, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { adding, expectSameAnswer, ours, replace, smallApp } from '../../__mocks__/oldApp.js';

const { createContext, removeContext, EXPECTED_OPTIONS_KEY } = createRequire(import.meta.url)('dataloader-sequelize');

const butFirst = (options) => ({ ...options, where: { [Op.and]: [options.where ?? {}, { id: { [Op.ne]: 1 } }] } });

/** A method that hides the row whose id is 1. Its options are its last argument. */
const hidingFirst = (method) =>
  function (...all) {
    return method.call(this, ...all.slice(0, -1), butFirst(all.at(-1)));
  };

const override = (object, name) => replace(object, name, hidingFirst(object[name]));

onEachDialect('methods that the app overrides, in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const same = (source, fields = {}) => expectSameAnswer(db, smallApp(db, fields), source);
  const POSTS = '{ users { posts { id } } }';
  const PAGE = 'postsConnection(first: 1) { fullCount edges { node { id } } pageInfo { hasNextPage } }';

  it.each([
    ['User', 'getPosts', POSTS],
    ['User', 'getProfile', '{ users { profile { id } } }'],
    ['Post', 'getUser', '{ posts { user { id } } }'],
    ['Post', 'getTags', '{ posts { tags { id } } }'],
    ['User', 'getPosts', `{ users { ${PAGE} } }`],
  ])('calls %s.prototype.%s for %s', async (model, getter, source) => {
    override(db[model].prototype, getter);
    await same(source);
  });

  it('calls the getter of a subclass', async () => {
    const Subclass = db.User.unscoped();
    override(Subclass.prototype, 'getPosts');
    await same(POSTS, { 'Query.users': { target: Subclass } });
  });

  it('calls the getter of one instance, and batches the others', async () => {
    const after = (users) =>
      users.map((user) => (user.id === 2 ? Object.assign(user, { getPosts: async () => [] }) : user));
    expect((await same(POSTS, { 'Query.users': { after } })).statements).toHaveLength(2);
  });

  it("calls another association's getter that stands under the name", async () => {
    db.User.hasMany(db.Post, { as: 'drafts', foreignKey: 'userId', scope: { status: 'draft' } });
    replace(db.User.prototype, 'getPosts', db.User.prototype.getDrafts);
    await same(POSTS);
  });

  it('gives each call of a getter options of its own, with nothing added', async () => {
    const { getPosts } = db.User.prototype;
    replace(db.User.prototype, 'getPosts', function (options) {
      options.where = { [Op.and]: [options.where ?? {}, { userId: this.id }] };
      return getPosts.call(this, { limit: 1, ...options });
    });
    await same(POSTS);
  });

  it('batches the level below a getter', async () => {
    override(db.User.prototype, 'getPosts');
    expect((await same('{ users { posts { comments { id } } } }')).statements).toHaveLength(1 + 3 + 1);
  });

  it("calls the model's getter for a parent that is a plain object", async () => {
    override(db.User.prototype, 'getPosts');
    const schema = smallApp(db, { 'Query.users': { resolve: () => [{ id: 1 }] } })(ours);
    expect((await query(db, schema, POSTS)).data).toEqual({ users: [{ posts: [{ id: 2 }] }] });
  });

  it("calls the association's own get", async () => {
    override(db.User.associations.posts, 'get');
    await same(POSTS);
  });

  it('calls a get that is patched for all associations of a kind', async () => {
    override(Object.getPrototypeOf(db.User.associations.posts), 'get');
    await same(POSTS);
  });

  it("calls the target's findAll", async () => {
    override(db.Post, 'findAll');
    await same('{ users { posts { id } } comments { post { id } } }');
  });

  it.each(['findOne', 'findByPk'])("calls the target's %s for a belongsTo", async (finder) => {
    replace(db.User, finder, async () => ({ id: 7 }));
    await same('{ posts { user { id } } }');
  });

  it('calls a findAll that is patched for all models', async () => {
    override(Model, 'findAll');
    await same('{ posts { id } users { posts { id } } }');
  });

  it("gives a root's findAll no limit that it would take for the client's", async () => {
    replace(db.Post, 'findAll', function (options) {
      return Model.findAll.call(this, { limit: 1, ...options });
    });
    await same('{ posts { id } }');
  });

  it("builds rows with the target's own build", async () => {
    replace(db.Post, 'build', function (values, options) {
      return Model.build.call(this, { ...values, title: 'built' }, options);
    });
    await same('{ posts { title } users { posts { title } } }');
  });

  it("counts a connection with the association's own count wherever that library does", async () => {
    replace(db.User.associations.posts, 'count', async () => 40);
    await same(`{ users { ${PAGE} } }`);
  });

  it("counts a root connection with the model's own count wherever that library does", async () => {
    replace(db.Post, 'count', async () => 40);
    await same(`{ ${PAGE} }`);
  });

  it("reads a foreign key through the attribute's getter", async () => {
    replace(db.Post.prototype._customGetters, 'userId', () => 3);
    replace(db.Post.prototype, '_hasCustomGetters', 1);
    await same('{ posts { user { name } } }');
  });

  it('still batches while dataloader-sequelize is installed', async () => {
    createContext(db.sequelize);
    onTestFinished(() => removeContext(db.sequelize));
    expect((await same('{ users { posts { user { id } tags { id } } profile { id } } }')).statements).toHaveLength(5);
  });

  it('still batches if "before" passes on the context of dataloader-sequelize', async () => {
    const loaders = createContext(db.sequelize);
    onTestFinished(() => removeContext(db.sequelize));
    const schema = smallApp(db, { 'User.posts': adding({ [EXPECTED_OPTIONS_KEY]: loaders }) })(ours);
    const { data, statements } = await query(db, schema, POSTS);
    expect(data).toEqual((await same(POSTS)).data);
    expect(statements).toHaveLength(2);
  });
});

onEachDialect('sequelize-typescript models in the graphql-sequelize entry', (dialect) => {
  async function setUp() {
    const db = await createDatabase(dialect, { define: { timestamps: false } }, decorated.Sequelize);
    onTestFinished(() => db.drop());
    // The decorators are applied by hand, as the compiler would.
    class Owner extends decorated.Model {}
    class Pet extends decorated.Model {}
    decorated.Column(DataTypes.INTEGER)(Pet.prototype, 'ownerId');
    decorated.BelongsTo(() => Owner, 'ownerId')(Pet.prototype, 'owner');
    decorated.HasMany(() => Pet, 'ownerId')(Owner.prototype, 'pets');
    for (const model of [Owner, Pet]) decorated.Table({})(model);
    db.sequelize.addModels([Owner, Pet]);
    await db.sequelize.sync();
    await Owner.bulkCreate([{}, {}, {}]);
    await Pet.bulkCreate([{ ownerId: 1 }, { ownerId: 1 }, { ownerId: 2 }]);
    const app = (options) => (library) =>
      makeExecutableSchema({
        typeDefs: 'type Query { owners: [Owner] } type Owner { id: Int pets: [Pet] } type Pet { id: Int owner: Owner }',
        resolvers: {
          Query: { owners: library.resolver(Owner) },
          Owner: { pets: library.resolver(Owner.associations.pets, { ...options }) },
          Pet: { owner: library.resolver(Pet.associations.owner) },
        },
      });
    const same = (options = {}) => expectSameAnswer(db, app(options), '{ owners { pets { id owner { id } } } }');
    return { Owner, Pet, same };
  }

  it('batches, though that library wraps every finder', async () => {
    const { same } = await setUp();
    expect((await same()).statements).toHaveLength(3);
  });

  it("calls a model's own findAll", async () => {
    const { Pet, same } = await setUp();
    override(Pet, 'findAll');
    await same();
  });

  it("calls a findAll that is patched on that library's Model", async () => {
    const { same } = await setUp();
    override(decorated.Model, 'findAll');
    await same();
  });

  it('lets that library name the alias of an include', async () => {
    const { Owner, same } = await setUp();
    await same(adding(() => ({ include: [{ model: Owner, where: { id: 2 } }] })));
  });
});
