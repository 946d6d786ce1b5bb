import { makeExecutableSchema } from '@graphql-tools/schema';
import { getDirective, MapperKind, mapSchema } from '@graphql-tools/utils';
import {
  getNamedType,
  GraphQLEnumType,
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLString,
  printSchema,
  validateSchema,
} from 'graphql';
import { DataTypes, Sequelize } from 'sequelize';
import { describe, expect, it } from 'vitest';
import { defineBlog, setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids, query } from '../../__mocks__/execute.js';
import { attributeFields, createSchema, createTypeDefs, SetupError, visibleToRole } from '../../src/index.js';

const offline = () => new Sequelize({ dialect: 'sqlite', logging: false, define: { timestamps: false } });
const fieldsOf = (schema, name) => Object.keys(schema.getType(name)?.getFields() ?? {});
const typeOf = (schema, name, field) => String(schema.getType(name).getFields()[field].type);

function blogSchema(options = undefined) {
  const sequelize = offline();
  defineBlog(sequelize);
  return createSchema(sequelize, options);
}

describe('attributeFields', () => {
  it('gives an array the list of its elements, and shares the enum among the calls for a model', () => {
    const Shirt = new Sequelize({ dialect: 'postgres' }).define('Shirt', {
      grid: DataTypes.ARRAY(DataTypes.ARRAY(DataTypes.INTEGER)),
      sizes: DataTypes.ARRAY(DataTypes.ENUM('S', 'M')),
    });
    const { grid, sizes } = attributeFields(Shirt);
    expect(String(grid.type)).toBe('[[Int]]');
    expect(String(sizes.type)).toBe('[ShirtsizesEnumType]');
    expect(getNamedType(attributeFields(Shirt).sizes.type)).toBe(getNamedType(sizes.type));
    expect(getNamedType(attributeFields(Shirt, { cache: {} }).sizes.type)).not.toBe(getNamedType(sizes.type));
  });
});

