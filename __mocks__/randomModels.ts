import fc from 'fast-check';
import { DataTypes, literal, Op } from 'sequelize';

const { BIGINT, INTEGER, STRING, UUID, VIRTUAL } = DataTypes;
const NAMES = ['a', 'bb', 'c', 'dddd', 'ee'];
const CODES = ['ka', 'kb', 'kc', 'kd', 'ke', 'kf'];

/** For each kind of key: its type, the nth key, and the way in which a row that points at it may spell it. */
const KEYS = {
  integer: { type: () => INTEGER, key: (n) => n },
  bigint: { type: () => BIGINT, key: (n) => `900719925474099${n + 2}` },
  uuid: { type: () => UUID, key: (n) => `00000000-0000-4000-8000-00000000000${n}` },
  exact: {
    type: (dialect) => (dialect.startsWith('m') ? 'VARCHAR(9) COLLATE utf8mb4_bin' : 'VARCHAR(9)'),
    key: (n) => ['', 'k', 'K', 'é', 'e', 'kk', 'Kk'][n],
  },
  folding: {
    type: (dialect) =>
      ({ sqlite: 'TEXT COLLATE NOCASE', postgres: 'VARCHAR(9) COLLATE public.folding' })[dialect] ?? 'VARCHAR(9)',
    key: (n) => CODES[n - 1],
    spell: (key, flip) => (flip ? key.toUpperCase() : key),
  },
};

// An `Op.or` of one part, because the getters would overwrite an `Op.and` or a bare literal with their own condition.
const SCOPES = {
  where: () => ({ where: { rank: { [Op.ne]: 1 } } }),
  raw: () => ({ where: { [Op.or]: [literal('length(name) < 4')] } }),
  order: () => ({ order: [['name', 'DESC']] }),
  expression: () => ({
    attributes: { include: [[literal('length(name)'), 'size']] },
    order: [[literal('size'), 'DESC']],
  }),
  hidden: () => ({ attributes: { exclude: ['secret'] } }),
  paranoid: () => ({ paranoid: false }),
  limit: () => ({ limit: 2 }),
  harmless: () => ({ useMaster: true, subQuery: false }),
};

const HOOKS = {
  beforeFind: (options) => void (options.where = { [Op.and]: [options.where ?? {}, { name: { [Op.ne]: 'c' } }] }),
  afterFind: (found) =>
    [found ?? []].flat().forEach((row) => row.setDataValue('name', `<${row.getDataValue('name')}>`)),
};

const row = fc.record({
  name: fc.constantFrom(...NAMES),
  rank: fc.nat(2),
  deleted: fc.nat(4).map((n) => n === 0),
  parents: fc.array(fc.nat(6), { minLength: 2, maxLength: 2 }),
  flip: fc.boolean(),
});

const model = fc.record({
  key: fc.constantFrom(...Object.keys(KEYS)),
  scope: fc.subarray(Object.keys(SCOPES), { maxLength: 3 }),
  hooks: fc.oneof(fc.constant([]), fc.constant([]), fc.subarray(Object.keys(HOOKS))),
  paranoid: fc.boolean(),
  underscored: fc.boolean(),
  getter: fc.boolean(),
  indexed: fc.boolean(),
  schema: fc.nat(3).map((n) => n === 0),
  rows: fc.array(row, { minLength: 4, maxLength: 6 }),
});

/** Two models, A and B, with every kind of association between them. */
export const worlds = fc.record({
  A: model,
  B: model,
  byCode: fc.boolean(),
  associationScope: fc.boolean(),
  links: fc.uniqueArray(fc.tuple(fc.nat(3), fc.nat(3)), { maxLength: 8, selector: String }),
  paranoidLinks: fc.boolean(),
  settings: fc.constantFrom('plain', 'plain', 'timezone', 'unusual'),
});

export const RELATIONS = {
  A: { children: ['B', true], child: ['B', false], linked: ['B', true], boss: ['A', false] },
  B: { parent: ['A', false], linked: ['A', true] },
};

