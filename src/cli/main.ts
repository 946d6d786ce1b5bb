#!/usr/bin/env node
import { toLine } from './CliError.js';
import { run } from './run.js';

const args = process.argv.slice(2);

run(args).catch((error: unknown) => {
  const passwords = args.flatMap((arg) => /:\/\/[^:/]*:(.*)@/.exec(arg)?.[1] ?? []);
  // A module's own connections or timers could keep the process alive.
  process.stderr.write(`sequelize-lookahead: ${toLine(error, passwords)}\n`, () => process.exit(1));
});
