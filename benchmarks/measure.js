import { isDeepStrictEqual } from 'node:util';
import { countAtDriver } from './database.js';

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** Workload 1 asks for another album each round, so that nothing can keep an answer or a statement's text. */
export const variablesFor = (round) => ({ id: 1 + ((round * 37) % 347) });

export async function timed(run, round) {
  const start = performance.now();
  JSON.stringify(await run(variablesFor(round)));
  return performance.now() - start;
}

/** The answer without drizzle's junction objects, and with `unordered` without the order of its lists. */
function normalise(value, unordered) {
  if (Array.isArray(value)) {
    const items = value.map((item) => normalise(item, unordered));
    return unordered ? items.sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1)) : items;
  }
  if (typeof value !== 'object' || value === null) return value;
  return value.link
    ? normalise(value.link, unordered)
    : Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, normalise(inner, unordered)]));
}

/** Checks that every contender gives the first one's answer, and counts its statements and rows. */
export async function check(db, contenders, workload) {
  const entries = [];
  let expected;
  for (const contender of contenders.filter(({ cannot = [] }) => !cannot.includes(workload.number))) {
    const run = contender.prepare(workload);
    // The first run opens connections, which have statements of their own.
    await run(variablesFor(0));
    const { result, statements, rows } = await countAtDriver(db, async () =>
      JSON.parse(JSON.stringify(await run(variablesFor(0)))),
    );
    const place = `${contender.name} on workload ${workload.number}`;
    if (result.errors) throw new Error(`${place}: ${result.errors[0].message}`);
    expected ??= result.data;
    if (!isDeepStrictEqual(normalise(result.data, contender.unordered), normalise(expected, contender.unordered)))
      throw new Error(`${place} gives another answer.`);
    if (contender.isOurs && statements > workload.statements)
      throw new Error(`${place} takes ${statements} statements, not ${workload.statements}`);
    entries.push({ name: contender.name, run, statements, rows });
  }
  return entries;
}

/** Times the contenders in turn, in a new order each round, after a third as many rounds to warm up. */
export async function race(entries, rounds) {
  const times = new Map(entries.map(({ name }) => [name, []]));
  const latest = new Map();
  let state = 1;
  for (let round = -Math.ceil(rounds / 3); round < rounds; round++) {
    const shuffled = entries
      .map((entry) => ({ entry, at: (state = (state * 48271) % 2147483647) }))
      .sort((a, b) => a.at - b.at);
    for (const { name, run } of shuffled.map(({ entry }) => entry)) {
      // A contender that would take more than three seconds in all runs in every fifth round.
      if (entries.length > 2 && latest.get(name) * rounds > 3000 && round % 5 !== 0) continue;
      latest.set(name, await timed(run, round + rounds));
      if (round >= 0) times.get(name).push(latest.get(name));
    }
  }
  return entries.map(({ name, statements, rows }) => ({ name, statements, rows, ms: median(times.get(name)) }));
}
