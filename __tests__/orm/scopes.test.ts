import { col, DataTypes, literal, Op } from 'sequelize';
import { expect, it } from 'vitest';
import { MYSQL_FAMILY, onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, handWritten, ids, MODES, pageThrough, query } from '../../__mocks__/execute.js';
import { hook, listen, withEvents } from '../../__mocks__/workspace.js';
import { createSchema, findRows, getFindOptions, toWhere } from '../../src/index.js';

const { INTEGER, STRING, VIRTUAL } = DataTypes;
const SDL = `scalar JSON
  type Query { owners(where: JSON, scope: String): [Owner!]!  items(where: JSON, scope: String, limit: Int): [Item!]! }
  type Owner { id: ID  name: String  written: Int  items(limit: Int): [Item!]!  itemsCount: Int  home: Item }
  type Item { id: Int  name: String  ownerId: ID  owner: Owner }`;

/** Returns the means to define a new pair of models with rows, and to ask about them in every mode. */
function usePair(dialect, settings = undefined) {
  const db = useDatabase(dialect, () => ({}), settings);
  const quote = (name) => db.sequelize.getQueryInterface().quoteIdentifier(name);
  async function define({
    owner = {},
    item = {},
    ownerOptions = {},
    itemOptions = {},
    owners = [{ id: 1 }, { id: 2 }],
    items = undefined,
  }: any = {}) {
    await db.sequelize.drop();
    for (const model of Object.values(db.sequelize.models)) db.sequelize.modelManager.removeModel(model);
    const Owner = db.sequelize.define('Owner', { name: STRING, ...owner }, { paranoid: true, ...ownerOptions });
    const Item = db.sequelize.define('Item', { name: STRING, ...item }, { paranoid: true, ...itemOptions });
    Owner.hasMany(Item, { as: 'items', foreignKey: 'ownerId', constraints: false });
    Item.belongsTo(Owner, { as: 'owner', foreignKey: 'ownerId', constraints: false });
    await db.sequelize.sync();
    await Owner.bulkCreate(owners);
    await Item.bulkCreate(
      items ??
        [
          [1, 'long'],
          [1, 'a'],
          [2, 'bc', new Date()],
        ].map(([ownerId, name, deletedAt]) => ({ ownerId, name, deletedAt })),
    );
    return Object.assign(db, { Owner, Item, schema: createSchema(db.sequelize) });
  }
  async function expectData(source, data) {
    for (const [mode, load] of Object.entries(MODES))
      expect([
        mode,
        (await query(db, handWritten(SDL, { owners: db.Owner, items: db.Item }, { load }), source)).data,
      ]).toEqual([mode, data]);
  }
  return { db, quote, define, expectData };
}

