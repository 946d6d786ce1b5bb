import { execute, parse } from 'graphql';
import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { createSchema } from '../../src/index.js';

/** A statement that keeps the process waiting for 10 ms counts as slow, so each turn takes longer than that. */
const TURN_MILLISECONDS = 15;
const RUNS_IN_A_ROW = 8;
const MOST_RUNS = 100;

/** Until the test ends, the event loop is never idle and hears of every answer late, as under many clients. */
function keepEventLoopBusy() {
  let next = setImmediate(function work() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, TURN_MILLISECONDS);
    next = setImmediate(work);
  });
  onTestFinished(() => clearImmediate(next));
}

onEachDialect(
  'a fast statement in a busy process',
  (dialect) => {
    // A connection sees only its own prepared statements.
    const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize), { pool: { max: 1 } });

    async function countPreparedRuns() {
      const [{ count }] = await db.sequelize.query(
        'SELECT coalesce(sum(generic_plans + custom_plans), 0)::int AS count FROM pg_prepared_statements',
        { type: 'SELECT' },
      );
      return count;
    }

    it('stays prepared from one run to the next', async () => {
      const schema = createSchema(db.sequelize);
      const document = parse('{ user(id: 1) { name } }');
      keepEventLoopBusy();
      // A run that counts as slow is followed by an unprepared one, so a streak shows that none did. A loaded machine can
      // make a run slow in earnest, which only starts the streak again.
      let [streak, preparedRuns] = [0, 0];
      for (let run = 0; run < MOST_RUNS && streak < RUNS_IN_A_ROW; run++) {
        expect(await execute({ schema, document })).toEqual({ data: { user: { name: 'ada' } } });
        const before = preparedRuns;
        preparedRuns = await countPreparedRuns();
        streak = preparedRuns > before ? streak + 1 : 0;
      }
      expect(streak, 'prepared runs in a row').toBe(RUNS_IN_A_ROW);
    });
  },
  ['postgres'],
);
