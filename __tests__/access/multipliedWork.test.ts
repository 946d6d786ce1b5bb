import { Op } from 'sequelize';
import { expect, it, onTestFinished } from 'vitest';
import { addLongReports, setUpBacklog, TASKS } from '../../__mocks__/backlog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { execute, query } from '../../__mocks__/execute.js';
import { runProgram } from '../../__mocks__/processes.js';
import { LONG_LOOKUPS, LONG_WRITES, READS, REQUESTS } from '../../__mocks__/programs/multiplyingRequests.js';
import { range } from '../../__mocks__/workspaceModels.js';
import { createSchema } from '../../src/index.js';

const REFUSED = { codes: ['LIMIT_EXCEEDED'] };

onEachDialect('work that aliases, parents or rows multiply', (dialect) => {
  const db = useDatabase(dialect, setUpBacklog);

  /** Sends the requests from a process with a 512 MB heap, and returns their outcomes by name. */
  async function send(...names) {
    const program = ['--max-old-space-size=512', '--import=tsx', '__mocks__/programs/multiplying.ts'];
    const { stdout, stderr } = await runProgram(process.execPath, [...program, dialect, db.url, ...names]);
    expect(stderr).toBe('');
    return JSON.parse(stdout);
  }
  const each = (requests, outcome) => Object.fromEntries(Object.keys(requests).map((name) => [name, outcome]));
  const undoWritesAfterwards = () =>
    onTestFinished(async () => {
      await db.Note.destroy({ where: {} });
      await db.Task.update({ points: 0, body: null }, { where: {} });
    });

  it('is refused before any relation is read, though the relations have no rows', async () => {
    const outcome = { ...REFUSED, message: expect.stringContaining('too many relations'), statements: 1 };
    expect(await send(...Object.keys(READS))).toMatchObject(each(READS, outcome));
  });

  it('is counted over all aliases of the parents', async () => {
    const { 'aliases of the parents': outcome } = await send('aliases of the parents');
    expect(outcome).toMatchObject(REFUSED);
    expect(outcome.statements).toBeLessThan(40);
  });

  it('is refused before a long value is written to many rows', async () => {
    const outcome = { ...REFUSED, message: expect.stringContaining('write more than 64000000 bytes') };
    const outcomes = await send(...Object.keys(LONG_WRITES));
    expect(outcomes).toMatchObject(each(LONG_WRITES, outcome));
    for (const [name, { writes }] of Object.entries<any>(outcomes)) expect(writes, name).toBe(0);
    expect(await db.Task.count({ where: { body: null, file: null } })).toBe(TASKS);
    expect(await db.Log.count({ where: { line: null } })).toBe(TASKS);
    for (const model of [db.Note, db.TaskLabel, db.Folder]) expect(await model.count(), model.name).toBe(0);
  });

  it('is refused without reading once the rows to write are spent', async () => {
    undoWritesAfterwards();
    const outcomes = await send('aliases of an invalid update', 'aliases of an update', 'aliases of a create');
    expect(outcomes).toMatchObject({
      'aliases of an invalid update': { codes: ['BAD_USER_INPUT', 'LIMIT_EXCEEDED'], errors: 300, transactions: 2 },
      'aliases of an update': { ...REFUSED, errors: 299, transactions: 2 },
      'aliases of a create': { ...REFUSED, errors: 299, transactions: 2 },
    });
    expect(await db.Task.count({ where: { points: 1 } })).toBe(TASKS);
    expect(await db.Note.count()).toBe(6000);
  });

  it('is counted for mutations that find no row', async () => {
    const { 'aliases of a delete of nothing': outcome } = await send('aliases of a delete of nothing');
    expect(outcome).toMatchObject({ ...REFUSED, errors: 600, transactions: 400 });
  });

  it('is refused when mutations repeat a long condition', async () => {
    const { 'aliases of a long condition': outcome } = await send('aliases of a long condition');
    expect(outcome).toMatchObject({ ...REFUSED, message: expect.stringContaining('arguments repeat') });
    expect(outcome.transactions).toBeLessThan(70);
  });

  it('is refused when a write must look up too many bytes', async () => {
    await addLongReports(db);
    onTestFinished(() => db.Report.destroy({ truncate: true }).then(() => undefined));
    const outcome = { ...REFUSED, message: expect.stringContaining('reads more than 128000000 bytes'), writes: 0 };
    expect(await send(...Object.keys(LONG_LOOKUPS))).toMatchObject(each(LONG_LOOKUPS, outcome));
    expect(await db.Report.count({ where: { ownerId: 1, points: 0 } })).toBe(2500);
  });

  it('leaves room for ordinary large requests', async () => {
    undoWritesAfterwards();
    const names = Object.keys(REQUESTS).filter((name) => name.startsWith('an ordinary'));
    for (const [name, { codes }] of Object.entries<any>(await send(...names))) expect(codes, name).toEqual([]);
    expect(await db.Task.count({ where: { body: { [Op.not]: null } } })).toBe(TASKS);
    expect(await db.Note.count()).toBe(10_000);
  });

  it('has a bulk write read one row more than it may write, and later fields none', async () => {
    const schema = createSchema(db.sequelize, { limits: { listValues: 5 } });
    onTestFinished(() => db.Note.destroy({ where: {} }).then(() => undefined));
    const { data, statements } = await execute(
      db,
      schema,
      `mutation {
        first: createNotes(inputs: [{}, {}, {}]) { body }
        second: deleteTasks(all: true) { id }
        third: deleteTask(id: 1) { id }
        fourth: deleteLogs(all: true) { line }
      }`,
    );
    expect(data).toEqual({ first: range(3, () => ({ body: null })), second: null, third: null, fourth: null });
    expect(statements.filter((sql) => /FROM .(Tasks|Logs)./.test(sql))).toEqual([
      expect.stringMatching(/LIMIT (0, )?3\b/),
    ]);
    expect(await db.Task.count()).toBe(TASKS);
  });

  it('has no mutation begin once a budget for reading is spent', async () => {
    undoWritesAfterwards();
    const schema = createSchema(db.sequelize, { limits: { rows: 2 } });
    const source = 'mutation { a: createNotes(inputs: [{}, {}, {}]) { id } b: deleteTask(id: 1) { id } }';
    const { data, statements } = await execute(db, schema, source);
    expect(data).toEqual({ a: null, b: null });
    expect(statements.filter((sql) => /FROM .Tasks./.test(sql))).toEqual([]);
  });

  if (dialect !== 'sqlite') return;

  it('may take more relations under a higher limit on rows, values or statements', async () => {
    const source = `{ tasks { ${range(30, (n) => `a${n}: owner { id }`)} } }`;
    expect((await execute(db, createSchema(db.sequelize), source)).code).toBe('LIMIT_EXCEEDED');
    for (const limits of [{ rows: 1_000_000 }, { values: Infinity }, { statements: 400 }])
      expect((await query(db, createSchema(db.sequelize, { limits }), source)).data.tasks).toHaveLength(TASKS);
  });

  it('may write more bytes under a higher limit on bytes, and as many under a lower one', async () => {
    undoWritesAfterwards();
    const update = (rows, bytes) =>
      execute(
        db,
        createSchema(db.sequelize, { limits: { bytes } }),
        `mutation { updateTasks(where: { id: { lte: ${rows} } }, input: { body: "${'x'.repeat(60_000)}" }) { id } }`,
      );
    expect((await update(2, 100)).errors).toBeUndefined();
    expect((await update(1100, 64_000_000)).code).toBe('LIMIT_EXCEEDED');
    expect((await update(1100, 70_000_000)).errors).toBeUndefined();
  });
});