describe('the generated types', () => {
  it('are those of the released schema', async () => {
    await expect(printSchema(blogSchema({ defaults: { operations: { subscription: true } } }))).toMatchFileSnapshot(
      '../snapshots/blog.graphql',
    );
  });

  it('show nowhere what a scope excludes', () => expect(printSchema(blogSchema())).not.toMatch(/password/i));

  it('have legal names, a list name where the plural is the singular, and no by-key fields without a key', () => {
    const sequelize = offline();
    sequelize.define(
      'sheep',
      { 'first name': DataTypes.STRING, '2nd': DataTypes.ENUM('foo-bar', 'fooBar', '25.8', 'true', '') },
      { comment: 'Says "baa".' },
    );
    sequelize.define('Log', { line: DataTypes.TEXT }).removeAttribute('id');
    const schema = createSchema(sequelize);
    expect(fieldsOf(schema, 'Query')).toEqual([
      'sheep',
      'sheepList',
      'sheepListCount',
      'sheepListConnection',
      'sheepListAggregate',
      'logs',
      'logsCount',
      'logsAggregate',
    ]);
    expect(fieldsOf(schema, 'Mutation').filter((name) => name.includes('Log'))).toEqual([
      'createLog',
      'createLogs',
      'updateLogs',
      'deleteLogs',
    ]);
    expect(fieldsOf(schema, 'Sheep')).toEqual(['id', 'firstName', '_2nd']);
    expect(schema.getType('Sheep').description).toBe('Says "baa".');
    expect((schema.getType('Sheep_2ndEnum') as GraphQLEnumType).getValues().map(({ name }) => name)).toEqual([
      'fooBar_2',
      'fooBar',
      '_258',
      '_true',
      '_',
    ]);
  });

  it('make a to-one non-null only if nothing can hide it', () => {
    const build = (ownerOptions, options = undefined) => {
      const sequelize = offline();
      sequelize
        .define('Pet', {})
        .belongsTo(sequelize.define('Owner', {}, ownerOptions), { foreignKey: { allowNull: false } });
      return typeOf(createSchema(sequelize, options), 'Pet', 'owner');
    };
    expect(build({})).toBe('Owner!');
    expect(
      [
        { defaultScope: { where: { id: 1 } } },
        { timestamps: true, paranoid: true },
        { hooks: { beforeFind: () => undefined } },
      ].map((each) => build(each)),
    ).toEqual(['Owner', 'Owner', 'Owner']);
    expect(build({}, { policy: { Owner: () => true } })).toBe('Owner');
  });

  it('grow with the number of models, not of paths', () => {
    const build = (count) => {
      const sequelize = offline();
      const models = Array.from({ length: count }, (_, n) =>
        sequelize.define(`Thing${n}x`, { name: DataTypes.STRING }),
      );
      models.forEach((model, n) =>
        [1, 7].forEach(
          (step) => (
            model.belongsTo(models[(n + step) % count], { as: `up${step}`, foreignKey: `key${step}` }),
            models[(n + step) % count].hasMany(model, { as: `down${step}`, foreignKey: `key${step}` })
          ),
        ),
      );
      const schema = createSchema(sequelize);
      expect(validateSchema(schema)).toEqual([]);
      return Object.keys(schema.getTypeMap()).length;
    };
    expect(build(300)).toBeLessThan(build(30) * 10);
  });

  it.each([
    [
      'PostWhere',
      /"PostWhere" is wanted by both the filter of the model "Post" and the type of the model "PostWhere". Rename one with "models.PostWhere.name"/,
    ],
    ['Subscription', /"Subscription" is wanted by both a built-in type and the type of the model "Subscription"/],
    [
      'PostsCount',
      /"Query.postsCount" is wanted by both the "count" operation of the model "Post" and the "get" operation of the model "PostsCount"/,
    ],
  ])('report the clash of a model called %s, which the named option settles', (name, message) => {
    const sequelize = offline();
    defineBlog(sequelize);
    sequelize.define(name, {});
    expect(() => createSchema(sequelize)).toThrow(message);
    expect(fieldsOf(createSchema(sequelize, { models: { [name]: { name: 'Other' } } }), 'Query')).toContain('others');
  });

  it.each([
    [{ defaults: { operations: { delete: undefined } } }, '"defaults.operations.delete" has no value.'],
    [{ models: { User: { fields: { name: null } } } }, '"models.User.fields.name" has no value.'],
    [{ fields: { User: undefined } }, '"fields.User" has no value.'],
    [{ conditions: { User: undefined } }, '"conditions.User" has no value.'],
    [{ model: {} }, 'Unknown option "model" in the schema options. Did you mean "models"?'],
    [{ models: { Pots: false } }, 'Did you mean "Post"?'],
    [{ models: { Post: { feilds: {} } } }, 'Did you mean "fields"?'],
    [{ models: { Post: { fields: { titel: false } } } }, 'Did you mean "title"?'],
    [{ models: { Post: { fields: { title: { writeable: false } } } } }, 'Did you mean "writable"?'],
    [{ models: { Post: { fields: { title: { name: 'rank' } } } } }, 'wanted by both "Post.title" and "Post.rank"'],
    [
      { models: { Post: { fields: { x: { type: 'Int', needs: ['rnak'], resolve: () => 1 } } } } },
      'Did you mean "rank"?',
    ],
    [{ models: { Post: { fields: { x: { type: 'Itn', resolve: () => 1 } } } } }, 'Did you mean "Int"'],
    [{ models: { Post: { fields: { x: { type: 'Int', method: 'nope' } } } } }, 'has no instance method "nope"'],
    [{ models: { Post: { name: 'a b' } } }, 'not a legal GraphQL name'],
    [{ models: { Post: { queries: { top: { type: 'Int' } } } } }, 'needs a "type", and a "resolve" or a "method"'],
    [{ defaults: { operations: { delet: false } } }, 'Did you mean "delete"?'],
    [{ defaults: { fields: { tennant: false } } }, 'Did you mean "tenant"?'],
    [{ resolvers: { Query: { psts: () => [] } } }, 'Did you mean "posts"?'],
    [{ typeDefs: 'type {' }, 'not valid SDL'],
    [{ visible: () => false }, 'no query'],
  ])('report the mistake in %j', (options: any, message) => {
    expect(() => blogSchema(options)).toThrow(SetupError);
    expect(() => blogSchema(options)).toThrow(message);
  });

  it('follow defaults, with overrides for each model', () => {
    const schema = blogSchema({
      defaults: { fields: { tenant: false }, operations: { mutation: false, aggregate: false } },
      models: {
        Tag: false,
        User: { fields: { '*': false, id: true, name: true } },
        Post: {
          operations: { create: { name: 'publish' } },
          fields: { id: { writable: true }, rank: { writable: false }, title: { filterable: false } },
        },
      },
    });
    expect(printSchema(schema)).not.toMatch(/tenant|\bTag\b|postsAggregate|karma/);
    expect(fieldsOf(schema, 'Mutation')).toEqual(['publish']);
    expect(fieldsOf(schema, 'PostCreateInput')).toEqual([
      'id',
      'title',
      'status',
      'price',
      'publishedAt',
      'meta',
      'userId',
      'user',
    ]);
    expect(['PostWhere', 'PostOrderBy', 'PostAggregateMin'].flatMap((name) => fieldsOf(schema, name))).not.toContain(
      'title',
    );
  });

  it('follow a role’s rules, which deny by default', () => {
    const rules = {
      reader: {
        model: { User: 'allow', Post: 'allow' },
        field: { '*': 'allow', User: { '*': 'allow', karma: 'deny' } },
        relation: { User: { posts: 'allow' } },
        operation: { User: { list: 'allow' } },
      },
    } as const;
    const schema = blogSchema({ visible: visibleToRole('reader', rules) });
    expect(fieldsOf(schema, 'Query')).toEqual(['users']);
    expect(schema.getMutationType()).toBeUndefined();
    expect(printSchema(schema)).not.toMatch(/karma|Comment|manager\b/);
    expect(fieldsOf(schema, 'User')).toContain('postsCount');
    expect(() => visibleToRole('raeder', rules)).toThrow('Did you mean "reader"?');
  });
});

