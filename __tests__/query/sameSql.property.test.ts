import fc from 'fast-check';
import mapValues from 'lodash/mapValues.js';
import { Op } from 'sequelize';
import { expect, it } from 'vitest';
import { CONDITIONS, randomData, rootField, runs, TIMEOUT, toDocument } from '../../__mocks__/arbitraries.js';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { blogRoots, handWritten, query } from '../../__mocks__/execute.js';
import { createSchema, findRows, getFindOptions } from '../../src/index.js';

const data = randomData(runs(1).seed);
const policy = mapValues(data, () => () => ({ tenant: { [Op.ne]: 2 } }));

onEachDialect('a generated field and findRows(getFindOptions())', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize, data));

  /** The generated schema, with a resolver of our own on each list at the root. */
  function withOwnResolvers(config, load) {
    const schema = createSchema(db.sequelize, config);
    const own = handWritten('type Query { users: Int posts: Int comments: Int tags: Int }', blogRoots(db), {
      load,
      config,
    });
    for (const [name, { resolve }] of Object.entries(own.getQueryType().getFields()))
      schema.getQueryType().getFields()[name].resolve = resolve;
    return schema;
  }

  it.each([{}, { strategy: 'join' }, { policy }, { policy, strategy: 'join' }])(
    'run the same SQL, also when the options are used a second time: %#',
    { timeout: TIMEOUT },
    async (settings) => {
      const config: any = { ...settings, conditions: CONDITIONS, limits: { rows: Infinity } };
      const generated = createSchema(db.sequelize, config);
      const usedTwice = withOwnResolvers(config, async (input) => {
        const options = getFindOptions(input);
        await findRows(input.model, options);
        return findRows(input.model, options);
      });
      const agree = async (root) => {
        const expected = await query(db, generated, toDocument(root));
        const actual = await query(db, usedTwice, toDocument(root));
        expect(actual.data).toEqual(expected.data);
        expect(actual.statements.toSorted()).toEqual([...expected.statements, ...expected.statements].toSorted());
      };
      await fc.assert(fc.asyncProperty(rootField('list'), agree), runs(25));
    },
  );
});
