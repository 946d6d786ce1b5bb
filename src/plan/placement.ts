/**
 * Decides which relation's rows go under each property of the parent. In `{ a: posts(limit: 1) b: posts }` both want
 * `posts`. A field that our own resolver serves finds its rows anyway, so it only prefers the property.
 */
import partition from 'lodash/partition.js';
import type { Placement, TablePlan } from './planNode.js';
import type { RelationWithArgs } from './requirements.js';

function requirersOf(all: readonly RelationWithArgs[], property: string): RelationWithArgs[] {
  return all.filter(({ requiredProperties }) => requiredProperties.has(property));
}

/** The relations that must have the property, or if none must, those that prefer it. */
export function claimantsOf(all: readonly RelationWithArgs[], property: string): RelationWithArgs[] {
  const requirers = requirersOf(all, property);
  return requirers.length > 0 ? requirers : all.filter(({ preferredProperties }) => preferredProperties.has(property));
}

/** In a wrapped schema that was not bound, we cannot see that `resolver()` serves `posts(limit: 1)`, only that it may. */
function yieldsToNeeds(all: readonly RelationWithArgs[], property: string): boolean {
  const [needed, others] = partition(requirersOf(all, property), ({ needs }) => needs.length > 0);
  return needed.length === 1 && others.length > 0 && others.every(({ mayHaveOurResolver }) => mayHaveOurResolver);
}

/** A relation gets the properties that it has to itself, and one that it shares with fields that are taken to do without it. */
export function placementOf(all: readonly RelationWithArgs[], related: RelationWithArgs): Placement {
  const { relation, requiredProperties, preferredProperties, needs, answers, choice, isSpeculative } = related;
  const wanted = new Set([...requiredProperties, ...preferredProperties]);
  const properties = [...wanted].filter((name) => claimantsOf(all, name).every((each) => each === related));
  const slot = properties[0] ?? Symbol(relation.name);
  const forNeeds = needs.length > 0 && yieldsToNeeds(all, relation.name) ? relation.name : undefined;
  return { relation, slot, properties, answers, choice, isSpeculative, forNeeds };
}

/** The other properties that several relations must have. */
export function contestedAmong(all: readonly RelationWithArgs[]): TablePlan['contested'] {
  return [...new Set(all.flatMap(({ requiredProperties }) => [...requiredProperties]))].flatMap((name) => {
    const [first, second] = requirersOf(all, name);
    return first && second && !yieldsToNeeds(all, name) ? [[name, first.relation] as const] : [];
  });
}
