import fc from 'fast-check';
import { graphql } from 'graphql';
import { cast, col, DataTypes, fn, json, literal, Op, where } from 'sequelize';
import { expect, it } from 'vitest';
import { runs, TIMEOUT } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, ids, query } from '../../__mocks__/execute.js';
import { range } from '../../__mocks__/workspace.js';
import { createSchema, SetupError, toWhere } from '../../src/index.js';

async function setUpDocs(sequelize) {
  const Doc = sequelize.define(
    'Doc',
    { org: DataTypes.INTEGER, title: DataTypes.STRING, due: DataTypes.DATE, meta: DataTypes.JSON },
    { timestamps: false },
  );
  await sequelize.sync();
  await Doc.bulkCreate(
    range(6, (id) => ({
      id,
      org: id % 3,
      title: 'ab'[id % 2],
      due: new Date(id * 1e11),
      meta: { team: `t${id % 2}` },
    })),
  );
  return { Doc };
}

const pending = Promise.resolve({ org: 1 });
const libraryDate = new (class Day extends Date {})(3e11);

/** Conditions that Sequelize writes in full. */
const SOUND = [
  { org: 1 },
  { org: [0, 2], title: 'a' },
  { org: null },
  { org: { [Op.gt]: 0, [Op.ne]: 2 } },
  { org: { [Op.or]: [0, { [Op.gt]: 1 }] } },
  { org: { [Op.and]: { [Op.gte]: 1, [Op.lte]: 1 } } },
  { org: { [Op.in]: [] } },
  { org: { [Op.between]: [1, 2] } },
  { org: { [Op.not]: [1] } },
  { org: { [Op.eq]: { [Op.col]: 'id' } } },
  { org: { [Op.in]: literal('(SELECT 1)') } },
  { org: literal('org IN (SELECT 2)') },
  { org: fn('abs', -1) },
  { title: { [Op.startsWith]: 'a' } },
  { title: where(fn('upper', col('title')), 'B') },
  { due: { [Op.gt]: libraryDate } },
  { meta: { team: 't1' } },
  { 'meta.team': { [Op.ne]: 't1' } },
  { [Op.or]: { org: 1, title: 'a' } },
  { [Op.or]: [] },
  { [Op.or]: [false, null, { org: 2 }] },
  { [Op.and]: [true, {}, { org: 2 }] },
  literal('org < 2'),
  where(col('org'), Op.ne, 1),
  where(col('org'), { [Op.gt]: 1 }),
];

/** What Sequelize skips, in whole or in part, or writes as something else than it says. */
const MALFORMED = [
  ...[undefined, pending, { then() {} }, () => ({ org: 1 }), 0, 7, '', 'org = 1', Symbol('org'), new Date(0)],
  ...[new Map([['org', 1]]), new (class User {})(), { [Symbol('and')]: [{ org: 1 }] }, { [Op.eq]: 1 }],
  Object.defineProperty({}, 'org', { value: 1 }),
  ...[false, null].map((term) => ({ [Op.and]: [term, { title: 'a' }] })),
  { [Op.or]: [true, { org: 1 }] },
  ...[Op.and, Op.or, Op.not].flatMap((operator) => [pending, false, null, 1].map((group) => ({ [operator]: group }))),
  { [Op.not]: literal('org = 1') },
  { [Op.not]: where(col('org'), 1) },
  ...[literal(''), literal(undefined), literal(pending as any)],
  ...[pending, undefined, () => 1, {}, { ne: 1 }, { $ne: 1 }, [pending], new Set([1]), col('id')].map((org) => ({
    org,
  })),
  ...[literal('(SELECT 1 WHERE 1 = 1)'), literal('1'), cast(1, 'integer')].map((org) => ({ org })),
  ...[pending, undefined, {}, { [Op.in]: [1] }, new (class User {})()].map((value) => ({ org: { [Op.ne]: value } })),
  ...[new Set([1]), 1, '', pending, [undefined]].map((list) => ({ org: { [Op.notIn]: list } })),
  ...[pending, false, [pending], [{}]].map((choices) => ({ org: { [Op.or]: choices } })),
  { org: { [Op.notBetween]: [1] } },
  { org: { [Op.placeholder]: 1 } },
  { title: { [Op.substring]: null } },
  { due: { [Op.lt]: new Date(NaN) } },
  ...[{}, { team: {} }, { team: pending }, { team: { [Op.ne]: undefined } }].map((meta) => ({ meta })),
  ...[pending, undefined].map((value) => where(col('org'), Op.ne, value as any)),
  where(col('org'), Op.ne, { [Op.col]: 'id' } as any),
  where(fn('coalesce', col('org'), pending), Op.ne, null),
  json({ meta: {} }),
  json('meta.level', 0),
];

