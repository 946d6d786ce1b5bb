// Adds up vitest's JSON reports. A suite whose server is not configured is left out of a run, so each is looked for here.
import { readFileSync } from 'node:fs';

const files = process.argv.slice(2).flatMap((file) => JSON.parse(readFileSync(file, 'utf8')).testResults);
const tests = files.flatMap(({ assertionResults }) => assertionResults);
const lacksMysql = !process.env.TEST_MYSQL_URL;
const dialects = ['sqlite', 'postgres', 'mariadb', 'mariadb-by-mysql2', ...(lacksMysql ? [] : ['mysql'])];
const missing = [
  ...[...dialects.map((dialect) => ` on ${dialect} `), 'Chinook', 'Redis', 'PgBouncer', 'Node 22'].filter(
    (words) => !tests.some(({ fullName }) => fullName.includes(words)),
  ),
  ...files.filter(({ assertionResults }) => assertionResults.length === 0).map(({ name }) => name),
];
const [passed, failed] = ['passed', 'failed'].map((outcome) => tests.filter(({ status }) => status === outcome).length);
const skipped = tests.length - passed - failed;

console.log(`${passed} passed, ${failed} failed, ${skipped} skipped`);
for (const suite of missing) console.log(`No test ran for: ${suite.trim()}`);
if (lacksMysql) console.log('MySQL could not be started, so its tests did not run.');
process.exitCode = failed + skipped + missing.length > 0 ? 1 : 0;
