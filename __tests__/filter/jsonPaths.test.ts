import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const wrap = (value) => [[value], [7, value], { a: value }, { 0: value }, { '-b': value }];
const deeper = (values, grow) => [...values, ...values.flatMap(grow)];
const unique = (values) => [...new Set(values.map((value) => JSON.stringify(value)))].map((text) => JSON.parse(text));
const threeDeep = (start, grow) => unique(deeper(deeper(deeper(start, grow), grow), grow));

const DOCUMENTS = threeDeep([1, []], wrap);
const PATHS = threeDeep([[]], (path) => [0, 1, 'a', '0', '-b'].map((step) => [...path, step]));

/** An index reaches only into an array, and a key only into an object. */
const valueAt = (document, path) =>
  path.reduce((value, step) => {
    const fits = typeof value === 'object' && Array.isArray(value) === (typeof step === 'number');
    return fits ? value[step] : undefined;
  }, document);

onEachDialect('a JSON path', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const Note = sequelize.define('Note', { body: DataTypes.JSON }, { timestamps: false });
    await Note.sync();
    await Note.bulkCreate(DOCUMENTS.map((body) => ({ body })));
    return { schema: createSchema(sequelize) };
  });

  it('finds a value only in documents of its own shape', async () => {
    const source = `query ($path: JSON) {
      equal: notes(where: { body: { path: $path, eq: 1 } }) { body }
      present: notes(where: { body: { path: $path, isNull: false } }) { body } }`;
    for (const path of PATHS) {
      const having = (test) => DOCUMENTS.filter((body) => test(valueAt(body, path))).map((body) => ({ body }));
      const { data } = await query(db, db.schema, source, { variables: { path } });
      expect({ path, ...data }).toEqual({
        path,
        equal: having((value) => value === 1),
        present: having((value) => value !== undefined),
      });
    }
  });
});
