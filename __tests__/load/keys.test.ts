import { DataTypes } from 'sequelize';
import { afterEach, expect, it } from 'vitest';
import { createDatabase, onEachDialect } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { createSchema, introspect } from '../../src/index.js';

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

  it('is null refuse to point at them', async () => {
    const { sequelize } = await open();
    const Country = sequelize.define('Country', { code: { type: DataTypes.STRING(2), unique: true } });
    const Trip = sequelize.define('Trip', {});
    const Stop = sequelize.define('Stop', { id: { type: DataTypes.INTEGER, primaryKey: true, autoIncrement: true } });
    Trip.belongsTo(Country, { as: 'start', foreignKey: 'startCode', targetKey: 'code' });
    Trip.belongsToMany(Country, { as: 'visits', through: Stop, targetKey: 'code' });
    await sequelize.sync();
    await Country.bulkCreate([{ code: null }, { code: 'is' }]);
    for (const [input, inputPath] of [
      ['start: { connect: { id: 1 } }', ['input', 'start']],
      ['start: { create: {} }', ['input', 'start']],
      ['visits: { connect: [{ id: 2 }, { id: 1 }] }', ['input', 'visits', 'connect', 1]],
      ['visits: { create: [{}] }', ['input', 'visits', 'create', 0]],
    ]) {
      const source = `mutation { createTrip(input: { ${input} }) { id } }`;
      const { errors } = await execute(db, createSchema(sequelize), source);
      expect(errors).toMatchObject([{ extensions: { code: 'BAD_USER_INPUT', inputPath } }]);
    }
    expect([await Trip.count(), await Stop.count(), await Country.count()]).toEqual([0, 0, 2]);
    const input = '{ start: { connect: { id: 2 } }, visits: { connect: [{ id: 2 }] } }';
    expect(await mutate(`createTrip(input: ${input}) { start { code } visits { code } }`)).toEqual({
      start: { code: 'is' },
      visits: [{ code: 'is' }],
    });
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