onEachDialect('a scope or a hook', (dialect) => {
  const { db, quote, define, expectData } = usePair(dialect);

  it('shows deleted rows on every path if it says paranoid: false', async () => {
    await define({ itemOptions: { defaultScope: { paranoid: false } } });
    await expectData('{ items { id } owners(where: { items: { some: { id: 3 } } }) { itemsCount items { id } } }', {
      items: ids(1, 2, 3),
      owners: [{ itemsCount: 1, items: ids(3) }],
    });
    expect(
      (await query(db, db.schema, 'mutation { updateItems(all: true, input: {}) { id } }')).data.updateItems,
    ).toEqual(ids(1, 2, 3));
  });

  it.each([literal('size'), col('size')])('may order by an expression that it selects', async (size) => {
    await define({
      itemOptions: {
        defaultScope: { attributes: { include: [[literal('length(name)'), 'size']] }, order: [[size, 'ASC']] },
      },
    });
    const expected = ids(...(await db.Item.findAll()).map(({ id }) => id));
    await expectData('{ items { id } first: items(limit: 1) { id owner { id } } owners { items(limit: 1) { id } } }', {
      items: expected,
      first: [{ id: 2, owner: { id: '1' } }],
      owners: [{ items: ids(2) }, { items: [] }],
    });
  });

  it('keeps the meaning of raw SQL beside a relation with the same columns', async () => {
    await define({
      itemOptions: {
        defaultScope: { where: { [Op.or]: [literal('name <> :hidden')] }, replacements: { hidden: 'a' } },
      },
    });
    await expectData('{ items { id owner { itemsCount items { id } } } }', {
      items: [{ id: 1, owner: { itemsCount: 1, items: ids(1) } }],
    });
    expect((await execute(db, db.schema, '{ owners(where: { items: { some: {} } }) { id } }')).message).toContain(
      '"replacements" of the scope of "Item"',
    );
  });

  it('groups, rejects an empty result, or is refused by name', async () => {
    await define({ itemOptions: { defaultScope: { group: ['Item.id'], having: literal('max(length(name)) > 1') } } });
    await expectData('{ owners(where: { items: { some: {} } }) { itemsCount items { id owner { id } } } }', {
      owners: [{ itemsCount: 1, items: [{ id: 1, owner: { id: '1' } }] }],
    });
    await define({ itemOptions: { scopes: { one: { plain: true }, some: { rejectOnEmpty: true } } } });
    await expect(findRows(db.Item.scope('one'))).rejects.toThrow('"plain"');
    await expect(findRows(db.Item.scope('some'), { where: { id: 9 } })).rejects.toMatchObject({
      name: 'SequelizeEmptyResultError',
    });
  });

  it.each(['itemsCount', 'items { name }'])('is refused for %s if it groups by less than the key', async (field) => {
    await define({ itemOptions: { defaultScope: { group: ['name'] } } });
    const { message } = await execute(db, db.schema, `{ owners { ${field} } }`);
    expect(message).toContain('The option "group" of the scope of "Item" cannot be honoured in a count or a relation');
  });

  it.each(['findAll', 'findRows'])('is skipped in a relation filter too by hooks: false, under %s', async (finder) => {
    await define();
    hook(db.Item, 'beforeFind', (options) => Object.assign(options, { where: { id: 0 } }));
    const owners = async (name, hooks) => {
      const load = (input) => {
        const options = { ...getFindOptions(input), hooks };
        return finder === 'findAll' ? db.Owner.findAll(options) : findRows(db.Owner, options);
      };
      const source = `{ owners(where: { items: { some: { name: "${name}" } } }) { id } }`;
      return (await query(db, handWritten(SDL, { owners: db.Owner }, { load }), source)).data.owners;
    };
    expect(await owners('long', true)).toEqual([]);
    expect(await owners('long', false)).toEqual(ids('1'));
    // This item is soft-deleted.
    expect(await owners('bc', false)).toEqual([]);
  });

  it('hides rows from relation filters and orders too', async () => {
    await define();
    hook(db.Item, 'beforeFind', async (options) =>
      Object.assign(options, {
        paranoid: false,
        where: { [Op.and]: [options.where ?? {}, { name: { [Op.ne]: 'long' } }] },
      }),
    );
    await expectData(
      '{ a: owners(where: { items: { some: { name: "long" } } }) { id } b: owners(where: { itemsCount: 1 }) { id } }',
      { a: [], b: ids('1', '2') },
    );
    expect(
      (await query(db, db.schema, 'mutation { deleteOwners(where: { items: { some: { id: { eq: 1 } } } }) { id } }'))
        .data,
    ).toEqual({ deleteOwners: [] });
  });

  it('reads a VIRTUAL that is made of an expression', async () => {
    const count = literal(
      `(SELECT count(*) FROM ${quote('Items')} i WHERE i.${quote('ownerId')} = ${quote('Owner')}.id)`,
    );
    await define({ owner: { written: new VIRTUAL(INTEGER, [[count, 'written']] as any) } });
    await expectData('{ owners { written } items(limit: 1) { owner { written } } }', {
      owners: [{ written: 2 }, { written: 1 }],
      items: [{ owner: { written: 2 } }],
    });
  });

  it('gives a parent once for a hasOne whose scope allows several rows', async () => {
    await define({ itemOptions: { indexes: [{ unique: true, fields: ['ownerId', 'name'] }] } });
    db.Owner.hasOne(db.Item, { as: 'home', foreignKey: 'ownerId', constraints: false, scope: { name: ['long', 'a'] } });
    await expectData('{ owners { home { id } } }', { owners: [{ home: { id: 1 } }, { home: null }] });
  });

  it('reads each tenant’s own table', async () => {
    await define();
    await db.sequelize.query(`CREATE TABLE others AS SELECT * FROM ${quote('Items')} WHERE id = 2`);
    let table;
    db.Item.getTableName = () => table;
    for (const [name, items] of [
      ['Items', ids(1, 2)],
      ['others', ids(2)],
    ] as const) {
      table = name;
      await expectData('{ items { id } owners(where: { items: { some: {} } }) { items { id } } }', {
        items,
        owners: [{ items }],
      });
    }
    delete db.Item.getTableName;
  });
});

