import 'reflect-metadata';
import { col, DataTypes, literal, Model, Op, where } from 'sequelize';
import {
  BelongsTo,
  Column,
  ForeignKey,
  HasMany,
  Model as DecoratedModel,
  Sequelize as DecoratedSequelize,
  Table,
} from 'sequelize-typescript';
import { afterEach, expect, it } from 'vitest';
import { createDatabase, onEachDialect } from '../../__mocks__/databases.js';
import { expectInEveryMode, ids } from '../../__mocks__/execute.js';

const { BIGINT, BLOB, BOOLEAN, DATE, DECIMAL, INTEGER, STRING, UUID } = DataTypes;

const SDL = `scalar JSON
  type Query { parents(where: JSON, order: String, limit: Int): [Parent] children(where: JSON, order: String): [Child] }
  type Parent { id: JSON code: JSON name: String a: JSON b: JSON child: Child children(where: JSON, order: String, limit: Int, offset: Int): [Child] childrenCount: Int }
  type Child { id: JSON name: String a: JSON b: JSON parentId: JSON parent: Parent }`;

onEachDialect('models of every shape', (dialect) => {
  let db;
  afterEach(() => db?.drop());

  /** A Parent that has many Child, in a new database. */
  async function family(
    {
      parent = {},
      child = {} as any,
      parentOptions = {},
      childOptions = {},
      link = {} as any,
      options = {},
      before = undefined,
    },
    parents,
    children,
  ) {
    db = await createDatabase(dialect, { define: { timestamps: false }, ...options });
    const Parent = db.sequelize.define('Parent', { name: STRING, ...parent }, parentOptions);
    const Child = db.sequelize.define(
      'Child',
      { name: STRING, ...child },
      { indexes: [{ fields: [child.parentId?.field ?? 'parentId'] }], ...childOptions },
    );
    const { key, ...rest } = link;
    Parent.hasMany(Child, { as: 'children', foreignKey: 'parentId', sourceKey: key, ...rest });
    Child.belongsTo(Parent, { as: 'parent', foreignKey: 'parentId', targetKey: key, ...rest });
    await before?.(Parent, Child);
    await db.sequelize.sync();
    await Parent.bulkCreate(parents);
    await Child.bulkCreate(children);
    const check = (source, data, extra = {}) =>
      expectInEveryMode(db, SDL, { parents: Parent, children: Child }, source, data, extra);
    return { Parent, Child, check };
  }

  const TWO = [
    { id: 1, name: 'p' },
    { id: 2, name: 'q' },
  ];
  const THREE = [
    { id: 1, parentId: 1, name: 'x' },
    { id: 2, parentId: 1, name: 'y' },
    { id: 3, parentId: 2, name: 'z' },
  ];
  // With an index, a limit asks for each parent in turn, while an offset alone takes a window function.
  const TREE = `{ parents { name childrenCount children { name parent { name } }
    last: children(limit: 1, order: "reverse:name") { name } rest: children(offset: 1, order: "name") { name } } }`;
  const tree = (name, ...names) => ({
    name,
    childrenCount: names.length,
    children: names.map((each) => ({ name: each, parent: { name } })),
    last: [{ name: names.at(-1) }],
    rest: names.slice(1).map((each) => ({ name: each })),
  });
  const TREES = { parents: [tree('p', 'x', 'y'), tree('q', 'z')] };

  it.each([
    ['text', STRING(40), ["it's $1", 'z?']],
    ['UUID', UUID, ['00000000-0000-4000-8000-00000000000a', '00000000-0000-4000-8000-00000000000b']],
    ['huge BIGINT', BIGINT, ['9007199254740992', '9007199254740993']],
    ['DATE', DATE(3), [new Date('2024-01-01T00:00:00.001Z'), new Date('2024-01-01T00:00:00.002Z')]],
    ['DECIMAL', DECIMAL(6, 2), ['1.50', '2.25']],
    ['binary', { postgres: BLOB, sqlite: BLOB }[dialect] ?? 'VARBINARY(8)', [Buffer.from([0, 255]), Buffer.from([1])]],
    ['zero', INTEGER, [0, 1]],
  ])('follows a %s key', async (_, type, [p, q]) => {
    const children = THREE.map((row) => ({ ...row, parentId: row.parentId === 1 ? p : q }));
    const { check } = await family(
      { parent: { code: { type, primaryKey: true, field: 'the code' } } },
      [
        { code: p, name: 'p' },
        { code: q, name: 'q' },
      ],
      children,
    );
    await check(TREE, TREES);
    await check('{ parents { children { name } } }', {
      parents: [{ children: [{ name: 'x' }, { name: 'y' }] }, { children: [{ name: 'z' }] }],
    });
  });

  it('follows a key that is not the primary key, and is of another type on the other side', async () => {
    const shape = {
      parent: { code: { type: INTEGER, unique: true } },
      child: { parentId: BIGINT },
      link: { key: 'code', constraints: false },
    };
    const { check } = await family(
      shape,
      [
        { id: 7, code: 1, name: 'p' },
        { id: 8, code: 2, name: 'q' },
      ],
      THREE,
    );
    await check(TREE, TREES);
  });

  it('matches text keys as the database does', async () => {
    const shape = {
      parent: { code: { type: STRING(9), primaryKey: true } },
      link: { constraints: false },
      before: (Parent) => Parent.beforeFind(() => undefined),
    };
    const { Parent, Child, check } = await family(
      shape,
      [{ code: 'abc' }, { code: 'x' }],
      [
        { id: 1, parentId: 'ABC' },
        { id: 2, parentId: 'abc' },
      ],
    );
    const parents = await Promise.all(
      (await Parent.findAll({ order: ['code'] })).map(async (row) => ({
        children: ids(...(await row.getChildren({ order: ['id'] })).map(({ id }) => id)),
      })),
    );
    const children = await Promise.all(
      (await Child.findAll({ order: ['id'] })).map(async (row) => ({
        parent: (await row.getParent()) && { code: 'abc' },
      })),
    );
    await check('{ parents { children { id } } children { parent { code } } }', { parents, children });
  });

  it('handles a composite key, and a model with no key', async () => {
    const child = { a: { type: INTEGER, primaryKey: true }, b: { type: INTEGER, primaryKey: true } };
    const rows = [
      { a: 11, b: 1, parentId: 1 },
      { a: 1, b: 11, parentId: 1 },
    ];
    await (
      await family({ child }, TWO, rows)
    ).check('{ parents(limit: 1) { children { a b } } }', {
      parents: [
        {
          children: [
            { a: 1, b: 11 },
            { a: 11, b: 1 },
          ],
        },
      ],
    });
    await db.drop();
    const twins = [
      { parentId: 1, name: 'x' },
      { parentId: 1, name: 'x' },
    ];
    const { check } = await family({ before: (_, Child) => Child.removeAttribute('id') }, TWO, twins);
    await check('{ parents(limit: 1) { children { name } } children { __typename parent { id } } }', {
      parents: [{ children: [{ name: 'x' }, { name: 'x' }] }],
      children: twins.map(() => ({ __typename: 'Child', parent: { id: 1 } })),
    });
  });

  it('is not misled by columns that are named like other attributes, or hold dots and brackets', async () => {
    const child = {
      a: { type: INTEGER, field: 'name' },
      name: { type: STRING, field: 'select' },
      b: { type: INTEGER, field: 'b.(c)' },
    };
    const { Child, check } = await family({ child }, TWO, []);
    const quote = (name) => db.sequelize.getQueryInterface().quoteIdentifier(name);
    const columns = ['id', 'parentId', 'name', 'select', 'b.(c)'].map(quote).join();
    await db.sequelize.query(
      `INSERT INTO ${quote(Child.tableName)} (${columns}) VALUES (1, 1, 2, 'x', 5), (2, 1, 1, 'y', 6), (3, 1, 0, 'z', 7)`,
    );
    const children = [
      { a: 1, name: 'y', b: 6 },
      { a: 2, name: 'x', b: 5 },
    ];
    const field = 'children(where: { a: { gt: 0 }, b: { lt: 9 }, name: { ne: "w" } }, order: "a") { a name b }';
    await check(`{ ${field} parents(limit: 1) { ${field} } }`, { children, parents: [{ children }] });
  });

  it('keeps large numbers exact, and sorts them as numbers', async () => {
    const exact = dialect === 'sqlite' ? 1.5 : '1234567890123456.1234';
    const rows = [
      { parentId: 1, a: '9007199254740993', b: exact },
      { parentId: 1, a: '90071992547409930', b: null },
      { parentId: 1, a: '9007199254740992', b: null },
    ];
    const { check } = await family({ child: { a: BIGINT, b: DECIMAL(20, 4) } }, TWO, rows);
    const field = 'children(where: { a: { gte: "9007199254740993" } }, order: "a") { a b }';
    const children = [
      { a: '9007199254740993', b: exact },
      { a: '90071992547409930', b: null },
    ];
    await check(`{ ${field} parents(limit: 1) { ${field} } }`, { children, parents: [{ children }] });
    await check(
      `{ children(where: { b: "${exact}" }) { id } none: children(where: { b: "1234567890123456.1235" }) { id } }`,
      { children: ids(1), none: [] },
    );
  });

  it('keeps a hidden foreign key hidden', async () => {
    const { check } = await family(
      {
        childOptions: { defaultScope: { attributes: { exclude: ['parentId'] } } },
        before: (Parent) => Parent.beforeFind(() => undefined),
      },
      TWO,
      THREE,
    );
    await check('{ children { parentId parent { id } } }', {
      children: [1, 1, 2].map((id) => ({ parentId: null, parent: { id } })),
    });
  });

  it.each([
    ['an AND', { [Op.and]: [{ name: { [Op.ne]: 'y' } }] }],
    ['raw SQL with an OR', literal(`1 = 0 OR ${dialect === 'postgres' ? '"Child"' : '`Child`'}.name <> 'y'`)],
    ['a column reference', { [Op.and]: [where(col('Child.name'), Op.ne, 'y')] }],
  ])('holds a scope with %s on every path', async (_, condition) => {
    const before = (Parent, Child) => Parent.hasOne(Child, { as: 'child', foreignKey: 'parentId' });
    const { check } = await family({ childOptions: { defaultScope: { where: condition } }, before }, TWO, [
      THREE[1],
      { ...THREE[0], id: 4 },
      THREE[2],
    ]);
    const some = (name) => `parents(where: { children: { some: { name: "${name}" } } })`;
    await check(
      `{ children(where: { id: { gt: 1 } }) { id } none: ${some('y')} { id } ${some('x')} { childrenCount child { id } children(where: { id: { gt: 1 } }) { id } } }`,
      {
        children: ids(3, 4),
        none: [],
        parents: [{ childrenCount: 1, child: { id: 4 }, children: ids(4) }],
      },
    );
  });

  it('holds a scope with a required include on every path', async () => {
    const before = (Parent, Child) =>
      Parent.addScope(
        'defaultScope',
        { include: [{ model: Child, as: 'children', where: { name: ['x', 'y'] } }] },
        { override: true },
      );
    const { check } = await family({ before }, TWO, THREE);
    await check(
      '{ parents { id children(where: { name: "y" }) { id } } children { parent { id } } some: children(where: { parent: {} }) { id } }',
      {
        parents: [{ id: 1, children: ids(2) }],
        children: [{ parent: { id: 1 } }, { parent: { id: 1 } }, { parent: null }],
        some: ids(1, 2),
      },
    );
  });

  it('puts the client’s order before the scope’s, which decides otherwise', async () => {
    const before = (Parent, Child) => Parent.hasOne(Child, { as: 'child', foreignKey: 'parentId' });
    const { check } = await family(
      { childOptions: { defaultScope: { order: [['name', 'DESC']] } }, before },
      TWO,
      THREE,
    );
    await check(
      '{ children { id } asked: children(order: "id") { id } parents(limit: 1) { child { id } children { id } } again: parents(limit: 1) { children(order: "id") { id } } }',
      {
        children: ids(3, 2, 1),
        asked: ids(1, 2, 3),
        parents: [{ child: { id: 2 }, children: ids(2, 1) }],
        again: [{ children: ids(1, 2) }],
      },
    );
  });

  it('runs find hooks wherever the model’s rows are returned, before any limit', async () => {
    const { Parent, Child, check } = await family(
      { child: { a: STRING } },
      TWO,
      THREE.map((row) => ({ ...row, a: '!' })),
    );
    Child.beforeFind(
      (options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: { [Op.ne]: 'x' } }] }),
    );
    Child.afterFind((rows) => rows.forEach((row) => row.set('name', row.name + row.a)));
    Parent.afterFind((rows) => [rows].flat().forEach((row) => row.set('name', row.name.toUpperCase())));
    const counts = await check('{ parents { childrenCount children(limit: 1) { name parent { name } } } }', {
      parents: [
        ['y!', 'P'],
        ['z!', 'Q'],
      ].map(([name, parent]) => ({ childrenCount: 1, children: [{ name, parent: { name: parent } }] })),
    });
    expect(counts).toEqual({ separate: 4, joined: 4 });
  });

  it('gives getters and methods whole instances', async () => {
    const name = {
      type: STRING,
      get() {
        return `${this.getDataValue('name')}${this.id}${this.getDataValue('a')}`;
      },
    };
    const before = (_, Child) =>
      Object.assign(Child.prototype, {
        b() {
          return this.get('a');
        },
      });
    const { check } = await family({ child: { name, a: BOOLEAN }, before }, TWO, [{ ...THREE[0], a: true }]);
    await check('{ parents(limit: 1) { children { name } } children { b } }', {
      parents: [{ children: [{ name: 'x1true' }] }],
      children: [{ b: true }],
    });
  });

  it('limits each of 600 parents with one SELECT, with and without an index', async () => {
    const parents = Array.from({ length: 600 }, (_, n) => ({ id: n + 1 }));
    const children = parents.flatMap(({ id }) => [0, 1, 2].map((n) => ({ id: id * 3 + n, parentId: id })));
    for (const indexes of [[], [{ fields: ['parentId', 'id'] }]]) {
      if (indexes.length > 0) await db.drop();
      const { check } = await family({ childOptions: { indexes } }, parents, children);
      const expected = parents.map(({ id }) => ({ children: ids(id * 3 + 2, id * 3 + 1) }));
      expect(
        await check('{ parents { children(limit: 2, order: "reverse:id") { id } } }', { parents: expected }),
      ).toEqual({ separate: 2, joined: 2 });
      expect(db.statements[1]).not.toContain('UNION');
      expect(db.statements[1].includes('LATERAL')).toBe(dialect === 'postgres' && indexes.length > 0);
    }
  });

  it('reads only the children that it keeps, where a few parents have an index', async () => {
    const children = [1, 2].flatMap((parentId) =>
      [1, 2, 3, 4, 5].map((n) => ({ id: parentId * 10 + n, parentId, a: { n }, b: n % 2 === 1, name: `$${n} ?` })),
    );
    const { check } = await family({ child: { a: DataTypes.JSON, b: BOOLEAN } }, [...TWO, { id: 3 }], children);
    const page = (parent) => [3, 1].map((n) => ({ name: `$${n} ?`, a: { n }, b: true, parent: { name: parent } }));
    const source = `{ parents { children(where: { b: true, name: { ne: "$2 ?" } }, order: "parent.name, reverse:name", offset: 1, limit: 2) {
      name a b parent { name } } } }`;
    expect(
      await check(source, { parents: [{ children: page('p') }, { children: page('q') }, { children: [] }] }),
    ).toEqual({ separate: 2, joined: 2 });
    expect(db.statements[1]).not.toContain('ROW_NUMBER');
  });

  it.each([{ minifyAliases: dialect === 'postgres' }, { quoteIdentifiers: false }, { typeValidation: true }])(
    'works with %o',
    async (options) => {
      const { check } = await family({ options }, TWO, THREE);
      await check(TREE, TREES);
    },
  );

  it('works in a database schema', async () => {
    const before = (Parent) => dialect === 'postgres' && Parent.sequelize.createSchema('shop');
    const schemaOf = () => (dialect === 'mariadb' ? {} : { schema: 'shop' });
    const { check } = await family({ parentOptions: schemaOf(), childOptions: schemaOf(), before }, TWO, THREE);
    await check(TREE, TREES);
    await check('{ parents(where: { children: { some: { name: "z" } } }) { id } }', { parents: ids(2) });
  });

  it('is the same whatever the length and depth of names', async () => {
    db = await createDatabase(dialect, { define: { timestamps: false } });
    const long = 'anAssociationWithThirtyLetters';
    const Node = db.sequelize.define('Node', { name: STRING });
    Node.belongsTo(Node, { as: long, foreignKey: 'upId' });
    Node.belongsTo(Node, { as: 'node', foreignKey: 'upId' });
    await db.sequelize.sync();
    await Node.bulkCreate([1, 2, 3, 4, 5].map((id) => ({ id, name: `n${id}`, upId: id - 1 || null })));
    const typeDefs = `type Query { nodes(id: Int): [Node] } type Node { name: String node: Node ${long}: Node }`;
    const source = `{ nodes(id: 5) { node { name } ${long} { ${long} { ${long} { name ${long} { name } } } } } }`;
    const expected = { node: { name: 'n4' }, [long]: { [long]: { [long]: { name: 'n2', [long]: { name: 'n1' } } } } };
    await expectInEveryMode(db, typeDefs, { nodes: Node }, source, { nodes: [expected] });
  });

  it('follows polymorphic associations, and junctions with scopes and soft deletion', async () => {
    db = await createDatabase(dialect, { define: { timestamps: false } });
    const [Photo, Video, Label] = ['Photo', 'Video', 'Label'].map((name) => db.sequelize.define(name, {}));
    const Note = db.sequelize.define('Note', { ownerType: { type: STRING, field: 'owner_type' } });
    const key = (type) => ({ type, unique: 'link' });
    const id = { type: INTEGER, primaryKey: true };
    const Link = db.sequelize.define(
      'Link',
      { id, ownerId: key(INTEGER), labelId: key(INTEGER), ownerType: key(STRING), off: BOOLEAN },
      { timestamps: true, paranoid: true, defaultScope: { where: { off: null } } },
    );
    for (const owner of [Photo, Video]) {
      const scope = { ownerType: owner.name };
      owner.hasMany(Note, { foreignKey: 'ownerId', constraints: false, scope });
      owner.belongsToMany(Label, {
        through: { model: Link, unique: false, scope },
        foreignKey: 'ownerId',
        otherKey: 'labelId',
        constraints: false,
      });
    }
    await db.sequelize.sync();
    await Promise.all(
      [Photo, Video, Label].map((model) => model.bulkCreate(model === Label ? ids(1, 2, 3, 4) : ids(1))),
    );
    await Note.bulkCreate(['Photo', 'Video'].map((ownerType) => ({ ownerType, ownerId: 1 })));
    const links = [
      { ownerType: 'Photo' },
      { ownerType: 'Video' },
      { ownerType: 'Video', deletedAt: new Date() },
      { ownerType: 'Video', off: true },
    ];
    await Link.bulkCreate(links.map((link, n) => ({ id: n + 1, labelId: n + 1, ownerId: 1, ...link })));
    const typeDefs =
      'scalar JSON type Query { videos(where: JSON): [Video] } type Video { notes: [Note] labels: [Label] labelsCount: Int } type Note { id: Int } type Label { id: Int }';
    const source =
      '{ videos(where: { labels: { every: { id: 2 } }, notes: { none: { id: 1 } } }) { notes { id } labels { id } labelsCount } }';
    const counts = await expectInEveryMode(db, typeDefs, { videos: Video }, source, {
      videos: [{ notes: ids(2), labels: ids(2), labelsCount: 1 }],
    });
    expect(counts).toEqual({ separate: 4, joined: 2 });
  });

  it('takes class-based and sequelize-typescript models', async () => {
    db = await createDatabase(dialect, { define: { timestamps: false } }, DecoratedSequelize);
    // The decorators are applied by hand, as the compiler would.
    class Parent extends DecoratedModel {}
    class Child extends DecoratedModel {}
    for (const model of [Parent, Child]) Column(STRING)(model.prototype, 'name');
    Column(INTEGER)(Child.prototype, 'parentId');
    ForeignKey(() => Parent)(Child.prototype, 'parentId');
    BelongsTo(() => Parent)(Child.prototype, 'parent');
    HasMany(() => Child)(Parent.prototype, 'children');
    for (const model of [Parent, Child]) Table({})(model);
    db.sequelize.addModels([Parent, Child]);
    class Plain extends Model {
      get a() {
        return `${this.get('name')}!`;
      }
    }
    Plain.init({ name: STRING }, { sequelize: db.sequelize, tableName: Child.tableName });
    await Parent.sync();
    await Child.sync();
    await Parent.bulkCreate(TWO);
    await Child.bulkCreate(THREE);
    await expectInEveryMode(db, SDL, { parents: Parent }, TREE, TREES);
    await expectInEveryMode(db, SDL, { children: Plain }, '{ children { a } }', {
      children: ['x!', 'y!', 'z!'].map((a) => ({ a })),
    });
  });
});
