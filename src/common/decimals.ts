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

/** The number without an exponent, which would make a database read it as a float. */
export function withoutExponent(text: string): string {
  const [, sign = '', whole = '', fraction = '', exponent] = /^(-?)(\d*)\.?(\d*)e([+-]?\d+)$/i.exec(text) ?? [];
  if (exponent === undefined) return text;
  const point = whole.length + Number(exponent);
  const digits = '0'.repeat(Math.max(1 - point, 0)) + (whole + fraction).padEnd(point, '0');
  const at = Math.max(point, 1);
  return `${sign}${digits.slice(0, at).replace(/^0+(?=\d)/, '')}.${digits.slice(at)}`.replace(/\.$/, '');
}

/** Rounds half away from zero, as a DECIMAL column does. */
export function roundDecimal(text: string, scale: number): string {
  const [, sign = '', whole = '', fraction = ''] = /^(-?)(\d*)\.?(\d*)$/.exec(text) ?? [];
  if (fraction.length <= scale) return text;
  const rounded = BigInt(`0${whole}${fraction.slice(0, scale)}`) + (fraction.charAt(scale) >= '5' ? 1n : 0n);
  return withoutExponent(`${rounded === 0n ? '' : sign}${rounded}e-${scale}`);
}

function significantDigits(text: string): string {
  return text.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '');
}

/** Whether a float that was parsed from JSON may have lost digits on the way. Up to 15 always survive. */
export function mayBeRounded(value: number): boolean {
  return !Number.isFinite(value) || (!Number.isSafeInteger(value) && significantDigits(String(value)).length > 15);
}

/** Whether a float holds the number just as it is written. */
export function fitsFloat(text: string): boolean {
  return Number.isFinite(Number(text)) && significantDigits(String(Number(text))) === significantDigits(text);
}