onEachDialect('a model that differs from its table', (dialect) => {
  const { db, define, expectData } = usePair(dialect);
  const redeclare = (model, attribute, type) => {
    model.rawAttributes[attribute].type = db.sequelize.normalizeDataType(type);
    model.refreshAttributes();
  };

  it('follows keys that it declares as UUID over INTEGER, and names its type when it refuses one', async () => {
    await define({ itemOptions: { indexes: [{ fields: ['ownerId'] }] } });
    redeclare(db.Owner, 'id', DataTypes.UUID);
    redeclare(db.Item, 'ownerId', DataTypes.UUID);
    await expectData('{ owners { items(limit: 1) { owner { id } } } }', {
      owners: [{ items: [{ owner: { id: '1' } }] }, { items: [] }],
    });
    expect(
      (await execute(db, handWritten(SDL, { items: db.Item }), '{ items(scope: "ownerId|eq|1") { id } }')).message,
    ).toContain('declares "Item.ownerId" as UUID');
  });

  it('follows a key of text to one of numbers', async () => {
    await define({ item: { ownerId: STRING } });
    redeclare(db.Item, 'ownerId', STRING);
    await expectData('{ items(where: { owner: { id: 1 } }, limit: 1) { owner { itemsCount } } }', {
      items: [{ owner: { itemsCount: 2 } }],
    });
  });

  it('matches text keys as their collation does', async () => {
    const folding = { sqlite: 'TEXT COLLATE NOCASE', postgres: 'VARCHAR(9) COLLATE folding' }[dialect] ?? 'VARCHAR(9)';
    if (dialect === 'postgres')
      await db.sequelize.query(
        "CREATE COLLATION folding (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
      );
    await define({
      item: { email: folding },
      owner: { email: folding },
      owners: [{ email: 'a@x' }, { email: 'A@x' }, { email: 'b@x' }],
      items: [{ email: 'a@X' }, { email: 'A@x' }],
    });
    delete db.Owner.associations.items;
    db.Owner.hasMany(db.Item, { as: 'items', foreignKey: 'email', sourceKey: 'email', constraints: false });
    const both = { itemsCount: 2, items: ids(1, 2), one: ids(1) };
    await expectData('{ owners { itemsCount items { id } one: items(limit: 1) { id } } }', {
      owners: [both, both, { itemsCount: 0, items: [], one: [] }],
    });

    const exact = dialect.startsWith('m') ? 'VARCHAR(9) COLLATE utf8mb4_bin' : 'VARCHAR(9)';
    await define({
      owner: { id: { type: exact, primaryKey: true } },
      item: { ownerId: exact },
      ownerOptions: { hooks: { afterFind: () => undefined } },
      owners: [{ id: 'abc' }, { id: 'ABC', deletedAt: new Date() }],
      items: [{ ownerId: 'abc' }, { ownerId: 'ABC' }],
    });
    await expectData('{ items { owner { id } } }', { items: [{ owner: { id: 'abc' } }, { owner: null }] });
  });

  it('gives a row whose key comes back in another spelling to its only parent, and guesses between no others', async () => {
    await define({
      owner: { code: STRING },
      item: { code: INTEGER },
      owners: [{ code: '01' }, { code: '02' }],
      items: [{ code: 1 }],
    });
    redeclare(db.Item, 'code', STRING);
    delete db.Owner.associations.items;
    db.Owner.hasMany(db.Item, { as: 'items', foreignKey: 'code', sourceKey: 'code', constraints: false });
    const include = [{ association: 'items', attributes: ['id'], separate: true }];
    expect(await findRows(db.Owner, { include, where: { code: '01' } })).toMatchObject([{ items: ids(1) }]);
    await expect(findRows(db.Owner, { include })).rejects.toThrow(
      'A row of "Owner.items" matches its parent only by a collation. Store equal keys.',
    );
  });

  it('pages through texts that begin alike', async () => {
    await define({
      item: { name: DataTypes.TEXT },
      items: ['c', 'a', 'b'].map((end) => ({ name: 'x'.repeat(2000) + end })),
    });
    expect((await pageThrough(db, 'itemsConnection', 'orderBy: { name: ASC }')).sort()).toEqual([1, 2, 3]);
  });

  it('names the columns of a composite unique key in a conflict', async () => {
    await define({ itemOptions: { indexes: [{ unique: true, fields: ['ownerId', 'name'] }] } });
    expect(
      (await execute(db, db.schema, 'mutation { createItem(input: { ownerId: 1, name: "a" }) { id } }')).message,
    ).toContain('the same "name" and "ownerId"');
  });

  it('keeps typed values exact, or refuses them with the cause', async () => {
    const item = {
      day: DataTypes.DATEONLY,
      at: DataTypes.DATE(6),
      price: DataTypes.DECIMAL(10, 2),
      big: DataTypes.DECIMAL(30, 2),
      meta: DataTypes.JSON,
    };
    await define({ item, items: [{ big: '12345678901234567890.01' }] });
    for (const [source, cause, variables] of [
      ['mutation { createItem(input: { day: "2024-02-01T19:00:00-05:00" }) { id } }', 'YYYY-MM-DD'],
      [
        'mutation ($n: Decimal) { createItem(input: { big: $n }) { id } }',
        'as a string',
        JSON.parse('{ "n": 12345678901234567.89 }'),
      ],
      ['mutation { createItem(input: { meta: { id: 9007199254740993 } }) { id } }', 'rounded'],
      ['mutation { createItem(input: { meta: { x: 1e400 } }) { id } }', 'rounded'],
      ['{ owners { items(where: { meta: { path: "id", eq: 0.10000000000000000001 } }) { id } } }', 'rounded'],
      ['{ items(scope: "id|eq|1.000") { id } }', 'without separators'],
      ['{ items(scope: "id|in|1,000") { id } }', 'without separators'],
      ['{ items(where: { at: { eq: "2024-02-01T09:30:00.123456789Z" } }) { id } }', 'six decimals'],
    ] as any) {
      expect(await execute(db, db.schema, source, { variables })).toMatchObject({
        code: 'BAD_USER_INPUT',
        message: expect.stringContaining(cause),
        statements: [],
      });
    }
    const { createItem } = (await query(db, db.schema, 'mutation { createItem(input: { price: "19.995" }) { price } }'))
      .data;
    const count = async (where) => (await query(db, db.schema, `{ itemsCount(where: ${where}) }`)).data.itemsCount;
    expect([createItem.price, await count('{ price: { eq: "2e1" } }')]).toEqual(['20.00', 1]);
    if (dialect !== 'sqlite')
      expect([
        await count('{ big: { eq: "1234567890123456789002e-2" } }'),
        await count('{ big: { eq: "1234567890123456789001e-2" } }'),
      ]).toEqual([0, 1]);
  });
});

