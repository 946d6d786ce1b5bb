import { DataTypes } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, ids, pageThrough, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const PRICES = [0.1, 0.7, 9.99, 16, null];

onEachDialect('a float that binary cannot hold exactly', (dialect) => {
  // Single precision rounds 0.1 up, and 0.7 and 9.99 down.
  const names = ['float', 'real', 'sized', 'double', 'wider'];
  const db = useDatabase(dialect, async (sequelize) => {
    const { FLOAT, REAL, DOUBLE } = DataTypes;
    const sized = dialect === 'postgres' ? FLOAT(11) : FLOAT(10, 2);
    const attributes = { float: FLOAT, real: REAL, sized, double: DOUBLE };
    await sequelize.define('Item', { ...attributes, wider: DOUBLE }).sync();
    const Item = sequelize.define('Item', { ...attributes, wider: FLOAT });
    await Item.bulkCreate(PRICES.map((price) => Object.fromEntries(names.map((name) => [name, price]))));
    return { schema: createSchema(sequelize) };
  });

  it.each(names)('is compared as it was written, in the column "%s"', async (name) => {
    for (const [condition, expected] of [
      ['eq: 0.1', [0.1]],
      ['eq: 9.99', [9.99]],
      ['eq: null', [null]],
      ['ne: 0.7', [0.1, 9.99, 16]],
      ['gt: 0.1', [0.7, 9.99, 16]],
      ['gt: 0.7', [9.99, 16]],
      ['gte: 0.1', [0.1, 0.7, 9.99, 16]],
      ['gte: 9.99', [9.99, 16]],
      ['lt: 0.1', []],
      ['lt: 0.7', [0.1]],
      ['lte: 0.1', [0.1]],
      ['lte: 0.7', [0.1, 0.7]],
      ['in: [0.1, 9.99, 16]', [0.1, 9.99, 16]],
      ['notIn: [0.1, 0.7]', [9.99, 16]],
      ['between: [0.7, 9.99]', [0.7, 9.99]],
      ['between: [0.1, 0.1]', [0.1]],
      ['notBetween: [0.7, 9.99]', [0.1, 16]],
    ]) {
      const { data } = await query(db, db.schema, `{ items(where: { ${name}: { ${condition} } }) { value: ${name} } }`);
      expect([condition, data.items.map(({ value }) => value)]).toEqual([condition, expected]);
    }
  });

  it.each(names)('is paged through once, in the column "%s"', async (name) => {
    expect(await pageThrough(db, 'itemsConnection', `orderBy: { ${name}: ASC_NULLS_LAST }`, name)).toEqual(PRICES);
  });
});

onEachDialect('a time with or without trailing zeros', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const Slot = sequelize.define('Slot', { at: 'TIME(6)' });
    await Slot.sync();
    const times = ['09:59:59.999999', '10:00', '10:00:00', '10:00:00.000000', '10:00:00.5', '10:00:00.500', '10:00:01'];
    await Slot.bulkCreate(times.map((at) => ({ at })));
    return { schema: createSchema(sequelize) };
  });

  it.each([
    ['eq: "10:00"', [2, 3, 4]],
    ['eq: "10:00:00.50"', [5, 6]],
    ['ne: "10:00:00.000"', [1, 5, 6, 7]],
    ['gt: "10:00"', [5, 6, 7]],
    ['gte: "10:00:00.000"', [2, 3, 4, 5, 6, 7]],
    ['lt: "10:00:00.0"', [1]],
    ['lte: "10:00:00.5"', [1, 2, 3, 4, 5, 6]],
    ['in: ["09:59:59.999999", "10:00:01.0"]', [1, 7]],
    ['between: ["10:00:00.0", "10:00"]', [2, 3, 4]],
  ])('is the same time to %s', async (condition, expected) => {
    const { data } = await query(db, db.schema, `{ slots(where: { at: { ${condition} } }) { id } }`);
    expect(data.slots).toEqual(ids(...expected));
  });
});

onEachDialect('a value at the end of its range', (dialect) => {
  const db = useDatabase(dialect, async (sequelize) => {
    const Mark = sequelize.define('Mark', { size: DataTypes.BIGINT, at: DataTypes.DATE });
    await Mark.sync();
    return { Mark, schema: createSchema(sequelize) };
  });
  const create = (name, value) =>
    execute(db, db.schema, `mutation { createMark(input: { ${name}: "${value}" }) { value: ${name} } }`);

  it('is stored exactly as a BIGINT, and refused one step beyond', async () => {
    for (const value of ['9223372036854775808', '-9223372036854775809'])
      expect((await create('size', value)).code).toBe('BAD_USER_INPUT');
    expect(await db.Mark.count()).toBe(0);
    for (const value of ['9223372036854775807', '-9223372036854775808'])
      expect((await create('size', value)).data.createMark).toEqual({ value });
  });

  it('keeps its year as a date', async () => {
    // MariaDB's dates begin with the year 1000.
    const early = dialect.startsWith('m') ? [] : ['0001-01-01T00:00:00.000Z', '0096-02-29T23:59:59.000Z'];
    for (const value of [...early, '1000-01-01T00:00:00.000Z', '9999-12-31T23:59:59.000Z'])
      expect((await create('at', value)).data.createMark).toEqual({ value });
  });
});
