#!/usr/bin/env node
import { run } from './run.js';

/** One line, without the password of any URL in it or any of `secrets`. */
function toLine(error: unknown, secrets: readonly string[]): string {
  let text = (error instanceof Error ? error.message : String(error)).replace(/\s*\n\s*/g, ' ');
  text = text.replace(/(:\/\/[^:/\s]*:)\S*@/g, '$1***@').replace(/(password=)[^&\s]*/gi, '$1***');
  for (const secret of secrets) if (secret.length > 3) text = text.replaceAll(secret, '***');
  return text;
}

const args = process.argv.slice(2);

run(args).catch((error: unknown) => {
  const passwords = args.flatMap((arg) => /:\/\/[^:/]*:(.*)@/.exec(arg)?.[1] ?? []);
  // A module's own connections or timers could keep the process alive.
  process.stderr.write(`sequelize-lookahead: ${toLine(error, passwords)}\n`, () => process.exit(1));
});