onEachDialect(
  'a custom data type',
  (dialect) => {
    const { db, define } = usePair(dialect);

    it('is parsed', async () => {
      class CSV extends (DataTypes.ABSTRACT as any).prototype.constructor {
        static key = 'CSV';
        static types = { sqlite: ['CSV'] };
        static parse = (text) => text.split(',');
        key = 'CSV';
        toSql = () => 'CSV';
      }
      db.sequelize.connectionManager.refreshTypeParser([CSV]);
      await define({ item: { name: new CSV() }, items: [{ name: 'a,b' }] });
      expect((await query(db, db.schema, '{ items { name } }')).data.items).toEqual([
        { name: (await db.Item.findOne()).name },
      ]);
      expect(await findRows(db.Item, { attributes: ['name'] })).toEqual([{ name: ['a', 'b'] }]);
    });
  },
  ['sqlite'],
);

onEachDialect(
  'MariaDB and MySQL',
  (dialect) => {
    const { db, define } = usePair(dialect, { dialectOptions: { supportBigNumbers: true, bigNumberStrings: true } });

    it('give a BOOLEAN in an event under bigNumberStrings', async () => {
      await define({ item: { done: DataTypes.BOOLEAN } });
      const { next } = await listen(createSchema(db.sequelize, withEvents().options), 'itemCreated { done }');
      await db.Item.create({ done: false });
      expect(await next()).toEqual({ done: false });
    });

    it('refuse a pattern that they give up on', async () => {
      await define({ items: [{ name: `${'a'.repeat(60)}!c` }] });
      const source = '{ items(where: { name: { regexp: "^((a+)+b|a.*c)" } }) { id } }';
      expect((await execute(db, db.schema, source)).code).toBe('BAD_USER_INPUT');
      expect((await execute(db, handWritten(SDL, { items: db.Item }), source)).data).toBeNull();
    });

    it('refuse such a pattern where another statement shares its transaction', async () => {
      await define({ items: [{ name: `${'a'.repeat(60)}!c` }] });
      const schema = createSchema(db.sequelize, { contextToOptions: { transaction: 'transaction' } });
      const source = `{
        items(where: { name: { regexp: "^((a+)+b|a.*c)" } }) { id }
        others: items(where: { name: { regexp: "c" } }) { id } }`;
      const { code } = await db.sequelize.transaction((transaction) =>
        execute(db, schema, source, { context: { transaction } }),
      );
      expect(code).toBe('BAD_USER_INPUT');
    });

    it('find large JSON integers, and write a keyless table by a filter on itself', async () => {
      await define({ item: { meta: DataTypes.JSON }, items: [{ ownerId: 1, meta: { n: 2 ** 33 } }, { ownerId: 2 }] });
      db.Item.removeAttribute('id');
      const source = `mutation { updateItems(where: { owner: { items: { some: { meta: { path: "n", eq: ${2 ** 33} } } } } }, input: { name: "x" }) { ownerId } }`;
      expect((await query(db, createSchema(db.sequelize), source)).data.updateItems).toEqual([{ ownerId: 1 }]);
    });
  },
  MYSQL_FAMILY,
);

