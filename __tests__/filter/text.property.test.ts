import fc from 'fast-check';
import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { runs, TIMEOUT } from '../../__mocks__/arbitraries.js';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { BLOG_SDL, blogRoots, execute, handWritten, ids, MODES, query } from '../../__mocks__/execute.js';
import { encodeCursor } from '../../src/filter/cursor.js';
import { createSchema } from '../../src/index.js';

const SYNTAX = [
  '|',
  '&&',
  ',',
  ';',
  '"',
  "'",
  '`',
  '\\',
  '.',
  ':',
  '=',
  '#',
  '~',
  '<=>',
  '%',
  '_',
  '$',
  '$1',
  '$a$',
  '?',
  '--',
  '-',
  '/*',
  '*',
  '[',
  ']',
  '{',
  '}',
  '(',
  ' ',
  '\n',
];
const WORDS = [
  'id',
  'title',
  'rank',
  'meta',
  'user',
  'tags',
  'eq',
  'in',
  'like',
  'between',
  'is',
  'not',
  'and',
  'path',
  'null',
  '1',
  '1e99',
  'limit',
  'offset',
  'orderby',
  'desc',
  'reverse',
  '__proto__',
  'constructor',
];
const pieces = (...lists) => fc.string({ unit: fc.constantFrom(...lists.flat()), maxLength: 8 });
const anyText = fc.oneof(fc.string({ unit: 'binary' }), pieces(SYNTAX, WORDS, ['\0', '\ud800']), fc.json());
const word = fc.constantFrom(...WORDS);
const anyJson = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.jsonValue({ maxDepth: 0 }),
    word,
    fc.array(tie('value'), { maxLength: 2 }),
    fc.dictionary(word, tie('value'), { maxKeys: 2 }),
  ),
})).value;
const nearlyValid = fc
  .tuple(
    word,
    fc.constantFrom('|', '=', '#', '~', '>', ' ', '.'),
    fc.oneof(word, fc.constant('')),
    fc.constantFrom('|', ''),
    anyText,
  )
  .map((parts) => parts.join(''));

onEachDialect('arbitrary text', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const exact =
      dialect === 'sqlite' || dialect === 'postgres'
        ? DataTypes.TEXT
        : `TEXT COLLATE utf8mb4_${dialect === 'mysql' ? '0900' : 'nopad'}_bin`;
    const Item = sequelize.define('Item', { text: exact, doc: DataTypes.JSON }, { timestamps: false });
    return { Item, ...(await setUpBlog(sequelize)), schema: createSchema(sequelize) };
  });
  const expectAnswerOrRefusal = ({ errors, code, message }) => {
    if (errors)
      expect({ code, message }).toEqual({
        code: expect.stringMatching(/^(BAD_USER_INPUT|LIMIT_EXCEEDED)$/),
        message: expect.any(String),
      });
  };

  it('gets an answer or a refusal from every string parser', { timeout: TIMEOUT }, async () => {
    const typeDefs = `${BLOG_SDL} extend type Query { any(scope: String, filter: String, pagination: String, order: String, where: JSON, orderBy: JSON): [Post] }`;
    const schema = handWritten(typeDefs, { any: db.Post }, { load: MODES.findRows });
    const text = fc.tuple(
      fc.constantFrom('scope', 'filter', 'pagination', 'order', 'where'),
      fc.oneof(anyText, nearlyValid),
    );
    const parse = async ([name, value]) => {
      const source = `query ($value: ${name === 'where' || name === 'orderBy' ? 'JSON' : 'String'}) { any(${name}: $value) { id } }`;
      expectAnswerOrRefusal(await execute(db, schema, source, { variables: { value } }));
    };
    await fc.assert(
      fc.asyncProperty(fc.oneof(text, fc.tuple(fc.constantFrom('where', 'orderBy'), anyJson)), parse),
      runs(300),
    );
  });

  it(
    'gets an answer or a refusal from the cursor reader, even with a correct check',
    { timeout: TIMEOUT },
    async () => {
      const value = fc.oneof(anyText, fc.double(), fc.constant(null));
      const column = fc.constantFrom('title', 'price', 'publishedAt', 'status');
      const read = async (name, text, position) => {
        const cursor =
          text ?? encodeCursor(JSON.stringify(['Post', [name, false, null], ['id', false, null]]), position);
        const result = await execute(
          db,
          db.schema,
          `query ($cursor: String) { postsConnection(orderBy: { ${name}: ASC }, after: $cursor) { nodes { id } } }`,
          { variables: { cursor } },
        );
        expectAnswerOrRefusal(result);
        if (text !== null) expect(result.code).toBe('BAD_USER_INPUT');
      };
      await fc.assert(
        fc.asyncProperty(column, fc.option(anyText, { freq: 2 }), fc.tuple(value, value), read),
        runs(60),
      );
    },
  );

  it('matches only itself as a value or a JSON key', { timeout: TIMEOUT }, async () => {
    const storable = fc
      .oneof(fc.string({ unit: 'binary', maxLength: 6 }), pieces(SYNTAX, ['a', '0', 'é', '😀']))
      .filter((text) => !text.includes('\0'));
    const source = `query ($text: String!, $json: JSON!, $path: JSON!, $scope: String) {
      eq: items(where: { text: { eq: $text } }) { id text }
      in: items(where: { text: { in: [$text] } }) { id }
      scope: items(scope: $scope) { id }
      ends: items(where: { text: { startsWith: $text, endsWith: $text, substring: $text, lte: $text, gte: $text } }) { id }
      value: items(where: { doc: { path: ["value"], eq: $json } }) { id }
      key: items(where: { doc: { path: $path, eq: 1 } }) { id } }`;
    const matches = async (texts) => {
      await db.Item.destroy({ where: {} });
      for (const [id, text] of texts.entries())
        await db.Item.create({ id: id + 1, text, doc: { value: text, keys: { [text]: 1 } } });
      const [text] = texts;
      const variables = { text, json: text, path: ['keys', text], scope: `text|eq|"${text.replaceAll('"', '""')}"` };
      const { data } = await query(db, db.schema, source, { variables });
      expect(data).toEqual({
        eq: [{ id: 1, text }],
        in: ids(1),
        scope: ids(1),
        ends: ids(1),
        value: ids(1),
        key: ids(1),
      });
    };
    await fc.assert(fc.asyncProperty(fc.uniqueArray(storable, { minLength: 3, maxLength: 3 }), matches), runs(30));
  });

  it('changes nothing as an alias', { timeout: TIMEOUT }, async () => {
    const name = fc.oneof(
      fc.stringMatching(/^[A-Za-z_][A-Za-z0-9]{0,90}$/),
      fc.constantFrom('constructor', 'toString', 'dataValues', 'get', 'posts', 'id', '_parent', '_0', 'then'),
    );
    const answers = async ([a, b, c], mode) => {
      const source = `{ ${c}: users(limit: 1) { ${a}: posts(limit: 1) { ${b}: id } ${b}: posts(offset: 1) { ${a}: user { ${c}: name } } } }`;
      const { data } = await query(db, handWritten(BLOG_SDL, blogRoots(db), { load: MODES[mode] }), source);
      expect(data).toEqual({ [c]: [{ [a]: [{ [b]: 1 }], [b]: [{ [a]: { [c]: 'ada' } }] }] });
    };
    await fc.assert(
      fc.asyncProperty(
        fc.uniqueArray(name, { minLength: 3, maxLength: 3 }),
        fc.constantFrom(...Object.keys(MODES)),
        answers,
      ),
      runs(10),
    );
  });
});
