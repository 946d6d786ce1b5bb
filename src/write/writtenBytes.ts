import { spendWrittenBytes, writtenBytesLeft } from '../access/budgets.js';
import { keyOf } from './steps.js';
import type { Write } from './write.js';

/** A fixed charge for each value beside its text, which is about the length of a number in JSON. */
const BYTES_PER_VALUE = 16;

/** The size of an input. It stops counting past `most`, since a document may repeat a large variable thousands of times. */
function inputSizeOf(input: unknown, most: number): number {
  const pending = [input];
  let size = 0;
  while (pending.length > 0 && size <= most) {
    const value = pending.pop();
    if (typeof value === 'string') size += Buffer.byteLength(value);
    else if (ArrayBuffer.isView(value)) size += value.byteLength;
    else if (typeof value === 'object' && value !== null) {
      const isList = Array.isArray(value);
      for (const key of isList ? [] : Object.keys(value)) size += key.length;
      for (const inner of isList ? value : Object.values(value)) {
        size += BYTES_PER_VALUE;
        pending.push(inner);
      }
    }
  }
  return size;
}

/** Spends an input, with all that it nests, once for each of the `rows` that it is applied to. */
export function spendInputBytes({ request }: Write, input: unknown, rows: number): void {
  // Measuring is work too, so it is charged once even if no row matches.
  const times = Math.max(rows, 1);
  spendWrittenBytes(request, inputSizeOf(input, writtenBytesLeft(request) / times) * times);
}

/** Spends the foreign keys of the planned steps. The input gives a parent's key once, and each nested row stores it. */
export function spendForeignKeyBytes(write: Write): void {
  const keys = write.steps.flatMap(({ ties }) => Object.values(ties).map(keyOf));
  spendInputBytes(write, keys, 1);
}
