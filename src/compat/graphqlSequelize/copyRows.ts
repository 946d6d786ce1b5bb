import { isRecord } from '../../common/records.js';
import { buildInstance, isInstance } from '../../orm/model/instances.js';
import type { Row } from '../../orm/types.js';

/** An included row stands both in `dataValues` and on the instance, and `copies` keeps it one object. */
type Copies = Map<object, unknown>;

function copyValue(value: unknown, copies: Copies): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return Object.assign(new Date(value), value);
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (copies.has(value)) return copies.get(value);
  if (isInstance(value)) return copyInstance(value, copies);
  if (!Array.isArray(value) && !isRecord(value)) return value;
  const copy = (Array.isArray(value) ? value.slice() : { ...value }) as Row;
  copies.set(value, copy);
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyValue(copy[key], copies);
  return copy;
}

function copyInstance(row: Row, copies: Copies): Row {
  const copy = buildInstance(row.constructor, {}, undefined);
  copies.set(row, copy);
  for (const key of Object.keys(row)) {
    const value = row[key];
    // A function that the constructor made is bound to its own instance.
    if (typeof value === 'function' && Object.hasOwn(copy, key)) continue;
    if (key === 'dataValues' || Object.hasOwn(row.dataValues as Row, key)) copy[key] = copyValue(value, copies);
    else copy[key] = value instanceof Set ? new Set(value) : isRecord(value) ? { ...value } : value;
  }
  return copy;
}

/**
 * A copy of a row or a list of rows, with their values and included rows. A batch reads a row once for all parents, but
 * a getter gives each its own, which an `after` hook may change.
 */
export function copyRows(found: unknown): unknown {
  return Array.isArray(found) ? found.map(copyRows) : copyValue(found, new Map());
}
