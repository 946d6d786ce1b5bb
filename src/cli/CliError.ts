/** A failure that the person at the terminal can mend. Its message says how. */
export class CliError extends Error {}

/** One line, without the password of any URL in it or any of `secrets`. */
export function toLine(error: unknown, secrets: readonly string[]): string {
  let text = (error instanceof Error ? error.message : String(error)).replace(/\s*\n\s*/g, ' ');
  text = text.replace(/(:\/\/[^:/\s]*:)\S*@/g, '$1***@').replace(/(password=)[^&\s]*/gi, '$1***');
  for (const secret of secrets) if (secret.length > 3) text = text.replaceAll(secret, '***');
  return text;
}