onEachDialect(
  'one schema for each tenant',
  (dialect) => {
    const { db, define } = usePair(dialect, {
      dialectOptions: dialect === 'postgres' ? { prependSearchPath: true } : {},
    });
    async function defineTenants() {
      await define();
      const name = `${db.name}_t1`;
      if (dialect === 'postgres')
        await db.sequelize.query(`DROP SCHEMA IF EXISTS ${name} CASCADE; CREATE SCHEMA ${name}`);
      for (const model of [db.Owner, db.Item]) await model.schema(name).sync({ force: true });
      await db.Owner.schema(name).create({ name: 'tenant' });
      await db.Item.schema(name).create({ name: 'theirs', ownerId: 1 });
      return name;
    }
    const READ =
      '{ owners(where: { items: { some: { name: { eq: "theirs" } } } }) { itemsCount items { name owner { name } } } }';
    const owners = [{ itemsCount: 1, items: [{ name: 'theirs', owner: { name: 'tenant' } }] }];

    it.each(dialect === 'postgres' ? ['schema', 'searchPath'] : ['schema'])(
      'holds for reads, writes and events, by %s',
      async (option) => {
        const context = { tenant: await defineTenants() };
        const policy = { Item: () => toWhere(db.Item, { owner: { name: 'tenant' } }) };
        const schema = createSchema(db.sequelize, {
          ...withEvents().options,
          policy,
          contextToOptions: { tenant: option },
        });
        const byHand = (find) =>
          handWritten(
            SDL,
            { owners: db.Owner },
            { load: (input) => find({ ...getFindOptions(input), [option]: context.tenant }) },
          );
        for (const each of [
          schema,
          byHand((options) => db.Owner.findAll(options)),
          byHand((options) => findRows(db.Owner, options)),
        ])
          expect((await query(db, each, READ, { context })).data).toEqual({ owners });
        const { next } = await listen(schema, 'itemCreated { name owner { name } }', context);
        await db.Item.create({ name: 'public', ownerId: 1 });
        await query(
          db,
          schema,
          'mutation { updateOwner(id: 1, input: { items: { create: { name: "new" } } }) { id } deleteItem(id: 1, force: true) { id } }',
          { context },
        );
        expect(await next()).toEqual({ name: 'new', owner: { name: 'tenant' } });
        expect([await db.Item.count(), await db.Item.schema(context.tenant).findAll()]).toMatchObject([
          3,
          [{ name: 'new' }],
        ]);
      },
    );

    it.each(['findAll', 'findRows'])(
      "holds for the root's joins and the app's own includes, under %s",
      async (finder) => {
        const schema = await defineTenants();
        let found;
        const load = async (input) => {
          const options: any = { ...getFindOptions({ ...input, strategy: 'join' }), schema };
          options.include[0].include = [{ association: 'items', separate: true }];
          return (found = await (finder === 'findAll' ? db.Item.findAll(options) : findRows(db.Item, options)));
        };
        const { data } = await query(
          db,
          handWritten(SDL, { items: db.Item }, { load }),
          '{ items { owner { name } } }',
        );
        expect(data.items).toEqual([{ owner: { name: 'tenant' } }]);
        expect(found[0].owner.items).toMatchObject([{ name: 'theirs' }]);
      },
    );

    it('is refused under a name that could hold SQL', async () => {
      await define();
      await expect(findRows(db.Item, { schema: 'a"; --' } as any)).rejects.toThrow('must be a name of letters');
    });

    if (dialect === 'postgres')
      it('holds by a scope’s searchPath', async () => {
        const searchPath = await defineTenants();
        for (const load of Object.values(MODES))
          expect(
            (await query(db, handWritten(SDL, { owners: db.Owner.scope({ searchPath }) }, { load }), READ)).data,
          ).toEqual({ owners });
      });
  },
  ['sqlite', 'postgres', 'mysql'],
);

