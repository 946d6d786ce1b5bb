import fc from 'fast-check';
import { execute, parse } from 'graphql';
import { compileQuery } from 'graphql-jit';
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
import { createEvaluator } from '../../__mocks__/evaluator.js';
import { blogRoots, handWritten, MODES, query } from '../../__mocks__/execute.js';
import { createSchema, createTypeDefs } from '../../src/index.js';

const data = randomData(runs(1).seed);
const config = { conditions: CONDITIONS };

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
    const policy = Object.fromEntries(
      Object.keys(data).map((name) => [name, ({ other }: any) => ({ tenant: { [Op.ne]: other } })]),
    );
    const schemas = [true, false].map((prepare) =>
      createSchema(db.sequelize, { ...config, policy, prepare, authorize: () => true }),
    );
    const agrees = async (root) => {
      const document = parse(toDocument(root));
      for (const schema of schemas) {
        for (const other of [7, 8, 8, 8])
          expect(JSON.parse(JSON.stringify(await execute({ schema, document, contextValue: { other } })))).toEqual({
            data: evaluate(root),
          });
      }
    };
    await fc.assert(fc.asyncProperty(rootField('list'), agrees), runs(15));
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
