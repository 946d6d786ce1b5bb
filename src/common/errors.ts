import { distance } from 'fastest-levenshtein';
import { GraphQLError } from 'graphql';

/**
 * The `extensions.code` of an error that a client caused.
 *
 * @example
 * const statuses: Partial<Record<ErrorCode, number>> = { FORBIDDEN: 403, NOT_FOUND: 404 };
 */
export type ErrorCode = 'BAD_USER_INPUT' | 'FORBIDDEN' | 'NOT_FOUND' | 'CONFLICT' | 'LIMIT_EXCEEDED';

/**
 * A mistake in the server's own models, schema or options. No request can mend it.
 *
 * @example
 * try { createSchema(sequelize, options); } catch (error) { if (error instanceof SetupError) console.error(error.message); }
 */
export class SetupError extends Error {
  override readonly name = 'SetupError';
}

export function clientError(code: ErrorCode, message: string, details?: object): GraphQLError {
  // No `originalError`: servers mask errors that wrap a foreign one.
  return new GraphQLError(message, { extensions: { code, ...details } });
}

export function badInput(message: string, details?: object): GraphQLError {
  return clientError('BAD_USER_INPUT', message, details);
}

export function limitExceeded(message: string): GraphQLError {
  return clientError('LIMIT_EXCEEDED', message);
}

/** Shows a client's value inside a message, cut to a readable length. */
export function show(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'object' && value !== null) return 'an object';
  if (typeof value !== 'string') return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
}

/** A sentence that names the nearest candidate, with a leading space, or nothing when none is near. */
export function suggest(name: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let bestDistance = Math.floor(name.length * 0.4) + 2;
  for (const candidate of name.length > 100 ? [] : candidates) {
    const found = distance(name.toLowerCase(), candidate.toLowerCase());
    if (found < bestDistance) [best, bestDistance] = [candidate, found];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** Throws a `SetupError` for the first of `names` that is not one of `known`. */
export function checkNames(names: readonly string[], known: readonly string[], noun: string, place: string): void {
  for (const name of names) {
    if (!known.includes(name)) throw new SetupError(`Unknown ${noun} "${name}" in ${place}.${suggest(name, known)}`);
  }
}

export function checkKeys(given: object | undefined, known: readonly string[], noun: string, place: string): void {
  checkNames(Object.keys(given ?? {}), known, noun, place);
}

/** An entry without a value may have been meant to switch something off, so it must not pass for one that is left out. */
export function checkHasValue(entry: unknown, place: string): void {
  if (entry === undefined || entry === null)
    throw new SetupError(`"${place}" has no value. Give one, or leave it out.`);
}
