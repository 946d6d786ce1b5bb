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

/**
 * Whether the property goes to the rows that a resolver's `needs` ask for, though selected fields require it too. It does if
 * `resolver()` may serve all of those fields, which is all that we can tell of a schema that was wrapped without `bindSchema`.
 */
function goesToNeeds(all: readonly RelationWithArgs[], property: string): boolean {
  const [needed, others] = partition(requirersOf(all, property), ({ needs }) => needs.length > 0);
  return needed.length === 1 && others.length > 0 && others.every(({ mayHaveOurResolver }) => mayHaveOurResolver);
}

/** A relation gets the properties that no other claims. */
export function placementOf(all: readonly RelationWithArgs[], related: RelationWithArgs): Placement {
  const { relation, requiredProperties, preferredProperties, needs, answers, choice, isSpeculative } = related;
  const wanted = new Set([...requiredProperties, ...preferredProperties]);
  const properties = [...wanted].filter((name) => claimantsOf(all, name).every((each) => each === related));
  const slot = properties[0] ?? Symbol(relation.name);
  const isForNeeds = needs.length > 0 && goesToNeeds(all, relation.name);
  return { relation, slot, properties, answers, choice, isSpeculative, isForNeeds };
}

/** The properties that several relations require and none gets. Each becomes a function, which answers by the alias that asks. */
export function contestedAmong(all: readonly RelationWithArgs[]): TablePlan['contested'] {
  return [...new Set(all.flatMap(({ requiredProperties }) => [...requiredProperties]))].flatMap((name) => {
    const [first, second] = requirersOf(all, name);
    return first && second && !goesToNeeds(all, name) ? [[name, first.relation] as const] : [];
  });
}
