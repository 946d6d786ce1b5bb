import { fork } from 'node:child_process';
import { once } from 'node:events';
import { makeExecutableSchema } from '@graphql-tools/schema';
import autocannon from 'autocannon';
import { execute, parse } from 'graphql';
import { createSchema, getFindOptions } from '../dist/index.mjs';
import { interpreted } from './contenders/executors.js';
import { ours } from './contenders/ours.js';
import { seededData } from './data.js';
import { analyze, withDatabase } from './database.js';
import { check, median, race } from './measure.js';
import { ROOTS, TYPE_DEFS } from './models.js';
import { milliseconds, table } from './report.js';
import { handWrittenHead, toDocument, WORKLOADS } from './workloads.js';

async function inChild({ dialect, url }, job, work) {
  const child = fork(new URL('child.js', import.meta.url), [JSON.stringify({ dialect, url, ...job })], {
    // A small nursery keeps garbage from passing for memory in use.
    execArgv: job.task === 'memory' ? ['--expose-gc', '--max-semi-space-size=1'] : [],
  });
  const [message] = await once(child, 'message');
  try {
    return await work(message);
  } finally {
    child.disconnect();
    await once(child, 'exit');
  }
}

/** `getFindOptions` alone, on the `info` of a real execution: of a new document each time, and of the same one. */
export function compileTimes({ models }) {
  const timeOf = (workload, isNew) => {
    const times = [];
    const compile = (_, __, ___, info) => {
      const start = performance.now();
      getFindOptions({ model: models[ROOTS[workload.root.name]], info });
      times.push((performance.now() - start) * 1000);
      return workload.root.isList ? [] : null;
    };
    const schema = makeExecutableSchema({
      typeDefs: TYPE_DEFS,
      resolvers: { Query: { [workload.root.name]: compile } },
    });
    const source = toDocument(workload, handWrittenHead);
    const same = parse(source);
    for (let id = 0; id < 3000; id++)
      execute({ schema, document: isNew ? parse(source) : same, variableValues: { id } });
    return median(times).toFixed(0);
  };
  const row = (title, isNew) => [title, ...WORKLOADS.map((workload) => timeOf(workload, isNew))];
  return table(
    ['Median µs', ...WORKLOADS.map(({ number }) => number)],
    [row('a new document', true), row('a cached document', false)],
  );
}

/** The workloads whose answer grows with the data, at its usual size and at ten times that. */
export function tenfold(target) {
  const compare = async (small, large) => {
    const rows = [];
    for (const workload of [3, 4, 6, 7].map((number) => WORKLOADS[number - 1])) {
      for (const name of ['ours, findAll', 'ours, generated']) {
        const entries = [];
        for (const db of [small, large]) {
          const [entry] = await check(
            db,
            ours(db).filter((each) => each.name === name),
            workload,
          );
          entries.push({
            ...entry,
            name: db.url,
            memory: await inChild(db, { task: 'memory', name, number: workload.number }, (message) => message),
          });
        }
        const [a, b] = (await race(entries, 6)).map((result, index) => ({ ...result, ...entries[index].memory }));
        const growth = (key, show) => `${show(a[key])} → ${show(b[key])} (${(b[key] / a[key]).toFixed(1)}×)`;
        rows.push([
          `${workload.number}, ${name}`,
          `${a.statements} → ${b.statements}`,
          growth('ms', milliseconds),
          growth('peak', (megabytes) => megabytes.toFixed(1)),
        ]);
      }
    }
    return table(['Workload', 'Statements', 'Median ms', 'Peak heap, MB'], rows);
  };
  return withDatabase(
    target,
    () => seededData(1),
    (small) =>
      withDatabase(
        target,
        () => seededData(10),
        (large) => compare(small, large),
      ),
  );
}

/** 20 albums with their 3 longest tracks, where 1,000 albums share all the tracks. */
export function deepPage(target) {
  const albums = () => ({ Album: Array.from({ length: 1000 }, (_, n) => ({ id: n + 1, title: `album ${n}` })) });
  const entryFor = async (db, thousands) => {
    await db.sequelize.query(`INSERT INTO track (id, name, album_id, milliseconds)
      SELECT a.id * 1000 + b.id - 1, 'track', a.id, (a.id * 7919 + b.id * 104729) % 600000 FROM album a, album b WHERE b.id <= ${thousands}`);
    await db.sequelize.query('CREATE INDEX longest ON track (album_id, milliseconds DESC, id)');
    await analyze(db);
    const source =
      '{ albums(limit: 20) { title tracks(orderBy: { milliseconds: DESC }, limit: 3) { name milliseconds } } }';
    return { name: String(thousands), run: interpreted(createSchema(db.sequelize), source) };
  };
  const compare = async (small, large) => {
    const [a, b] = await race([await entryFor(small, 10), await entryFor(large, 1000)], 100);
    return [target.dialect, milliseconds(a.ms), milliseconds(b.ms), `${(b.ms / a.ms).toFixed(2)}×`];
  };
  return withDatabase(target, albums, (small) => withDatabase(target, albums, (large) => compare(small, large)));
}

/** Requests a second from 50 clients, with each contender behind the same minimal HTTP server. */
export async function throughput(db, names) {
  const numbers = [1, 2, 6];
  const rows = [];
  for (const name of names) {
    const load = async ({ port }) => {
      const cells = [];
      for (const number of numbers) {
        const fire = (duration) =>
          autocannon({ url: `http://127.0.0.1:${port}/${number}`, connections: 50, duration, timeout: 60 });
        await fire(3);
        const result = await fire(4);
        if (result.non2xx + result.errors > 0) throw new Error(`${name} failed under load.`);
        cells.push(Math.round(result.requests.total / result.duration));
      }
      return cells;
    };
    rows.push([name, ...(await inChild(db, { task: 'serve', name }, load))]);
  }
  return table(['Requests a second', ...numbers], rows);
}
