import fc from 'fast-check';
import { DataTypes } from 'sequelize';
import { beforeEach, expect, it } from 'vitest';
import { runs, TIMEOUT } from '../../__mocks__/arbitraries.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { withEvents } from '../../__mocks__/workspace.js';
import { createSchema, toWhere } from '../../src/index.js';

async function setUpInvoices(sequelize) {
  const plain = { timestamps: false };
  const Invoice = sequelize.define(
    'Invoice',
    { title: DataTypes.STRING, team: { type: DataTypes.INTEGER, defaultValue: 1 } },
    { paranoid: true, version: true },
  );
  const name = {
    type: DataTypes.STRING,
    validate: { notEmpty: true },
    set(this: any, value) {
      this.setDataValue('name', value?.trim());
    },
  };
  const Line = sequelize.define(
    'Line',
    { name, code: { type: DataTypes.STRING(20), unique: true }, extra: DataTypes.JSON },
    plain,
  );
  const Tag = sequelize.define('Tag', { name: { type: DataTypes.STRING(20), unique: true } }, plain);
  const Note = sequelize.define('Note', { text: DataTypes.STRING }, plain);
  const Tagging = sequelize.define('Tagging', {}, plain);
  Invoice.hasMany(Line, { as: 'lines', foreignKey: { name: 'invoiceId', allowNull: false } });
  Line.belongsTo(Invoice, { as: 'invoice', foreignKey: { name: 'invoiceId', allowNull: false } });
  Line.belongsTo(Note, { as: 'remark', foreignKey: 'remarkId' });
  Invoice.hasOne(Note, { as: 'note', foreignKey: 'invoiceId' });
  Invoice.belongsToMany(Tag, { as: 'tags', through: Tagging });
  await sequelize.sync();
  return { Invoice, Line, Tag, Note, Tagging };
}

const OPTIONS = {
  models: {
    Invoice: { fields: { lines: { owned: true }, note: { owned: true }, tags: { connectOrCreate: true } } },
    Line: { fields: { remark: { owned: true } } },
  },
};
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

