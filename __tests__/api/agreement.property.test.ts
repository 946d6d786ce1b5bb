import fc from 'fast-check';
import { execute, parse } from 'graphql';
import { compileQuery } from 'graphql-jit';
import isEqual from 'lodash/isEqual.js';
import mapValues from 'lodash/mapValues.js';
import { Op } from 'sequelize';
import { expect, it } from 'vitest';
import {
  CONDITIONS,
  mostStatements,
  randomData,
  rootField,
  runs,
  termOf,
  TIMEOUT,
  toDocument,
  toLiteral,
  whereOf,
} from '../../__mocks__/arbitraries.js';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { createEvaluator, SHAPE } from '../../__mocks__/evaluator.js';
import { blogRoots, handWritten, MODES, query } from '../../__mocks__/execute.js';
import { createSchema, createTypeDefs } from '../../src/index.js';

// The rows of each table are dealt out to the tenants. Each table starts at another one, so that links cross tenants.
const TENANTS = [1, 2, 3, 4];
const data: any = Object.fromEntries(
  Object.entries<any[]>(randomData(runs(1).seed)).map(([name, rows], table) => [
    name,
    rows.map((row, index) => ({ ...row, tenant: TENANTS[(table + index) % TENANTS.length] })),
  ]),
);
const config = { conditions: CONDITIONS };

/** For each type, its rows with all of their relations. A few random queries could miss a model altogether. */
const EVERY_RELATION = Object.entries<any>(SHAPE).map(([type, { relations }]) => {
  const id = { kind: 'column', name: 'id' };
  const related = Object.entries<any>(relations).map(([name, { target, many }]) => ({
    kind: many ? 'list' : 'one',
    name,
    type: target,
    fields: [id],
  }));
  return { kind: 'list', name: `${type.toLowerCase()}s`, type, fields: [id, ...related] };
});

