import { execute, parse } from 'graphql';
import { expect, it, vi } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { ids } from '../../__mocks__/execute.js';
import { loadJit } from '../../src/cli/jit.js';
import { createSchema } from '../../src/index.js';

onEachDialect("the CLI's executor", (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));

  async function run(source, variableValues) {
    const fallback = vi.fn(execute);
    const args = { schema: createSchema(db.sequelize), document: parse(source), variableValues, contextValue: {} };
    const result: any = await (await loadJit())(fallback)(args);
    return { ...result, isCompiled: fallback.mock.calls.length === 0 };
  }

  it('compiles a query whose variables are plain values', async () => {
    const source = 'query ($id: Int!) { posts(where: { id: { in: [$id, 3] } }) { id } }';
    expect(await run(source, { id: 1 })).toEqual({ data: { posts: ids(1, 3) }, isCompiled: true });
  });

  it('answers a query whose whole "where" is a variable', async () => {
    const source = 'query ($where: PostWhere) { posts(where: $where) { id } }';
    expect(await run(source, { where: { id: { eq: 2 } } })).toEqual({ data: { posts: ids(2) }, isCompiled: false });
  });

  it('keeps a variable that stands inside a JSON value', async () => {
    const source = 'query ($key: String) { posts(where: { meta: { path: ["a", $key], eq: "y" } }) { id } }';
    expect(await run(source, { key: 'b' })).toEqual({ data: { posts: ids(2) }, isCompiled: false });
  });
});
