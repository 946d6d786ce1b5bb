import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { MYSQL_FAMILY, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, pageThrough, query } from '../../__mocks__/execute.js';
import { createSchema, introspect } from '../../src/index.js';

const introspected =
  (...statements) =>
  async (sequelize) => {
    for (const sql of statements) await sequelize.query(sql);
    await introspect(sequelize);
    return { schema: createSchema(sequelize) };
  };

onEachDialect(
  'BIT and SET columns',
  (dialect) => {
    const db = useDatabase(
      dialect,
      introspected(
        "CREATE TABLE lamps (id INT PRIMARY KEY, lit BIT(1), hues SET('red', 'blue'))",
        'CREATE TABLE sparks AS SELECT lit, hues FROM lamps',
        "INSERT INTO lamps VALUES (1, 1, 'red,blue'), (2, 0, 'blue'), (3, 1, ''), (4, 0, 'red'), (5, NULL, NULL)",
      ),
    );

    it('are paged through once', async () => {
      expect(await pageThrough(db, 'lampsConnection', 'orderBy: { lit: ASC }')).toEqual([5, 2, 4, 1, 3]);
      expect(await pageThrough(db, 'lampsConnection', 'orderBy: { lit: DESC }')).toEqual([1, 3, 2, 4, 5]);
      expect(await pageThrough(db, 'lampsConnection', 'orderBy: { hues: ASC }', 'hues')).toEqual([
        null,
        '',
        'red',
        'blue',
        'red,blue',
      ]);
    });

    it('keep their values in a row without a key', async () => {
      const create =
        'mutation { rows: createSparks(inputs: [{ lit: true, hues: "red" }, { lit: false }]) { lit hues } }';
      expect((await query(db, db.schema, create)).data.rows).toEqual([
        { lit: true, hues: 'red' },
        { lit: false, hues: null },
      ]);
    });

    it('are written, filtered and grouped', async () => {
      const update =
        'mutation { rows: updateLamps(where: { hues: { eq: "blue" } }, input: { hues: "blue,red", lit: true }) { id lit hues } }';
      expect((await query(db, db.schema, update)).data.rows).toEqual([{ id: 2, lit: true, hues: 'red,blue' }]);
      const groups = '{ rows: lampsAggregate(where: { lit: { eq: true } }, groupBy: [hues]) { keys { hues } count } }';
      expect((await query(db, db.schema, groups)).data.rows).toEqual([
        { keys: { hues: '' }, count: 1 },
        { keys: { hues: 'red,blue' }, count: 2 },
      ]);
    });
  },
  MYSQL_FAMILY,
);

onEachDialect(
  'a column of numbers',
  (dialect) => {
    const db = useDatabase(
      dialect,
      introspected(
        'CREATE TABLE loads (id INTEGER PRIMARY KEY, kilos REAL, pieces INTEGER, bound REAL)',
        "INSERT INTO loads VALUES (1, '', '', 9e999), (2, 0, 0, -9e999)",
      ),
    );

    it('gives an error for blank text, and not 0', async () => {
      const { data, errors } = await execute(
        db,
        db.schema,
        '{ loads { kilos } loadsAggregate { max { kilos pieces } } }',
      );
      expect(data).toEqual({
        loads: [{ kilos: null }, { kilos: 0 }],
        loadsAggregate: [{ max: { kilos: null, pieces: null } }],
      });
      expect(errors).toHaveLength(3);
    });

    it('is paged through its infinities', async () => {
      expect(await pageThrough(db, 'loadsConnection', 'orderBy: { bound: ASC }')).toEqual([2, 1]);
      expect(await pageThrough(db, 'loadsConnection', 'orderBy: { bound: DESC }')).toEqual([1, 2]);
    });
  },
  ['sqlite'],
);

onEachDialect('a TIMESTAMP, in a process of another zone', (dialect) => {
  beforeAll(() => void vi.stubEnv('TZ', 'Asia/Tokyo'));
  afterAll(() => void vi.unstubAllEnvs());
  const db = useDatabase(
    dialect,
    introspected(
      'CREATE TABLE visits (id INTEGER PRIMARY KEY, at TIMESTAMP NULL)',
      "INSERT INTO visits VALUES (1, '2024-01-01 10:00:00')",
    ),
  );

  it('is the same instant in rows, filters, groups and aggregates', async () => {
    expect(new Date(0).getHours()).toBe(9);
    const at = '2024-01-01T10:00:00.000Z';
    const source = `{ visits(where: { at: { eq: "${at}" } }) { at } visitsAggregate(groupBy: [at]) { keys { at } max { at } } }`;
    expect((await query(db, db.schema, source)).data).toEqual({
      visits: [{ at }],
      visitsAggregate: [{ keys: { at }, max: { at } }],
    });
  });
});
