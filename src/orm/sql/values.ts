/** Values that a `Date` or a number would round, and arrays and ranges, which may hold them. */

/** An instant, with the digits that a `Date` cannot hold. */
export class Instant extends Date {
  constructor(
    date: Date,
    readonly microseconds = '',
  ) {
    super(date);
  }
}

/** A number kept as checked digits, because a float would round it. */
export class Digits {
  constructor(readonly text: string) {}
}

/** One end of a range. A null value is no bound. */
export interface Bound {
  readonly value: unknown;
  readonly inclusive: boolean;
}

function elementText(value: unknown): string {
  if (value instanceof Instant) return value.toISOString().replace('Z', `${value.microseconds}Z`);
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Digits) return value.text;
  if (Buffer.isBuffer(value)) return `\\x${value.toString('hex')}`;
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function quoteElement(value: unknown): string {
  return `"${elementText(value).replace(/["\\]/g, '\\$&')}"`;
}

// PostgreSQL gives a text literal the type of the column that it is compared with, so these need no cast.

export function arrayText(values: readonly unknown[]): string {
  return `{${values.map((value) => (value === null ? 'NULL' : quoteElement(value))).join(',')}}`;
}

export function rangeText([lower, upper]: readonly Bound[]): string {
  if (!lower || !upper) return 'empty';
  const [from, to] = [lower, upper].map(({ value }) => (value === null ? '' : quoteElement(value)));
  return `${lower.inclusive ? '[' : '('}${from},${to}${upper.inclusive ? ']' : ')'}`;
}
