import { distance } from 'fastest-levenshtein';
import { SetupError } from './errors.js';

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
