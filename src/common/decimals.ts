/** A decimal as text. SQLite keeps one as a float, which is rounded to the column's scale, if it has one. */
export function decimalText(value: unknown, scale: number | undefined): unknown {
  if (typeof value !== 'number') return value;
  return scale === undefined ? String(value) : value.toFixed(scale);
}
