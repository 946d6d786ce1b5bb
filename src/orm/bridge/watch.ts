import { expose, isInstance } from '../model/instances.js';
import type { Row } from '../types.js';

let isSetting = false;

/** `set` compares a value with the one before it, which is no read of the app's. */
function setUnwatched(this: any, ...args: unknown[]): unknown {
  const was = isSetting;
  isSetting = true;
  try {
    return Object.getPrototypeOf(this).set.apply(this, args);
  } finally {
    isSetting = was;
  }
}

/** A property that stands for a missing value. It is not enumerable, so copying and printing pass it by. */
export function watcherOf(name: string, onRead: () => void): PropertyDescriptor {
  return {
    configurable: true,
    get: () => void (isSetting || onRead()),
    set(this: Row, value: unknown) {
      expose(this, name, value);
    },
  };
}

/** Puts watchers for attributes, and for other properties, on a row that lacks them. */
export function watchRow(
  row: Row,
  attributes: readonly [string, PropertyDescriptor][],
  others: readonly [string, PropertyDescriptor][],
): void {
  const values = isInstance(row) ? (row.dataValues as Row) : row;
  if (values !== row && attributes.length > 0)
    Object.defineProperty(row, 'set', { value: setUnwatched, configurable: true, writable: true });
  for (const [name, watcher] of attributes) if (!(name in values)) Object.defineProperty(values, name, watcher);
  for (const [name, watcher] of others) if (!(name in row)) Object.defineProperty(row, name, watcher);
}
