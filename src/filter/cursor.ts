import { createHash } from 'node:crypto';
import type { GraphQLError } from 'graphql';
import attempt from 'lodash/attempt.js';
import { badInput } from '../common/errors.js';
import type { AnyModel } from '../orm/types.js';
import type { OrderTerm } from './order.js';
import { isStorableText } from './values.js';

/** The sort values of a row, in the exact form in which the database gave them. */
export type Position = readonly (string | number | null)[];

/**
 * Clients keep cursors, so every released format must stay readable. Format 1 is the base64url of the JSON
 * `[1, check, ...position]`, where `check` is the start of a SHA-256 of the ordering and the position.
 */
const FORMAT = 1;

/** What a cursor is bound to. */
export function orderingOf(model: AnyModel, terms: readonly OrderTerm[]): string {
  const described = terms.map(({ operand, descending, nullsFirst }) => [operand.label, descending, nullsFirst ?? null]);
  return JSON.stringify([model.name, ...described]);
}

export function encodeCursor(ordering: string, position: Position): string {
  const check = createHash('sha256').update(ordering).update(JSON.stringify(position)).digest('base64url').slice(0, 10);
  return Buffer.from(JSON.stringify([FORMAT, check, ...position])).toString('base64url');
}

function isSortValue(value: unknown): value is Position[number] {
  return value === null || typeof value === 'number' || (typeof value === 'string' && isStorableText(value));
}

/** Undefined for a cursor that is damaged, or was made for another ordering. */
export function decodeCursor(cursor: unknown, ordering: string): Position | undefined {
  const text = typeof cursor === 'string' ? cursor.trim() : '';
  const parsed: unknown = attempt(JSON.parse, Buffer.from(text, 'base64url').toString());
  const position: unknown[] = Array.isArray(parsed) ? parsed.slice(2) : [];
  return position.every(isSortValue) && encodeCursor(ordering, position) === text ? position : undefined;
}

export function badCursor(place: string): GraphQLError {
  return badInput(
    `The cursor given to "${place}" is damaged, or belongs to another list or ordering. Start again without it.`,
  );
}