function defineModel(sequelize, dialect, name, spec, more) {
  const attributes = {
    id: { type: KEYS[spec.key].type(dialect), primaryKey: true },
    serial: INTEGER,
    rank: INTEGER,
    secret: STRING,
    name: {
      type: STRING,
      ...(spec.getter && {
        get() {
          return `${this.getDataValue('name')}${this.getDataValue('rank')}`;
        },
      }),
    },
    double: {
      type: new VIRTUAL(INTEGER, ['rank']),
      get() {
        return this.getDataValue('rank') * 2;
      },
    },
    ...more,
  };
  // A later `attributes` must not take the expression away from the order that names it.
  const parts = spec.scope.filter((part) => part !== 'hidden' || !spec.scope.includes('expression'));
  return sequelize.define(name, attributes, {
    paranoid: spec.paranoid,
    underscored: spec.underscored,
    schema: spec.schema && !dialect.startsWith('mariadb') ? 'other' : undefined,
    defaultScope: Object.assign({}, ...parts.map((part) => SCOPES[part]())),
    hooks: Object.fromEntries(spec.hooks.map((hook) => [hook, HOOKS[hook]])),
    indexes:
      spec.indexed && more.parentKey
        ? [{ name: 'by_parent', fields: [spec.underscored ? 'parent_key' : 'parentKey'] }]
        : [],
  });
}

/** Defines and fills the models of a world. `serial` numbers each model's rows. */
export async function buildWorld(sequelize, dialect, world) {
  const [keyA, keyB] = [KEYS[world.A.key], KEYS[world.B.key]];
  const pointed = world.byCode ? KEYS.folding : keyA;
  const A = defineModel(sequelize, dialect, 'A', world.A, {
    code: KEYS.folding.type(dialect),
    bossKey: keyA.type(dialect),
  });
  const B = defineModel(sequelize, dialect, 'B', world.B, { parentKey: pointed.type(dialect) });
  const linkKey = ({ type }) => ({ type: type(dialect), primaryKey: true });
  const Link = sequelize.define('Link', { a: linkKey(keyA), b: linkKey(keyB) }, { paranoid: world.paranoidLinks });
  const loose = { constraints: false };
  const toChildren = { ...loose, foreignKey: 'parentKey', sourceKey: world.byCode ? 'code' : 'id' };
  A.hasMany(B, { ...toChildren, as: 'children', scope: world.associationScope ? { secret: 'x' } : undefined });
  A.hasOne(B, { ...toChildren, as: 'child' });
  B.belongsTo(A, { ...loose, as: 'parent', foreignKey: 'parentKey', targetKey: toChildren.sourceKey });
  A.belongsTo(A, { ...loose, as: 'boss', foreignKey: 'bossKey' });
  A.belongsToMany(B, { ...loose, as: 'linked', through: Link, foreignKey: 'a', otherKey: 'b' });
  B.belongsToMany(A, { ...loose, as: 'linked', through: Link, foreignKey: 'b', otherKey: 'a' });
  for (const each of [A, B, Link]) await each.sync({ force: true });

  const pointer = (kind: any, n, flip) => (n === 0 ? null : (kind.spell?.(kind.key(n), flip) ?? kind.key(n)));
  const common = (kind, { name, rank, deleted, flip }, index) => ({
    id: kind.key(index + 1),
    serial: index + 1,
    name,
    rank,
    secret: flip ? 'x' : 'y',
    deletedAt: deleted ? new Date() : null,
  });
  await A.bulkCreate(
    world.A.rows.map((each, index) => ({
      ...common(keyA, each, index),
      code: CODES[index],
      bossKey: pointer(keyA, each.parents[0], each.flip),
    })),
  );
  await B.bulkCreate(
    world.B.rows.map((each, index) => ({
      ...common(keyB, each, index),
      parentKey: pointer(pointed, each.parents[1] % 4, each.flip),
    })),
  );
  await Link.bulkCreate(
    world.links.map(([a, b], index) => ({
      a: pointer(keyA, a + 1, index % 2),
      b: pointer(keyB, b + 1, index % 3),
      deletedAt: index === 1 ? new Date() : null,
    })),
  );
  return { A, B };
}
