import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect } from '../../__mocks__/databases.js';
import { query } from '../../__mocks__/execute.js';
import { countOf, SIX, withItems } from '../../__mocks__/items.js';

const { BOOLEAN, INTEGER, STRING } = DataTypes;

const KEYS = ['north', 'south'].flatMap((hall) => SIX.flatMap((line) => SIX.map((seat) => ({ hall, line, seat }))));

/** Each chooses more rows than the smallest batch, and leaves rows that have some of the same key values. */
const CHOICES = {
  'no key value': ({ line, seat }) => line !== seat,
  'the first key value': ({ hall, line, seat }) => hall === 'north' && line !== seat,
  'the last key value': ({ hall, line, seat }) => seat === 1 && (hall === 'north' || line > 3),
  'two key values': ({ hall, line, seat }) => hall === 'south' && line === 2 && seat > 1,
};

onEachDialect('a batch of rows with a composite key and a version', (dialect) => {
  it.each(Object.entries(CHOICES))('writes only its own rows, where they share %s', async (_, isChosen) => {
    const attributes = {
      hall: { type: STRING(10), primaryKey: true },
      line: { type: INTEGER, primaryKey: true },
      seat: { type: INTEGER, primaryKey: true },
      chosen: BOOLEAN,
      name: STRING,
    };
    const db = await withItems(dialect, attributes, { version: true });
    await db.Item.sync();
    await db.Item.bulkCreate(KEYS.map((key) => ({ ...key, chosen: isChosen(key) })));
    const keysWhere = (condition) =>
      db.select(`SELECT hall, line, seat FROM items WHERE ${condition} ORDER BY 1, 2, 3`);
    const mutate = (field) => query(db, db.schemaOf(), `mutation { ${field} { seat } }`);

    const update = await mutate('updateItems(where: { chosen: { eq: true } }, input: { name: "a" })');
    expect(countOf('UPDATE', update.statements)).toBe(1);
    expect(await keysWhere("name = 'a'")).toEqual(KEYS.filter(isChosen));

    const removal = await mutate('deleteItems(where: { chosen: { eq: true } })');
    expect(countOf('DELETE', removal.statements)).toBe(1);
    expect(await keysWhere('1 = 1')).toEqual(KEYS.filter((key) => !isChosen(key)));
  });
});
