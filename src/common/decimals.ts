/** A decimal as text. SQLite keeps one as a float, which is rounded to the column's scale, if it has one. */
export function decimalText(value: unknown, scale: number | undefined): unknown {
  if (typeof value !== 'number') return value;
  return scale === undefined ? String(value) : value.toFixed(scale);
}

/** A number that a driver gave as text. Blank text, which SQLite allows in any column, must not pass for 0. */
export function toNumber(value: unknown): number {
  return typeof value === 'string' && value.trim() === '' ? NaN : Number(value);
}

/** Whether the text is a number that may stand in SQL without quotes. */
export function isNumeral(text: string): boolean {
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(text);
}
