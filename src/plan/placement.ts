import partition from 'lodash/partition.js';
import { remember } from '../common/records.js';
import type { TablePlan } from './planNode.js';
import type { RelationWithArgs } from './requirements.js';

export interface PropertyOwners {
  /** The properties that the relation has to itself. */
  propertiesOf(related: RelationWithArgs): string[];
  /** Whether a relation other than this one must have the property. */
  isTakenFrom(related: RelationWithArgs, property: string): boolean;
  /** The property that the relation shares with fields that are taken to do without it. */
  forNeedsOf(related: RelationWithArgs): string | undefined;
  /** The other properties that several relations must have. */
  readonly contested: TablePlan['contested'];
}

/** Decides which relation's rows go under each property of the parent. In `{ a: posts(limit: 1) b: posts }` both want
 * `posts`. A field that our own resolver serves finds its rows anyway, so it only prefers the property. */
export function assignProperties(relations: readonly RelationWithArgs[]): PropertyOwners {
  const requirers = new Map<string, RelationWithArgs[]>();
  for (const related of relations)
    for (const name of related.requiredProperties) remember(requirers, name, () => []).push(related);
  const owners = new Map([...requirers].flatMap(([name, all]) => (all.length === 1 ? [[name, all[0]] as const] : [])));
  const preferrers = new Map<string, RelationWithArgs[]>();
  for (const related of relations) {
    for (const name of related.preferredProperties)
      if (!requirers.has(name)) remember(preferrers, name, () => []).push(related);
  }
  for (const [name, all] of preferrers) if (all.length === 1) owners.set(name, all[0]);
  // In a wrapped schema that was not bound, we cannot see that `resolver()` serves `posts(limit: 1)`, only that it may.
  const yieldsToNeeds = (name: string): boolean => {
    const [needed, others] = partition(requirers.get(name), ({ needs }) => needs.length > 0);
    return needed.length === 1 && others.length > 0 && others.every(({ mayHaveOurResolver }) => mayHaveOurResolver);
  };
  return {
    propertiesOf: (related) => [...owners].flatMap(([name, owner]) => (owner === related ? [name] : [])),
    isTakenFrom: (related, property) =>
      (requirers.get(property) ?? preferrers.get(property))?.some((other) => other !== related) ?? false,
    forNeedsOf: (related) =>
      yieldsToNeeds(related.relation.name) && related.needs.length > 0 ? related.relation.name : undefined,
    contested: [...requirers].flatMap(([name, [first]]) =>
      first && !owners.has(name) && !yieldsToNeeds(name) ? [[name, first.relation] as const] : [],
    ),
  };
}