onEachDialect(
  'row-level security through a transaction',
  (dialect) => {
    const { db, define } = usePair(dialect);

    it('holds on every statement of a request', async () => {
      await define();
      await db.sequelize
        .query(`ALTER TABLE "Items" ENABLE ROW LEVEL SECURITY; GRANT ALL ON "Items", "Owners", "Items_id_seq" TO pg_monitor;
        CREATE POLICY own ON "Items" USING (name = current_setting('app.name'))`);
      const schema = createSchema(db.sequelize, { contextToOptions: { tx: 'transaction' } });
      const ask = (source) =>
        db.sequelize.transaction(async (tx) => {
          await db.sequelize.query(
            "SELECT set_config('role', 'pg_monitor', true), set_config('app.name', :name, true)",
            { replacements: { name: 'a' }, transaction: tx },
          );
          return execute(db, schema, source, { context: { tx } });
        });
      expect(
        (
          await ask(
            '{ owners(limit: 1) { itemsCount items { id } } ownersCount(where: { items: { some: { id: { eq: 1 } } } }) }',
          )
        ).data,
      ).toEqual({ owners: [{ itemsCount: 1, items: ids(2) }], ownersCount: 0 });
      const { data, errors } = await ask(
        'mutation { a: createItem(input: { name: "other" }) { name } b: createItem(input: { name: "a" }) { name } }',
      );
      expect([data, errors[0].extensions.code]).toEqual([{ a: null, b: { name: 'a' } }, 'FORBIDDEN']);
    });
  },
  ['postgres'],
);
