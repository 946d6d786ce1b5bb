import { parse } from 'graphql';
import { compileQuery } from 'graphql-jit';
import { expect, it } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, expectInEveryMode, ids, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const TYPES = { text: 'String', comparison: 'StringFilter', comment: 'CommentWhere', user: 'UserWhere' };
const documentOf = (selection, typeOf = (name) => TYPES[name]) => {
  const used = Object.keys(TYPES).filter((name) => selection.includes(`$${name}`));
  return `query ${used.length > 0 ? `(${used.map((name) => `$${name}: ${typeOf(name)}`)})` : ''} { ${selection} }`;
};

/** Each `where` with variables that get no value, and the `where` that the client could have written in its place. */
const CASES = [
  ['{ user: { name: { eq: $text } } }', '{}'],
  ['{ user: { name: $comparison } }', '{}'],
  ['{ user: $user }', '{}'],
  ['{ user: { manager: { name: { like: $text } } } }', '{}'],
  ['{ user: { name: { eq: $text }, id: { gt: 1 } } }', '{ user: { id: { gt: 1 } } }'],
  ['{ user: { and: [{ name: { eq: $text } }] } }', '{}'],
  ['{ comments: { some: { body: { eq: $text } } } }', '{}'],
  ['{ comments: { some: { body: $comparison } } }', '{}'],
  ['{ comments: { none: { body: { eq: $text } } } }', '{}'],
  ['{ comments: { none: $comment, some: {} } }', '{ comments: { some: {} } }'],
  ['{ tags: { some: { through: { weight: {} } } } }', '{}'],
  ['{ not: { title: { eq: $text } } }', '{}'],
  ['{ not: { title: $comparison } }', '{}'],
  ['{ not: { comments: { every: $comment } } }', '{}'],
  ['{ or: [{ title: { eq: $text } }, { id: { eq: 2 } }] }', '{ id: { eq: 2 } }'],
  ['{ or: [{ title: { eq: $text } }, { title: $comparison }] }', '{}'],
  ['{ or: { user: { name: $comparison } } }', '{}'],
];

onEachDialect('a variable that the client leaves out', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const models = await setUpBlog(sequelize);
    return { ...models, schema: createSchema(sequelize) };
  });
  const ask = async (selection, schema = db.schema) => (await query(db, schema, documentOf(selection))).data;

  it.each(CASES)('is no condition in %s', async (omitting, written) => {
    const expected = await ask(`posts(where: ${written}) { id }`);
    const selection = `posts(where: ${omitting}) { id }`;
    expect(await ask(selection)).toEqual(expected);
    const asJson = documentOf(selection, () => 'JSON');
    await expectInEveryMode(db, BLOG_SDL, blogRoots(db), asJson, expected);
  });

  const underJit = (source, variables = {}) =>
    (compileQuery(db.schema, parse(source)) as any).query(undefined, {}, variables);

  // graphql-jit cannot compile a variable whose type refers to itself, as a `where` does.
  const withoutWhereVariables = CASES.filter(([omitting]) => !/\$(user|comment)/.test(omitting));

  it.each(withoutWhereVariables)('is not null under graphql-jit in %s', async (omitting, written) => {
    const selectionOf = (where) => `posts(where: ${where}) { id } tags { posts(where: ${where}) { id } }`;
    expect(await underJit(documentOf(selectionOf(omitting)))).toEqual({ data: await ask(selectionOf(written)) });
  });

  it('clears no column under graphql-jit, while null does', async () => {
    const source = 'mutation ($rank: Int) { updatePost(id: 1, input: { rank: $rank }) { rank } }';
    const { rank } = await db.Post.findByPk(1);
    expect(await underJit(source)).toEqual({ data: { updatePost: { rank } } });
    expect(await underJit(source, { rank: null })).toEqual({ data: { updatePost: { rank: null } } });
    await db.Post.update({ rank }, { where: { id: 1 } });
  });

  it('leaves the posts that have no author in the list', async () => {
    expect(await db.Post.count({ where: { userId: null } })).toBe(1);
    expect(await ask('postsCount(where: { user: { name: { eq: $text } } })')).toEqual({ postsCount: 4 });
  });

  it('is told from a written {} beside it, below a root', async () => {
    const both = `written: posts(where: { comments: { some: {} } }) { id }
      omitted: posts(where: { comments: { some: { body: $comparison } } }) { id }`;
    expect(await ask(`user(id: 2) { ${both} }`)).toEqual({ user: { written: [], omitted: ids(3) } });
  });

  it('does not undo the {} that a before hook puts in its place', async () => {
    const before = (args) => ({ where: { ...args.where, user: {}, id: { gt: 0 } } });
    const schema = createSchema(db.sequelize, { models: { Post: { before } } });
    expect(await ask('posts(where: { user: { name: $comparison } }) { id }', schema)).toEqual({ posts: ids(1, 2, 3) });
  });
});
