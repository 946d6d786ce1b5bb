import fc from 'fast-check';
import { Op, Sequelize } from 'sequelize';
import { expect, it } from 'vitest';
import { runs, TIMEOUT, toLiteral } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { handWritten, MODES, query } from '../../__mocks__/execute.js';
import { buildWorld, RELATIONS, worlds } from '../../__mocks__/randomModels.js';
import { createSchema, createTypeDefs } from '../../src/index.js';

const optional = (shape) => fc.record(shape, { requiredKeys: [] });
const relationOf = (type) => fc.constantFrom(...Object.keys(RELATIONS[type]));
const argumentsOf = (type) =>
  optional({
    least: fc.nat(2),
    having: relationOf(type),
    descending: fc.boolean(),
    limit: fc.integer({ min: 1, max: 3 }),
  });

function fieldsOf(type, depth) {
  const leaves = fc.subarray(['name', 'double', 'rank']).map((names) => ['serial', ...names].map((name) => ({ name })));
  if (depth === 0) return leaves;
  const relation = relationOf(type).chain((name: string) => {
    const [target, many] = RELATIONS[type][name];
    const rows = fc.record({
      name: fc.constant(name),
      fields: fieldsOf(target, depth - 1),
      args: many ? argumentsOf(target) : fc.constant({}),
    });
    return many ? fc.oneof(rows, rows, fc.constant({ name, counts: true })) : rows;
  });
  return fc.tuple(leaves, fc.array(relation, { minLength: 1, maxLength: 2 })).map((parts) => parts.flat());
}

const roots = fc
  .constantFrom('A', 'B')
  .chain((type) => fc.record({ type: fc.constant(type), args: argumentsOf(type), fields: fieldsOf(type, 2) }));

function printField(type, { name, args = {} as any, fields, counts }: any) {
  if (!fields) return counts ? `${name}Count` : name;
  const where = {
    ...(args.least !== undefined && { rank: { gte: args.least } }),
    ...(args.having && { [args.having]: RELATIONS[type][args.having][1] ? { some: {} } : { serial: { gt: 0 } } }),
  };
  const given =
    Object.keys(args).length > 0 ? toLiteral({ where, ...(args.limit && { limit: args.limit }) }).slice(1, -1) : '';
  const order = args.descending ? ' orderBy: { serial: DESC }' : '';
  const inner = fields.map((field, index) => `f${index}: ${printField(RELATIONS[type][field.name]?.[0], field)}`);
  return `${name}${given && `(${given}${order})`} { ${inner.join(' ')} }`;
}

/** What Sequelize's own finders and getters give, with one call for each parent. */
function createOracle(models) {
  // Without an order the database may give any row first. Ours is the primary key's, after the scope's.
  const byKey = () => ({ order: [['id', 'ASC']] });
  const get = (row, name, options) => row[row.constructor.associations[name].accessors.get](options);
  async function list(type, find, { least, having, descending, limit }: any) {
    let rows = await find({
      ...byKey(),
      limit: null,
      ...(least !== undefined && { where: { [Op.and]: [{ rank: { [Op.gte]: least } }] } }),
    });

    const related = having ? await Promise.all(rows.map((row) => get(row, having, byKey()))) : [];
    rows = rows.filter((_, index) => !having || [related[index] ?? []].flat().length > 0);
    if (descending) rows.sort((a, b) => b.serial - a.serial);
    return rows.slice(0, limit ?? models[type].options.defaultScope.limit);
  }
  async function show(type, row, fields) {
    const values = fields.map(async ({ name, args, fields: inner, counts }) => {
      const [target, many] = RELATIONS[type][name] ?? [];
      if (!target) return row[name];
      if (counts) return (await get(row, name, { limit: null })).length;
      if (many)
        return Promise.all(
          (await list(target, (options) => get(row, name, options), args)).map((each) => show(target, each, inner)),
        );
      const found = await get(row, name, byKey());
      return found && show(target, found, inner);
    });
    return Object.fromEntries((await Promise.all(values)).map((value, index) => [`f${index}`, value]));
  }
  return async ({ type, args, fields }) =>
    Promise.all(
      (await list(type, (options) => models[type].findAll(options), args)).map((row) => show(type, row, fields)),
    );
}

onEachDialect('random models', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    if (dialect === 'postgres')
      await sequelize.query(
        "CREATE SCHEMA other; CREATE COLLATION folding (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
      );
  });
  const SETTINGS = {
    plain: {},
    timezone: dialect === 'sqlite' ? {} : { timezone: '+05:30' },
    unusual: { minifyAliases: dialect === 'postgres', omitNull: true, define: { freezeTableName: true } },
  };

  it('answer as Sequelize’s finders and getters do, in every mode', { timeout: TIMEOUT }, async () => {
    const agrees = async (world, queries) => {
      // Sequelize's own getters round a BIGINT that SQLite's driver gives them as a float.
      for (const spec of [world.A, world.B]) if (dialect === 'sqlite' && spec.key === 'bigint') spec.key = 'integer';
      // Nor can they order by an alias that they have minified.
      if ([world.A, world.B].some(({ scope }) => scope.includes('expression')) && world.settings === 'unusual')
        world.settings = 'plain';
      const options = { logging: false, dialectOptions: { connectTimeout: 60_000 }, ...SETTINGS[world.settings] };
      const sequelize =
        dialect === 'sqlite'
          ? new Sequelize({ dialect, storage: ':memory:', ...options })
          : new Sequelize(db.url, options);
      try {
        const models = await buildWorld(sequelize, dialect, world);
        const generated = {
          models: { A: { plural: 'As' }, B: { plural: 'Bs' } },
          defaults: { operations: { mutation: false } },
        };
        const { typeDefs } = createTypeDefs(sequelize, generated);
        const schemas = [
          ...Object.entries(MODES).map(([mode, load]) => [
            mode,
            handWritten(typeDefs, { as: models.A, bs: models.B }, { load }),
          ]),
          ...(['separate', 'join'] as const).map((strategy) => [
            strategy,
            createSchema(sequelize, { ...generated, strategy }),
          ]),
        ];
        for (const root of queries) {
          const source = `{ root: ${printField(root.type, { ...root, name: `${root.type.toLowerCase()}s` })} }`;
          const expected = await createOracle(models)(root);
          for (const [mode, schema] of schemas)
            expect({ mode, source, root: (await query(db, schema, source)).data.root }).toEqual({
              mode,
              source,
              root: expected,
            });
        }
      } finally {
        await sequelize.drop().finally(() => sequelize.close());
      }
    };
    await fc.assert(fc.asyncProperty(worlds, fc.array(roots, { minLength: 3, maxLength: 3 }), agrees), {
      ...runs(12),
      endOnFailure: true,
    });
  });
});