onEachDialect('the generated schema', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const ask = (options, source, rest = undefined) => query(db, createSchema(db.sequelize, options), source, rest);

  it('finds one row by key, where or order, and asks to be told which', async () => {
    const { data } = await ask(
      {},
      `{ a: post(id: 3) { status price } b: post(id: 3, where: { rank: { eq: 0 } }) { id } c: post(orderBy: { title: DESC }) { id }
      postTag(postId: 1, tagId: 2) { weight } posts(scope: "rank|eq|1", offset: 1) { id } }`,
    );
    expect(data).toEqual({
      a: { status: 'inReview', price: '0.10' },
      b: null,
      c: { id: 2 },
      postTag: { weight: 9 },
      posts: ids(3),
    });
    expect((await execute(db, createSchema(db.sequelize), 'query ($id: Int) { post(id: $id) { id } }')).code).toBe(
      'BAD_USER_INPUT',
    );
  });

  it('builds instances only where a getter or a resolver needs them', async () => {
    const kind = { type: 'Boolean', needs: [], resolve: (row) => row instanceof db.User };
    const { data } = await ask(
      { models: { User: { fields: { kind } } } },
      '{ plain: user(id: 1) { name kind } built: user(id: 1) { shout kind } }',
    );
    expect(data).toEqual({ plain: { name: 'ada', kind: false }, built: { shout: 'ADA', kind: true } });
  });

  it('uses new names in selections, filters, orders and scopes', async () => {
    const models = {
      Post: {
        name: 'Entry',
        plural: 'diary',
        fields: {
          title: { name: 'rank' },
          rank: { name: 'title' },
          user: { name: 'author' },
          tags: { name: 'labels' },
        },
      },
    };
    const source =
      '{ diary(where: { author: { name: { eq: "ada" } }, labelsCount: { gt: 0 } }, scope: "title|gte|0", orderBy: { rank: DESC }) { rank title author { name } labelsCount } }';
    expect((await ask({ models }, source)).data.diary[0]).toEqual({
      rank: 'windows',
      title: 1,
      author: { name: 'ada' },
      labelsCount: 1,
    });
  });

  it('runs middleware and hooks, the defaults outermost', async () => {
    const calls = [];
    const hooks = (name) => ({
      middleware:
        (next, about) =>
        (...args) => (calls.push(`${name} ${about.model}.${about.name}`), next(...args)),
      before: () => void calls.push(`${name} before`),
      after: () => void calls.push(`${name} after`),
    });
    const list = {
      args: { few: 'Boolean' },
      before: (args) => ({ ...args, limit: args.few ? 1 : 9 }),
      after: (rows) => rows.map((row) => ({ id: row.get('rank') })),
    };
    const { data } = await ask(
      { defaults: hooks('all'), models: { Post: { ...hooks('post'), operations: { list } } } },
      '{ posts(few: true) { id } }',
    );
    expect(data).toEqual({ posts: ids(0) });
    expect(calls).toEqual(['all Post.list', 'all before', 'post Post.list', 'post before', 'post after', 'all after']);
  });

  it('lets a relation’s hook change its arguments, and still batches', async () => {
    const posts = { before: (args) => ({ ...args, where: { rank: { eq: 1 } } }) };
    const { data, statements } = await ask(
      { models: { User: { fields: { posts } } } },
      '{ users { posts { id } postsCount } }',
    );
    expect(data.users).toEqual([
      { posts: ids(2), postsCount: 1 },
      { posts: ids(3), postsCount: 1 },
      { posts: [], postsCount: 0 },
    ]);
    expect(statements).toHaveLength(3);
  });

  it('has computed fields, by resolver, by SQL and by method', async () => {
    Object.assign(db.User.prototype, {
      greet({ word }) {
        return `${word}, ${this.get('name')}`;
      },
      favourite() {
        return db.Post.build({ id: this.id }, { isNewRecord: false });
      },
    });
    db.Post.top = ({ count }) => db.Post.findAll({ attributes: ['id'], order: [['id', 'DESC']], limit: count });
    const models = {
      User: {
        fields: {
          label: {
            type: 'String!',
            needs: ['name', 'manager.name'],
            resolve: (user) => `${user.name}/${user.manager?.name}`,
          },
          double: { type: 'Int', sql: (column) => `${column('id')} * 2` },
          greet: { type: GraphQLString, args: { word: 'String!' }, method: 'greet' },
          favourite: { type: 'Post', method: 'favourite', needs: [] },
        },
      },
      Post: { queries: { top: { type: '[Post!]!', args: { count: 'Int' }, method: 'top' } } },
    };
    const users = await ask(
      { models },
      '{ users(where: { double: { gt: 2 } }, orderBy: { double: DESC }) { label double greet(word: "hi") favourite { title tags { id } } } }',
    );
    expect(users.data.users).toEqual([
      { label: 'cy/ada', double: 6, greet: 'hi, cy', favourite: { title: '100% sql', tags: [] } },
      { label: 'bob/ada', double: 4, greet: 'hi, bob', favourite: { title: 'windows', tags: ids(2) } },
    ]);
    expect(users.statements).toHaveLength(3);
    const top = await ask(
      { models, policy: { Post: () => ({ rank: 1 }) } },
      '{ top(count: 3) { title user { name } } }',
    );
    expect(top.data.top).toEqual([
      { title: '100% sql', user: { name: 'bob' } },
      { title: 'windows', user: { name: 'ada' } },
    ]);
    expect(top.statements).toHaveLength(2);
  });

  it('takes extra root fields, replaced resolvers, types of the user’s and a type mapping', async () => {
    const Cents = new GraphQLScalarType({
      name: 'Cents',
      serialize: (value) => Math.round(Number(value) * 100),
      parseValue: (value) => Number(value) / 100,
    });
    const Stats = new GraphQLObjectType({
      name: 'Stats',
      fields: { word: { type: GraphQLString, resolve: ({ text }) => text } },
    });
    const options = {
      mapType: ({ type }) => (type.key === 'DECIMAL' ? Cents : undefined),
      models: {
        Tag: {
          operations: { list: { resolve: () => ids(2) } },
          queries: { stats: { type: Stats, resolve: () => ({ text: 'ok' }) } },
        },
      },
      typeDefs: 'type Query { me: User  now: Date }',
      resolvers: { Query: { me: () => db.User.findByPk(2), now: () => '2024-01-01' } },
    };
    const { data } = await ask(
      options,
      '{ posts(where: { price: { gt: 200 } }) { price } tags { posts { id } } stats { word } me { posts { id } } now }',
    );
    expect(data).toEqual({
      posts: [{ price: 220 }],
      tags: [{ posts: ids(1, 2) }],
      stats: { word: 'ok' },
      me: { posts: ids(3) },
      now: '2024-01-01',
    });
  });

  it('merges into another schema as typeDefs and resolvers, directives and all', async () => {
    const models = { Post: { name: 'Entry', fields: { title: { name: 'headline', directives: ['@upper'] } } } };
    const generated = createTypeDefs(db.sequelize, { models, typeDefs: 'directive @upper on FIELD_DEFINITION' });
    const merged = makeExecutableSchema({
      typeDefs: [generated.typeDefs, 'extend type Query { ping: Int }'],
      resolvers: [generated.resolvers, { Query: { ping: () => 1 } }],
    });
    const schema = mapSchema(merged, {
      [MapperKind.OBJECT_FIELD]: (field) =>
        getDirective(merged, field, 'upper')
          ? { ...field, resolve: (...args) => String(field.resolve(...args)).toUpperCase() }
          : field,
    });
    const { data, statements } = await query(
      db,
      schema,
      '{ ping entries(where: { status: { eq: inReview } }) { headline status user { postsCount(where: { headline: { ne: "" } }) } } }',
    );
    expect(data).toEqual({ ping: 1, entries: [{ headline: '100% SQL', status: 'inReview', user: { postsCount: 1 } }] });
    expect(statements).toHaveLength(2);
    expect(statements[0]).not.toContain('price');
  });
});