onEachDialect('batched writes', (dialect) => {
  const db = useDatabase(dialect, setUpInvoices);
  const policy = { Invoice: () => ({ team: 1 }), Line: () => toWhere(db.Line, { invoice: { team: { eq: 1 } } }) };
  const schemaWith = (options = {}) => createSchema(db.sequelize, { ...OPTIONS, policy, ...options });

  async function reset() {
    const { Invoice, Line, Tag, Note, Tagging } = db;
    for (const model of [Tagging, Line, Note, Tag, Invoice]) await model.destroy({ where: {}, force: true });
    // Team 1 has four invoices, since MySQL would update or delete three one by one.
    await Invoice.bulkCreate(
      [1, 1, 1, 2, 1].map((team, index) => ({ id: 100_001 + index, title: `invoice ${index}`, team })),
    );
    await Line.bulkCreate(
      times(8, (index) => ({
        id: 100_001 + index,
        name: `line ${index}`,
        code: `c${index}`,
        invoiceId: 100_001 + Math.max(0, index - 4),
      })),
    );
    await Tag.bulkCreate(times(3, (index) => ({ id: 100_001 + index, name: `t${index}` })));
    await Tagging.bulkCreate(times(3, (index) => ({ InvoiceId: 100_001 + index, TagId: 100_001 })));
  }
  beforeEach(reset);
  const save = (input, options = {}) =>
    execute(db, schemaWith(options), `mutation { updateInvoice(id: 100001, input: { ${input} }) { id } }`);
  const lines = async () =>
    (await db.Line.findAll({ where: { invoiceId: 100_001 }, order: ['name'] })).map(({ name }) => name);

  it('creates, updates and deletes 1,000 rows with ten statements each at most', async () => {
    const schema = schemaWith();
    const inputs = times(1000, (index) => ({
      name: ` n${index} `,
      invoiceId: 100_002,
      ...(index % 2 && { code: `x${index}` }),
    }));
    const created = await query(
      db,
      schema,
      'mutation ($inputs: [LineCreateInput!]!) { createLines(inputs: $inputs) { id name } }',
      { variables: { inputs } },
    );
    const stored = await db.Line.findAll({
      attributes: ['id', 'name'],
      where: { invoiceId: 100_002 },
      order: ['id'],
      raw: true,
    });
    expect(created.data.createLines).toEqual(stored.filter(({ name }) => name !== 'line 5'));
    expect(created.data.createLines.map(({ name }) => name)).toEqual(times(1000, (index) => `n${index}`));
    const where = 'where: { name: { like: "n%" } }';
    const updated = await query(db, schema, `mutation { updateLines(${where}, input: { name: "new" }) { id } }`);
    expect(await db.Line.count({ where: { name: 'new' } })).toBe(1000);
    const deleted = await query(db, schema, `mutation { deleteLines(${where}) { id } }`);
    expect(await db.Line.count()).toBe(8);
    for (const { statements } of [created, updated, deleted]) expect(statements.length).toBeLessThanOrEqual(10);
  });

  it('needs no more statements for more parents with nested rows', async () => {
    const schema = schemaWith();
    const count = async (parents) => {
      const tags = (index) => ({
        connect: [{ id: 100_001 }],
        connectOrCreate: [{ where: { name: { eq: `${parents}-${index}` } }, create: {} }],
      });
      const inputs = times(parents, (index) => ({
        title: 'new',
        lines: { create: [{ name: 'a' }, { name: 'b' }] },
        tags: tags(index),
      }));
      const source =
        'mutation ($inputs: [InvoiceCreateInput!]!) { createInvoices(inputs: $inputs) { lines { name } tags { name } } }';
      const { data, statements } = await query(db, schema, source, { variables: { inputs } });
      expect(data.createInvoices.map((each) => [each.lines.length, each.tags.length])).toEqual(
        times(parents, () => [2, 2]),
      );
      return statements.length;
    };
    expect(await count(60)).toBe(await count(6));
  });

  it('gives each owned row its own values in one UPDATE', async () => {
    const items = times(5, (index) => `{ id: ${100_001 + index}, input: { name: "o'${index}", extra: [${index}] } }`);
    const { errors, statements } = await save(`lines: { update: [${items}] }`);
    expect(errors).toBeUndefined();
    const stored = await db.Line.findAll({ order: ['id'] });
    expect(stored.map(({ name, extra }) => ({ name, extra }))).toEqual(
      times(8, (index) =>
        index < 5 ? { name: `o'${index}`, extra: [index] } : { name: `line ${index}`, extra: null },
      ),
    );
    expect(statements.filter((sql) => /^UPDATE .Lines/.test(sql))).toHaveLength(1);
  });

  it.each([
    ['updates a row twice', 'update: [{ id: 100001, input: { name: "a" } }, { id: 100001, input: { name: "b" } }]'],
    ['updates and deletes a row', 'update: [{ id: 100001, input: { name: "a" } }], delete: [{ id: 100001 }]'],
    ['keeps and deletes a row', 'set: [{ id: 100001 }], delete: [{ id: 100001 }]'],
  ])('refuses an input that %s', async (_, verbs) => {
    expect((await save(`lines: { ${verbs} }`)).code).toBe('BAD_USER_INPUT');
    expect(await lines()).toEqual(times(5, (index) => `line ${index}`));
  });

  it('saves an invoice with its lines', async () => {
    const { errors } = await save(
      'lines: { set: [{ id: 100001 }, { id: 100002 }], update: [{ id: 100002, input: { name: "changed" } }], create: [{ name: "new" }] }',
    );
    expect(errors).toBeUndefined();
    expect(await lines()).toEqual(['changed', 'line 0', 'new']);
    await save('lines: { delete: [{ id: 100001 }] }');
    expect(await lines()).toEqual(['changed', 'new']);
    expect(await db.Line.count()).toBe(5);
  });

  it.each([
    'update: [{ id: 100006, input: { name: "x" } }]',
    'delete: [{ id: 100001 }, { id: 100006 }]',
    'delete: [{ id: 100008 }]',
  ])("does not reach another parent's row with %s", async (verb) => {
    expect((await save(`lines: { ${verb} }`)).errors[0].extensions.code).toBe('NOT_FOUND');
    expect(await db.Line.count({ where: { name: times(8, (index) => `line ${index}`) } })).toBe(8);
  });

  it("holds an owned row to its own model's policy and to authorize", async () => {
    const policy = { Line: (_, action) => (action === 'read' ? true : { name: 'line 0' }) };
    const authorize = (_, { type, action }) => type !== 'Line' || action === 'read';
    for (const options of [{ policy }, { authorize }])
      for (const verb of ['set: []', 'delete: [{ id: 100002 }]', 'update: [{ id: 100002, input: { name: "x" } }]'])
        expect((await save(`lines: { ${verb} }`, options)).errors[0].extensions.code).toBe('FORBIDDEN');
    expect(await lines()).toEqual(times(5, (index) => `line ${index}`));
  });

  it('updates, replaces and deletes an owned to-one from either side', async () => {
    const notes = async () => (await db.Note.findAll()).map(({ text }) => text);
    for (const wrap of [
      (verb) => `note: { ${verb} }`,
      (verb) => `lines: { update: [{ id: 100001, input: { remark: { ${verb} } } }] }`,
    ]) {
      expect((await save(wrap('update: { text: "a" }'))).errors[0].extensions.code).toBe('NOT_FOUND');
      for (const [verb, expected] of [
        ['create: { text: "a" }', ['a']],
        ['update: { text: "b" }', ['b']],
        ['create: { text: "c" }', ['c']],
        ['delete: true', []],
      ]) {
        expect((await save(wrap(verb))).errors).toBeUndefined();
        expect(await notes()).toEqual(expected);
      }
    }
  });

  it('connects the row with a unique key, or creates it once', async () => {
    const items = ['t1', 'fresh', 'fresh', 't0'].map(
      (name) => `{ where: { name: { eq: "${name}" } }, create: { name: "${name}" } }`,
    );
    expect((await save(`tags: { connect: { id: 100002 }, connectOrCreate: [${items}] }`)).errors).toBeUndefined();
    const tags = await (await db.Invoice.findByPk(100_001)).getTags();
    expect(tags.map(({ name }) => name).sort()).toEqual(['fresh', 't0', 't1']);
    expect(await db.Tag.count()).toBe(4);
    const { errors } = await save('tags: { connectOrCreate: [{ where: { name: { like: "t%" } }, create: {} }] }');
    expect(errors[0].extensions.inputPath).toEqual(['input', 'tags', 'connectOrCreate', 0, 'where']);
  });

  it('offers the new verbs only when asked, and only where they can work', () => {
    expect(Object.keys((createSchema(db.sequelize).getType('LineToManyInput') as any).getFields())).toEqual([
      'create',
      'connect',
      'disconnect',
      'set',
    ]);
    for (const field of ['tags', 'title'])
      expect(() =>
        createSchema(db.sequelize, { models: { Invoice: { fields: { [field]: { owned: true } } } } }),
      ).toThrow(/"owned"/);
  });

  const some = (item, maxLength = 5) => fc.array(item, { maxLength, size: 'max' });
  const key = (count) => fc.integer({ min: 100_001, max: 100_000 + count }).map((id) => ({ id }));
  const keys = (count) => fc.uniqueArray(key(count), { selector: ({ id }) => id, maxLength: 5 });
  const optional = (fields) => fc.record(fields, { requiredKeys: [] });
  const rarely = (rare, usual) => fc.oneof({ weight: 1, arbitrary: rare }, { weight: 12, arbitrary: usual });
  const name = rarely(fc.constantFrom('', 'a\0b', 'PRAGMA INDEX_LIST'), fc.constantFrom(' a ', "o'$1 \\ ?", ':b'));
  const line = optional({
    name,
    code: rarely(fc.constantFrom('c1', 'd'), fc.constant(null)),
    extra: fc.constantFrom({ a: "'\\" }, [1], null),
  });
  const tagItems = some(
    fc.constantFrom('t1', 'u', 'v', 'w').map((tag) => ({ where: { name: { eq: tag } }, create: {} })),
  );
  const newInvoice = optional({
    title: name,
    team: rarely(fc.constant(2), fc.constant(1)),
    lines: optional({ create: some(line) }),
    tags: optional({ connect: keys(3), connectOrCreate: tagItems }),
  });
  const updates = keys(6).chain((all) => fc.tuple(...all.map((each) => line.map((input) => ({ ...each, input })))));
  const lineVerbs = fc.oneof(
    optional({ update: updates, create: some(line) }),
    optional({ set: keys(6), create: some(line) }),
    optional({ delete: keys(5) }),
  );
  const tags = optional({ set: keys(3), connectOrCreate: tagItems });
  const SHOWN =
    '{ title version lines(orderBy: { id: ASC }) { name code extra } tags(orderBy: { name: ASC }) { name } }';
  const mutation = fc.oneof(
    some(newInvoice).map((input) => [
      `($input: [InvoiceCreateInput!]!) { createInvoices(inputs: $input) ${SHOWN} }`,
      input,
    ]),
    optional({ title: name, lines: lineVerbs, tags }).map((input) => [
      `($input: InvoiceUpdateInput!) { updateInvoice(id: 100001, input: $input) ${SHOWN} }`,
      input,
    ]),
    optional({ title: name, tags }).map((input) => [
      `($input: InvoiceUpdateInput!) { updateInvoices(all: true, input: $input) ${SHOWN} }`,
      input,
    ]),
    fc.boolean().map((force) => [`{ deleteInvoices(all: true, force: ${force}) ${SHOWN} }`]),
  );

  /** All that a mutation leaves behind. Counted keys are named by their rank, since a rollback does not give them back. */
  async function outcomeOf(schema, events, [source, input]) {
    await reset();
    events.length = 0;
    const { data, errors } = await execute(db, schema, `mutation ${source}`, { variables: { input } });
    const tables = {};
    for (const model of Object.values<any>(db.sequelize.models))
      tables[model.name] = await model.findAll({ paranoid: false, raw: true, order: model.primaryKeyAttributes });
    const rank = (model, id) => tables[model].findIndex((row) => row.id === id);
    const comparable = (model, row) =>
      Object.entries(row).map(([column, value]) => {
        const owner = { id: model, invoiceId: 'Invoice', InvoiceId: 'Invoice', TagId: 'Tag' }[column];
        return owner ? rank(owner, value) : column.endsWith('At') ? value !== null : value;
      });
    return {
      data,
      errors: errors?.map(({ message, extensions }) => ({ message, extensions })),
      tables: Object.entries<any>(tables).map(([model, rows]) => rows.map((row) => comparable(model, row))),
      events: events
        .toSorted((a, b) => a.topic.localeCompare(b.topic))
        .map((event) => comparable(event.topic.split(':')[0], event)),
    };
  }

  it('ends as Sequelize does when it saves the same rows one by one', { timeout: TIMEOUT }, async () => {
    const { events, options } = withEvents();
    const schema = schemaWith(options);
    const hooks = ['afterValidate', 'afterDestroy'];
    await fc.assert(
      fc.asyncProperty(mutation, async (given: any) => {
        const inBatches = await outcomeOf(schema, events, given);
        for (const type of hooks) db.sequelize.addHook(type, 'rowwise', () => undefined);
        const oneByOne = await outcomeOf(schema, events, given).finally(() =>
          hooks.forEach((type) => db.sequelize.removeHook(type, 'rowwise')),
        );
        expect(inBatches).toEqual(oneByOne);
      }),
      runs(40),
    );
  });
});
