// Adds up vitest's JSON reports. A skipped test means a missing database, so it fails the run.
import { readFileSync } from 'node:fs';

const tests = process.argv
  .slice(2)
  .flatMap((file) => JSON.parse(readFileSync(file, 'utf8')).testResults)
  .flatMap(({ assertionResults }) => assertionResults);
const lacksMysql = !process.env.TEST_MYSQL_URL;
const expected = tests.filter(({ ancestorTitles: [title = ''] }) => !(lacksMysql && title.endsWith(' on mysql')));
const [passed, failed] = ['passed', 'failed'].map(
  (outcome) => expected.filter(({ status }) => status === outcome).length,
);
const skipped = expected.length - passed - failed;

console.log(`${passed} passed, ${failed} failed, ${skipped} skipped`);
if (lacksMysql) console.log(`MySQL could not be started, so its ${tests.length - expected.length} tests did not run.`);
process.exitCode = failed + skipped > 0 ? 1 : 0;
