import { DataTypes } from 'sequelize';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { createSchema } from '../../src/index.js';

const { INTEGER, STRING } = DataTypes;

async function setUp(sequelize) {
  const plain = { timestamps: false };
  const Doc = sequelize.define('Doc', { title: { type: STRING, unique: true }, tenantId: INTEGER }, plain);
  const Note = sequelize.define('Note', { text: STRING, tenantId: INTEGER }, plain);
  Doc.hasMany(Note, { as: 'notes', foreignKey: 'docId' });
  await sequelize.sync();
  return { Doc, Note };
}

/** Runs `edit` on each input of a mutation, in place. */
const editing = (edit) => (args) => void [args.input ?? args.inputs].flat().forEach(edit);
const setting = (values) => editing((input) => Object.assign(input, values));

function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([message]) => message);
}

onEachDialect('a value that a hook puts in an input', (dialect) => {
  const db = useDatabase(dialect, setUp);
  beforeEach(async () => {
    for (const model of [db.Note, db.Doc]) await model.destroy({ where: {} });
    await db.Doc.create({ id: 100, title: 'old', tenantId: 1 });
  });

  const schemaWith = (mutation, tenantId: any = { writable: false }, more = {}) =>
    createSchema(db.sequelize, { defaults: { fields: { tenantId }, operations: { mutation } }, ...more });
  const tenantOf = async (title) => (await db.Doc.findOne({ where: { title } }))?.tenantId;
  const CREATE = 'mutation { createDoc(input: { title: "new" }) { id } }';
  const UPDATE = 'mutation { updateDoc(id: 100, input: { title: "new" }) { id } }';

  it.each([
    CREATE,
    UPDATE,
    'mutation { createDocs(inputs: [{ title: "new" }]) { id } }',
    'mutation { updateDocs(all: true, input: { title: "new" }) { id } }',
    'mutation { upsertDoc(where: { title: { eq: "new" } }, input: {}) { id } }',
  ])('is stored by %s', async (source) => {
    await query(db, schemaWith({ before: setting({ tenantId: 7 }) }), source);
    expect(await tenantOf('new')).toBe(7);
  });

  it.each([
    ['is hidden', false, 'tenantId'],
    ['is renamed, by its new name', { name: 'tenant', writable: false }, 'tenant'],
    ["is renamed, by the model's name", { name: 'tenant', writable: false }, 'tenantId'],
  ])('is stored where the field %s', async (_, field, key) => {
    await query(db, schemaWith({ before: setting({ [key]: 7 }) }, field), CREATE);
    expect(await tenantOf('new')).toBe(7);
  });

  it('is stored in a nested row', async () => {
    const before = editing(({ notes }) => (notes.create[0].tenantId = 7));
    await query(db, schemaWith({ before }), 'mutation { createDoc(input: { notes: { create: [{}] } }) { id } }');
    expect((await db.Note.findOne()).tenantId).toBe(7);
  });

  it.each([CREATE, UPDATE])('is held to the policy in %s', async (source) => {
    const policy = { Doc: () => ({ tenantId: 1 }) };
    const asTenant = (tenantId) => schemaWith({ before: setting({ tenantId }) }, undefined, { policy });
    expect((await execute(db, asTenant(2), source)).code).toBe('FORBIDDEN');
    expect(await tenantOf('new')).toBeUndefined();
    await query(db, asTenant(1), source);
    expect(await tenantOf('new')).toBe(1);
  });

  it("needs none of the client's rights", async () => {
    const authorize = (_, { field }) => field !== 'tenantId';
    await query(db, schemaWith({ before: setting({ tenantId: 7 }) }, undefined, { authorize }), CREATE);
    expect(await tenantOf('new')).toBe(7);
  });

  it("may repeat a stored row's key, but not change it", async () => {
    await db.Doc.create({ id: 101, title: 'other' });
    const { message } = await execute(db, schemaWith({ before: setting({ id: 101 }) }), UPDATE);
    expect(message).toContain('the key of a stored row cannot change');
    await query(db, schemaWith({ before: setting({ id: 100 }) }), UPDATE);
    expect((await db.Doc.findAll({ order: ['id'] })).map(({ title }) => title)).toEqual(['new', 'other']);
  });

  it('is reported if the model has no such attribute', async () => {
    const warned = warnings();
    await query(db, schemaWith({ before: setting({ tenantID: 7 }) }), CREATE);
    expect(warned()).toEqual([expect.stringContaining('Did you mean "tenantId"?')]);
  });

  it.each([
    ['a scalar', 'scalar Loose'],
    ['an input type that has the field', 'input Loose { title: String, tenantId: Int }'],
  ])('is not taken from a client, where the app made the input %s', async (_, typeDefs) => {
    const warned = warnings();
    const models = { Doc: { operations: { create: { args: { input: 'Loose!' } } } } };
    const schema = schemaWith({}, undefined, { typeDefs, models });
    await query(db, schema, 'mutation { createDoc(input: { title: "new", tenantId: 7 }) { id } }');
    expect(await tenantOf('new')).toBeNull();
    expect(warned()).toEqual([expect.stringContaining('does not store "tenantId"')]);
  });
});
