import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';

// Set before graphql-js loads, which reads it once.
process.env.NODE_ENV = 'production';
const { CAN_RUN_POSTGRAPHILE, contendersFor } = await import('./contenders/index.js');
const { chinookData, seededData } = await import('./data.js');
const { delayedUrl, open, withDatabase } = await import('./database.js');
const extras = await import('./extras.js');
const { check, race } = await import('./measure.js');
const { chart, countTable, ratioTable, table, timeTable } = await import('./report.js');
const { bulkWrites } = await import('./writes.js');
const { WORKLOADS } = await import('./workloads.js');

const flag = { type: 'boolean', default: false };
const { values: flags } = parseArgs({
  options: {
    check: flag,
    all: flag,
    write: flag,
    only: { type: 'string', default: '.' },
    workloads: { type: 'string' },
    parts: { type: 'string', default: '.' },
  },
});
const { BENCH_POSTGRES_URL, BENCH_MARIADB_URL, BENCH_MYSQL_URL, CHINOOK_DIR } = process.env;
const targets = [
  ...(BENCH_POSTGRES_URL ? [{ dialect: 'postgres', server: BENCH_POSTGRES_URL }] : []),
  ...(BENCH_MARIADB_URL ? [{ dialect: 'mariadb', server: BENCH_MARIADB_URL }] : []),
  ...(BENCH_MYSQL_URL ? [{ dialect: 'mysql', server: BENCH_MYSQL_URL }] : []),
  { dialect: 'sqlite' },
];
const workloads = WORKLOADS.filter(({ number }) => flags.workloads?.split(',').includes(String(number)) ?? true);
const FAST = /^(join-monster|drizzle-graphql|PostGraphile 5|hand-written, .*|ours.*|floor)$/;
const WITHOUT_LAZY = /^(?!lazy)/;
const wants = (part) => new RegExp(flags.parts).test(part);
const docs = new URL('../docs/', import.meta.url);

/** Prints a table, and with `--write` puts it between its markers in the docs. */
function publish(name, text) {
  console.log(`\n## ${name}\n\n${text}`);
  if (!flags.write) return;
  const page = new URL('benchmarks.md', docs);
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(
      new RegExp(`(<!-- ${name} -->)[^]*?(<!-- end -->)`),
      (_, start, end) => `${start}\n\n${text}\n\n${end}`,
    ),
  );
}

async function compare(db, only, share = 1) {
  const { contenders, close } = await contendersFor(db, only);
  const results = [];
  try {
    const checked = [];
    for (const workload of workloads) checked.push({ workload, entries: await check(db, contenders, workload) });
    if (flags.check) return checked;
    for (const { workload, entries } of checked)
      results.push({ workload, entries: await race(entries, Math.ceil(workload.rounds * share)) });
    return results;
  } finally {
    await close();
  }
}

async function describeSetUp(db) {
  const version = (name, from) =>
    `${name} ${JSON.parse(readFileSync(new URL(`${from}node_modules/${name}/package.json`, import.meta.url), 'utf8')).version}`;
  const shared = ['sequelize', 'graphql', 'graphql-jit', 'pg', 'mariadb', 'mysql2', 'sqlite3'].map((name) =>
    version(name, '../'),
  );
  const rivals = [
    'graphql-sequelize',
    'dataloader-sequelize',
    'graphql-sequelize-query-loader',
    'join-monster',
    'drizzle-graphql',
    'drizzle-orm',
    'postgraphile',
  ];
  const machine = `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, shared by Node ${process.versions.node} and ${db.dialect} ${await db.sequelize.databaseVersion()}`;
  return `${machine}. Packages: ${[...shared, ...rivals.map((name) => version(name, ''))].join(', ')}.`;
}

async function runExtras(db) {
  publish('compile', extras.compileTimes(db));
  if (db.dialect !== 'postgres') return;
  const delayed = open({ ...db, url: await delayedUrl(db.url, 2) });
  publish('latency', timeTable(await compare(delayed, FAST, 0.4).finally(() => delayed.sequelize.close())));
}

async function runThroughput(db) {
  const served = [
    'join-monster',
    'drizzle-graphql',
    ...(CAN_RUN_POSTGRAPHILE ? ['PostGraphile 5'] : []),
    'ours, findAll',
    'ours, generated',
    'ours, generated, jit',
    'floor',
  ];
  publish('throughput', await extras.throughput(db, served));
}

if (BENCH_POSTGRES_URL && !CAN_RUN_POSTGRAPHILE) {
  if (flags.write) throw new Error('--write needs Node 22 or newer, or the tables would lose PostGraphile 5.');
  console.warn('PostGraphile 5 is left out: it needs Node 22 or newer.');
}

console.log(WORKLOADS.map(({ number, title }) => `${number}. ${title}`).join('\n'));
for (const target of flags.all || flags.check ? targets : targets.slice(0, 1)) {
  const isFirst = target === targets[0];
  const datasets = {
    seeded: () => seededData(),
    ...(CHINOOK_DIR && isFirst && { chinook: (models) => chinookData(CHINOOK_DIR, models) }),
  };
  for (const [dataset, makeData] of Object.entries(datasets)) {
    if (!wants(`${target.dialect} ${dataset}`)) continue;
    const isMain = isFirst && dataset === 'seeded';
    // Lazy resolvers take most of a run's time, so they are timed in the main table alone.
    const only = {
      test: (name) => new RegExp(flags.only).test(name) && (isMain || flags.check || WITHOUT_LAZY.test(name)),
    };
    await withDatabase(target, makeData, async (db) => {
      const results = await compare(db, only, isMain ? 1 : 0.3);
      const name = `${db.dialect} ${dataset}`;
      publish(`${name} counts`, countTable(results));
      if (flags.check) return;
      publish(`${name} times`, timeTable(results));
      publish(`${name} ratios`, ratioTable(results));
      if (!isMain) return;
      publish('set-up', await describeSetUp(db));
      if (flags.write && db.dialect === 'postgres') writeFileSync(new URL('benchmarks.svg', docs), chart(results));
      if (flags.all) await runExtras(db);
    });
  }
}
if (flags.all && wants('tenfold')) publish('tenfold', await extras.tenfold(targets[0]));
if (flags.all && wants('deep page')) {
  const rows = [];
  for (const target of targets) rows.push(await extras.deepPage(target));
  publish('deep page', table(['Median ms', '10,000 tracks', '1,000,000 tracks', 'Ratio'], rows));
}

if (flags.all && wants('writes')) {
  const rows = [];
  for (const target of targets) rows.push(...(await bulkWrites(target)));
  publish('writes', table(["Median ms / over Sequelize's / statements", 'Create', 'Update', 'Delete'], rows));
}

if (flags.all && wants('throughput') && targets[0].dialect === 'postgres')
  await withDatabase(targets[0], () => seededData(), runThroughput);
