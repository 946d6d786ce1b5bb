import { parse, printType, subscribe } from 'graphql';
import { DataTypes, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { createSchema, defineModels } from '../../src/index.js';

const typeOf = (schema, type, field) => String(schema.getType(type).getFields()[field].type);

onEachDialect('every data type', (dialect) => {
  const T = DataTypes;
  const point = { type: 'Point', coordinates: [1, 2] };
  const range = [
    { value: 1, inclusive: true },
    { value: 5, inclusive: false },
  ];
  // A type, its scalar, a value, and another to compare that with.
  const CASES: any[] = [
    [T.STRING, 'String', 'é 😀', 'É 😀'],
    [T.CHAR(2), 'String', 'ab', 'AB'],
    [T.TEXT, 'String', ' x ', ' x'],
    [T.SMALLINT, 'Int', -3, -20],
    [T.INTEGER, 'Int', 2147483647, 3],
    [T.BIGINT, 'BigInt', '9007199254740993', '9007199254740992'],
    [T.FLOAT, 'Float', 1.5, 10],
    [T.REAL, 'Float', 2.5, 10],
    [T.DOUBLE, 'Float', 0.1, 0.09],
    [T.DOUBLE, 'Float', 1e-7, 0.5],
    [T.DOUBLE, 'Float', 1.5e21, 2],
    [T.STRING, 'String', '10', '9'],
    [T.DATE, 'DateTime', '2024-02-29T23:00:00.000Z', '2024-03-01'],
    [T.DECIMAL(10, 3), 'Decimal', '1.500', '10'],
    [T.BOOLEAN, 'Boolean', false, true],
    [T.DATE(3), 'DateTime', '2024-02-29T23:59:59.123Z', '2024-02-29T23:59:59Z'],
    [T.DATEONLY, 'Date', '2024-02-29', '2024-03-01'],
    [T.TIME, 'Time', '09:30:00', '10:00'],
    [T.UUID, 'UUID', '3b241101-e2bb-4255-8caf-4136c566a962'],
    [T.JSON, 'JSON', { a: [1, '$1'] }],
    [T.JSON, 'JSON', '12'],
    [T.BLOB, 'Base64', 'AP8='],
    [T.STRING.BINARY, dialect === 'postgres' ? 'Base64' : 'String', 'AP8='],
    ...(dialect === 'postgres'
      ? [
          [T.JSONB, 'JSON', [null]],
          [T.ARRAY(T.INTEGER), '[Int]', [1, 2]],
          [T.ARRAY(T.DATE), '[DateTime]', ['2024-01-01T00:00:00.000Z']],
          [T.RANGE(T.INTEGER), 'JSON', range],
          [T.INET, 'String', '10.0.0.1'],
          [T.CIDR, 'String', '10.0.0.0/8'],
          [T.MACADDR, 'String', '08:00:2b:01:02:03'],
          [T.TSVECTOR, 'JSON', "'a'"],
        ]
      : []),
    ...(dialect.startsWith('m')
      ? [
          [T.TINYINT, 'Int', 7],
          [T.MEDIUMINT, 'Int', 8],
          [T.GEOMETRY, 'JSON', point],
        ]
      : []),
  ];
  const values = Object.fromEntries(CASES.map(([, , value], n) => [`c${n}`, value]));
  const db = useDatabase(
    dialect,
    async (sequelize) => {
      const attributes = () => Object.fromEntries(CASES.map(([type], n) => [`c${n}`, type]));
      const { Keyless } = defineModels(
        sequelize,
        ['Keyed', 'Keyless'].map((name) => ({ name, attributes: attributes(), options: { timestamps: false } })),
      );
      Keyless.removeAttribute('id');
      await sequelize.sync();
      return { schema: createSchema(sequelize, { defaults: { operations: { subscription: true } } }) };
    },
    dialect === 'sqlite' ? {} : { timezone: '+05:30' },
  );

  const withOperator = (operator) =>
    Object.keys(values).filter(
      (name) =>
        printType(db.schema.getType(typeOf(db.schema, 'KeyedWhere', name))).includes(` ${operator}:`) &&
        typeOf(db.schema, 'Keyed', name) !== 'JSON',
    );

  it.each(['Keyed', 'Keyless'])('goes in and comes out unchanged for a %s model', async (name) => {
    expect(CASES.map((_, n) => typeOf(db.schema, name, `c${n}`))).toEqual(CASES.map(([, type]) => type));
    const source = `mutation ($input: ${name}CreateInput!) { row: create${name}(input: $input) { ${Object.keys(values).join(' ')} } }`;
    expect((await query(db, db.schema, source, { variables: { input: values } })).data.row).toEqual(values);
    expect(Object.values((await query(db, db.schema, source, { variables: { input: {} } })).data.row)).toEqual(
      CASES.map(() => null),
    );
  });

  it('comes out unchanged in the result of a delete', async () => {
    const create = 'mutation ($input: KeyedCreateInput!) { row: createKeyed(input: $input) { id } }';
    const { id } = (await query(db, db.schema, create, { variables: { input: values } })).data.row;
    const source = `mutation { row: deleteKeyed(id: ${id}) { ${Object.keys(values).join(' ')} } }`;
    const { data, statements } = await query(db, db.schema, source);
    expect(data.row).toEqual(values);
    // One statement locks the row, and one reads it for the event.
    expect(statements.filter((sql) => sql.startsWith('SELECT'))).toHaveLength(2);
  });

  it('lets a row without a key be updated and deleted', async () => {
    const { Keyless } = db.sequelize.models;
    const create = 'mutation ($input: KeylessCreateInput!) { createKeyless(input: $input) { c3 } }';
    await query(db, db.schema, create, { variables: { input: { ...values, c3: 41 } } });
    await query(db, db.schema, 'mutation { updateKeylesses(where: { c3: { eq: 41 } }, input: { c3: 42 }) { c3 } }');
    expect(await Keyless.count({ where: { c3: 42 } })).toBe(1);
    await query(db, db.schema, 'mutation { deleteKeylesses(where: { c3: { eq: 42 } }) { c3 } }');
    expect(await Keyless.count({ where: { c3: [41, 42] } })).toBe(0);
  });

  it('can be found by equality', async () => {
    const comparable = withOperator('eq');
    const where = Object.fromEntries(comparable.map((name) => [name, { eq: values[name] }]));
    expect(comparable.length).toBeGreaterThan(15);
    expect(
      (
        await query(db, db.schema, 'query ($where: KeyedWhere) { keyedsCount(where: $where) }', {
          variables: { where },
        })
      ).data,
    ).toEqual({ keyedsCount: 1 });
  });

  it('is filtered and shown in an event as it is in its table', async () => {
    await db.sequelize.models.Keyed.truncate();
    const conditions = ['eq', 'ne', 'gt', 'lte'].flatMap((operator) =>
      withOperator(operator).flatMap((name) =>
        CASES[Number(name.slice(1))].slice(2).map((value) => ({ [name]: { [operator]: value } })),
      ),
    );
    const document = parse(
      `subscription ($where: KeyedWhere) { row: keyedCreated(where: $where) { ${Object.keys(values).join(' ')} } }`,
    );
    // A last, empty row ends the wait of those that the first does not match.
    const streams: any[] = await Promise.all(
      conditions.map((condition) =>
        subscribe({
          schema: db.schema,
          document,
          variableValues: { where: { or: [condition, { c0: { eq: null } }] } },
        }),
      ),
    );
    const create = 'mutation ($input: KeyedCreateInput!) { createKeyed(input: $input) { id } }';
    for (const input of [values, {}]) await query(db, db.schema, create, { variables: { input } });

    const [inEvents, inTable] = [[], []];
    for (const [index, where] of conditions.entries()) {
      const { data, errors } = JSON.parse(JSON.stringify((await streams[index].next()).value));
      await streams[index].return();
      expect(errors).toBeUndefined();
      if (data.row.c0 !== null) inEvents.push(JSON.stringify(where));
      if (data.row.c0 !== null) expect(data.row).toEqual(values);
      const count = 'query ($where: KeyedWhere) { keyedsCount(where: $where) }';
      if ((await query(db, db.schema, count, { variables: { where } })).data.keyedsCount)
        inTable.push(JSON.stringify(where));
    }
    expect(inTable.length).toBeGreaterThan(50);
    expect(inEvents).toEqual(inTable);
  });

  it('is held to a policy that gives a number as text, or text as a number, in a row without a key', async () => {
    const create = 'mutation { createKeyless(input: { c0: "7", c3: 7 }) { c3 } }';
    const codeUnder = async (where) => {
      const schema = createSchema(db.sequelize, { policy: { Keyless: () => where } });
      return (await execute(db, schema, create)).code;
    };
    expect(await codeUnder({ c3: '7' })).toBeUndefined();
    expect(await codeUnder({ c3: { [Op.lt]: '5' } })).toBe('FORBIDDEN');
    if (dialect !== 'postgres') expect(await codeUnder({ c0: { [Op.ne]: 7 } })).toBe('FORBIDDEN');
  });
});
