/** The parts of the benchmark that need a process of their own: peak memory, and an HTTP server. */
import { createServer } from 'node:http';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { contendersFor } from './contenders/index.js';
import { open } from './database.js';
import { variablesFor } from './measure.js';
import { WORKLOADS } from './workloads.js';

const { task, dialect, url, name, number } = JSON.parse(process.argv[2]);
const db = open({ dialect, url });
const { contenders } = await contendersFor(db, { test: (each) => each === name });

if (task === 'memory') {
  const run = contenders[0].prepare(WORKLOADS[number - 1]);
  await run(variablesFor(0));
  globalThis.gc();
  const resting = getHeapStatistics().used_heap_size;
  const profiler = new GCProfiler();
  profiler.start();
  JSON.stringify(await run(variablesFor(0)));
  // The heap is fullest just before a collection.
  globalThis.gc();
  const peak = Math.max(...profiler.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize));
  process.send({ peak: (peak - resting) / 2 ** 20 });
} else {
  const runs = WORKLOADS.map((workload) => contenders[0].prepare(workload));
  let round = 0;
  const server = createServer(async (request, response) => {
    const result = await runs[Number(request.url.slice(1)) - 1](variablesFor(round++));
    response.writeHead(result.errors ? 500 : 200, { 'content-type': 'application/json' }).end(JSON.stringify(result));
  });
  server.listen(0, '127.0.0.1', () => process.send({ port: server.address().port }));
}
process.on('disconnect', () => process.exit());
