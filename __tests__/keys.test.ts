import { DataTypes } from 'sequelize';
import { afterEach, expect, it } from 'vitest';
import { createDatabase, onEachDialect } from '../__mocks__/databases.js';
import { query } from '../__mocks__/execute.js';
import { createSchema, introspect } from '../src/index.js';

onEachDialect('writes to rows whose key', (dialect) => {
  let db;
  afterEach(() => db?.drop());
  const open = async () => (db = await createDatabase(dialect, { define: { timestamps: false } }));
  const mutate = async (field) =>
    (await query(db, createSchema(db.sequelize), `mutation { rows: ${field} }`)).data.rows;

  it('is a date reach the row, through a version check and soft deletion too', async () => {
    const attributes = {
      at: { type: DataTypes.DATE(3), primaryKey: true, field: 'taken_at' },
      level: DataTypes.INTEGER,
    };
    const Reading = (await open()).sequelize.define('Reading', attributes, {
      timestamps: true,
      paranoid: true,
      version: true,
    });
    await Reading.sync();
    const [at, other] = ['2024-01-01T00:00:00.001Z', '2024-01-01T00:00:00.002Z'];
    await Reading.bulkCreate([{ at }, { at: other }]);
    const changed = { at, level: 5, version: 1 };
    expect(await mutate(`updateReading(at: "${at}", input: { level: 5, version: 0 }) { at level version }`)).toEqual(
      changed,
    );
    expect(await mutate(`deleteReading(at: "${at}") { at level version }`)).toEqual(changed);
    expect(await Reading.findAll({ attributes: ['level'], raw: true })).toEqual([{ level: null }]);
    expect(await mutate(`restoreReading(at: "${at}") { level }`)).toEqual({ level: 5 });
    expect(await Reading.count()).toBe(2);
  });

  it('holds a date that another program wrote, with microseconds, reach the row', async () => {
    const { sequelize } = await open();
    const type = dialect === 'postgres' ? 'TIMESTAMP' : 'DATETIME(6)';
    await sequelize.query(
      `CREATE TABLE readings (sensor INTEGER, at ${type}, level INTEGER, PRIMARY KEY (sensor, at))`,
    );
    await sequelize.query(
      "INSERT INTO readings VALUES (1, '2024-01-01T10:00:00.123456', 1), (1, '2024-01-02T10:00:00', 2)",
    );
    await introspect(sequelize);
    const stored = () => sequelize.query('SELECT level FROM readings ORDER BY at', { type: 'SELECT' });
    expect(await mutate('updateReadings(where: { level: { eq: 1 } }, input: { level: 7 }) { level }')).toEqual([
      { level: 7 },
    ]);
    expect(await stored()).toEqual([{ level: 7 }, { level: 2 }]);
    expect(await mutate('deleteReadings(where: { level: { eq: 7 } }) { level }')).toEqual([{ level: 7 }]);
    expect(await stored()).toEqual([{ level: 2 }]);
  });

  it('is a decimal return them in the order given, however it was spelt', async () => {
    await (
      await open()
    ).sequelize
      .define('Size', { inches: { type: DataTypes.DECIMAL(6, 2), primaryKey: true } })
      .sync();
    const sizes = await mutate(
      'createSizes(inputs: [{ inches: "10" }, { inches: "1.5" }, { inches: "2.25" }]) { inches }',
    );
    expect(sizes.map(({ inches }) => Number(inches))).toEqual([10, 1.5, 2.25]);
  });
});