onEachDialect('random queries', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize, data));
  const evaluate = createEvaluator(data, { nullsAreLargest: dialect === 'postgres' });

  async function expectAgreement(schemas, root) {
    for (const [mode, schema] of schemas) {
      const source = toDocument(root);
      const result = await query(db, schema, source);
      expect({ mode, source, data: result.data }).toEqual({ mode, source, data: evaluate(root) });
      expect(result.statements.length).toBeLessThanOrEqual(mostStatements(root));
    }
  }

  it('equal the evaluator through findAll and findRows, under both strategies', { timeout: TIMEOUT }, async () => {
    const { typeDefs, resolvers: generated } = createTypeDefs(db.sequelize, config);
    const resolvers = {
      DateTime: generated.DateTime,
      JSON: generated.JSON,
      Post: { price: ({ price }) => price && Number(price).toFixed(2) },
    };
    const schemas = Object.entries(MODES).map(([mode, load]) => [
      mode,
      handWritten(typeDefs, blogRoots(db), { load, config, resolvers }),
    ]);
    await fc.assert(
      fc.asyncProperty(rootField('list'), (root) => expectAgreement(schemas, root)),
      runs(50),
    );
  });

  it('equal the evaluator through the generated schema', { timeout: TIMEOUT }, async () => {
    const schemas = (['separate', 'join'] as const).map((strategy) => [
      strategy,
      createSchema(db.sequelize, { ...config, strategy }),
    ]);
    const roots = rootField('list', 'list', 'count', 'aggregate', 'connection');
    await fc.assert(
      fc.asyncProperty(roots, (root) => expectAgreement(schemas, root)),
      runs(50),
    );
  });

  it('equal the evaluator once the plan is kept, under a policy, prepared or not', { timeout: TIMEOUT }, async () => {
    const policy = mapValues(data, () => ({ hiddenTenant }: any) => ({ tenant: { [Op.ne]: hiddenTenant } }));
    const answerFor = (root, hiddenTenant, guarded = Object.keys(data)) => {
      const visible = mapValues(data, (rows, name) =>
        rows.filter(({ tenant }) => tenant !== hiddenTenant || !guarded.includes(name)),
      );
      return createEvaluator(visible, { nullsAreLargest: dialect === 'postgres' })(root);
    };
    // The planner reads the settings of each column that it selects, and a kept plan does not.
    let settingsRead = 0;
    const fields = mapValues(SHAPE, () => ({
      get id() {
        settingsRead++;
        return {};
      },
    }));
    const schemas = [true, false].map((prepare) =>
      createSchema(db.sequelize, { ...config, fields, policy, prepare, authorize: () => true }),
    );
    const decisivePolicies = new Set();
    let sharedPlans = 0;
    const agrees = async (root) => {
      const source = toDocument(root);
      const document = parse(source);
      for (const schema of schemas) {
        const didPlan = [];
        // A statement is prepared when it comes a second time, so the last two users have been here before.
        for (const hiddenTenant of [...TENANTS, 1, 2]) {
          settingsRead = 0;
          const result = await execute({ schema, document, contextValue: { hiddenTenant } });
          expect(JSON.parse(JSON.stringify(result)), `${source} without tenant ${hiddenTenant}`).toEqual({
            data: answerFor(root, hiddenTenant),
          });
          didPlan.push(settingsRead > 0);
        }
        if (didPlan.lastIndexOf(true) === 0) sharedPlans++;
      }
      for (const name of Object.keys(data)) {
        const others = Object.keys(data).filter((other) => other !== name);
        if (TENANTS.some((tenant) => !isEqual(answerFor(root, tenant), answerFor(root, tenant, others))))
          decisivePolicies.add(name);
      }
    };
    await fc.assert(fc.asyncProperty(rootField('list'), agrees), {
      ...runs(20),
      examples: EVERY_RELATION.map((root): [any] => [root]),
    });
    expect(decisivePolicies, 'the models whose policy changed an answer').toEqual(new Set(Object.keys(data)));
    expect(sharedPlans, 'the plans that served every user').toBeGreaterThanOrEqual(
      EVERY_RELATION.length * schemas.length,
    );
  });

  it('equal the evaluator under graphql-jit, with no extra statement', { timeout: TIMEOUT }, async () => {
    const schema = createSchema(db.sequelize, config);
    const agrees = async (root) => {
      const compiled: any = compileQuery(schema, parse(toDocument(root)));
      for (let round = 0; round < 2; round++) {
        db.statements.length = 0;
        expect(JSON.parse(JSON.stringify(await compiled.query(undefined, {}, {})))).toEqual({ data: evaluate(root) });
        expect(db.statements.length).toBeLessThanOrEqual(mostStatements(root));
      }
    };
    await fc.assert(fc.asyncProperty(rootField('list', 'connection'), agrees), runs(12));
  });

  it('page through every row once, forwards and backwards', { timeout: TIMEOUT }, async () => {
    const schema = createSchema(db.sequelize, config);
    const args = fc.record(
      { where: whereOf('Post', 0), orderBy: fc.array(termOf('Post', 2), { maxLength: 3 }) },
      { requiredKeys: ['orderBy'] },
    );
    const pages = async (given, size, backward) => {
      const seen = [];
      for (let cursor = null, more = true; more;) {
        const page = backward ? { last: size, before: cursor } : { first: size, after: cursor };
        const selection = 'nodes { f0: id } pageInfo { startCursor endCursor hasNextPage hasPreviousPage }';
        const { nodes, pageInfo } = (
          await query(
            db,
            schema,
            `{ page: postsConnection(${toLiteral({ ...given, ...page }).slice(1, -1)}) { ${selection} } }`,
          )
        ).data.page;
        seen[backward ? 'unshift' : 'push'](...nodes);
        [cursor, more] = backward
          ? [pageInfo.startCursor, pageInfo.hasPreviousPage]
          : [pageInfo.endCursor, pageInfo.hasNextPage];
        expect(seen.length).toBeLessThanOrEqual(data.Post.length);
      }
      expect(seen).toEqual(evaluate({ kind: 'list', type: 'Post', args: given, fields: [{ name: 'id' }] }).root);
    };
    await fc.assert(fc.asyncProperty(args, fc.integer({ min: 1, max: 3 }), fc.boolean(), pages), runs(30));
  });
});