/** Ways to put a term into a larger condition, beside a sound one. */
const nesting = fc.tuple(fc.constantFrom(Op.and, Op.or, Op.not, 'list'), fc.constantFrom(...SOUND), fc.boolean());
const nest = (term, [operator, other, isFirst]) => {
  const terms = isFirst ? [term, other] : [other, term];
  return operator === 'list' ? [...terms, {}] : { [operator]: terms };
};

onEachDialect('the form of a policy’s answer', (dialect) => {
  const db = useDatabase(dialect, setUpDocs);
  const ask = (answer, source = '{ docs { id } }') =>
    execute(db, createSchema(db.sequelize, { policy: { Doc: () => answer } }), source);
  const bySequelize = (condition) => db.Doc.findAll({ attributes: ['id'], where: condition, order: ['id'], raw: true });

  it('gives the rows that Sequelize finds, for sound conditions at any depth', { timeout: TIMEOUT }, async () => {
    const agrees = async (term, levels) => {
      const answer = levels.reduce(nest, term);
      expect((await ask(answer)).data).toEqual({ docs: await bySequelize(answer) });
    };
    for (const term of SOUND) await agrees(term, []);
    await fc.assert(fc.asyncProperty(fc.constantFrom(...SOUND), fc.array(nesting, { maxLength: 4 }), agrees), runs(60));
  });

  it('is a SetupError that touches no row, with a malformed part at any depth', { timeout: TIMEOUT }, async () => {
    const schema = createSchema(db.sequelize, { policy: { Doc: ({ answer }: any) => answer } });
    const isRefused = async (term, levels, source) => {
      const { errors } = await graphql({ schema, source, contextValue: { answer: levels.reduce(nest, term) } });
      expect(errors?.[0].originalError).toBeInstanceOf(SetupError);
    };
    const source = fc.constantFrom(
      '{ docsCount }',
      'mutation { deleteDocs(all: true) { id } }',
      'mutation { createDoc(input: { org: 2 }) { id } }',
    );
    for (const term of MALFORMED) await isRefused(term, [[Op.and, { title: 'a' }, true]], '{ docs { id } }');
    const levels = fc.array(nesting, { maxLength: 4 });
    await fc.assert(fc.asyncProperty(fc.constantFrom<any>(...MALFORMED), levels, source, isRefused), runs(150));
    expect(await db.Doc.count()).toBe(6);
  });

  it('names a forgotten await', async () => {
    const mine = async () => ({ org: 1 });
    expect((await ask({ [Op.and]: [mine(), { title: 'a' }] })).message).toBe(
      'The policy of "Doc" returned a condition that holds a promise. Load what it needs into the context first.',
    );
  });

  it.each([
    ['literal(false)', { [Op.and]: [literal(false as any), { title: 'a' }] }, []],
    ['an operator beside Op.or', { org: { [Op.or]: [1, 2], [Op.ne]: 2 } }, ids(1, 4)],
    ['an empty Op.or in where()', where(col('org'), { [Op.or]: [] }), []],
    ['an empty NOT IN under NOT and OR', { [Op.not]: { [Op.or]: [{ id: { [Op.notIn]: [] } }, { org: 1 }] } }, []],
    ['the same under an attribute', { [Op.not]: { org: { [Op.or]: [{ [Op.notIn]: [] }, 1] } } }, []],
  ])('keeps %s, which Sequelize would skip', async (_, answer, docs) => {
    expect((await ask(answer)).data).toEqual({ docs });
  });

  it('refuses a toWhere whose comparison is empty', async () => {
    expect((await ask(toWhere(db.Doc, { org: {} }))).message).toMatch(/undefined value/);
  });

  it('holds a named condition and the server’s own where to the same forms', async () => {
    const malformed: any = { [Op.and]: [pending, { title: 'a' }] };
    const run = (config, source) =>
      execute(
        db,
        handWritten(
          'scalar JSON type Query { docs(where: JSON): [Doc] } type Doc { id: Int }',
          { docs: db.Doc },
          { config },
        ),
        source,
      );
    const conditions = { Doc: { mine: { where: () => malformed } } };
    expect((await run({ where: malformed }, '{ docs { id } }')).message).toMatch(/holds a promise/);
    expect((await run({ conditions }, '{ docs(where: { mine: true }) { id } }')).message).toMatch(/holds a promise/);
  });
});

onEachDialect(
  'a policy under operatorsAliases',
  (dialect) => {
    const db = useDatabase(dialect, setUpDocs, { operatorsAliases: { $or: Op.or, $gt: Op.gt } });

    it('may name operators by them', async () => {
      const schema = createSchema(db.sequelize, {
        policy: { Doc: (): any => ({ $or: [{ id: 1 }, { id: { $gt: 5 } }] }) },
      });
      expect((await query(db, schema, '{ docs { id } }')).data).toEqual({ docs: ids(1, 6) });
    });
  },
  ['sqlite'],
);
