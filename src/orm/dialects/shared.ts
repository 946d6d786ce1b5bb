import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonPath } from './types.js';

export function toBoolean(value: unknown): unknown {
  const bit: unknown = Buffer.isBuffer(value) ? value[0] : value;
  if (bit === 1 || bit === '1' || bit === 'true') return true;
  return bit === 0 || bit === '0' || bit === 'false' ? false : value;
}

/** A path in the `$."a"[0]` notation. */
export function dollarPath(path: JsonPath): string {
  return `$${path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${JSON.stringify(step)}`)).join('')}`;
}

/** Calls `attempt` at once, and again after each pause until `settled` resolves. */
export async function repeatUntil(settled: Promise<void>, pauseMs: number, attempt: () => unknown): Promise<void> {
  do await attempt();
  while (await Promise.race([settled, sleep(pauseMs, true)]));
}
