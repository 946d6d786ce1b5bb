import partition from 'lodash/partition.js';
import { remember } from '../common/records.js';
import type { Placement, TablePlan } from './planNode.js';
import type { RelationWithArgs } from './requirements.js';

export interface PropertyOwners {
  /** The properties that the relation has to itself, and the one that it shares with fields that are taken to do without it. */
  propertiesOf(related: RelationWithArgs): Pick<Placement, 'properties' | 'forNeeds'>;
  /** Whether another relation must have the name of this one's association. */
  isNameTaken(related: RelationWithArgs): boolean;
  /** The other properties that several relations must have. */
  readonly contested: TablePlan['contested'];
}

/** Decides which relation's rows go under each property of the parent. In `{ a: posts(limit: 1) b: posts }` both want
 * `posts`. A field that our own resolver serves finds its rows anyway, so it only prefers the property. */
export function assignProperties(relations: readonly RelationWithArgs[]): PropertyOwners {
  const requirers = new Map<string, RelationWithArgs[]>();
  for (const related of relations)
    for (const name of related.requiredProperties) remember(requirers, name, () => []).push(related);
  const claimants = new Map(requirers);
  for (const related of relations)
    for (const name of related.preferredProperties)
      if (!requirers.has(name)) remember(claimants, name, () => []).push(related);
  // In a wrapped schema that was not bound, we cannot see that `resolver()` serves `posts(limit: 1)`, only that it may.
  const yieldsToNeeds = (name: string): boolean => {
    const [needed, others] = partition(requirers.get(name), ({ needs }) => needs.length > 0);
    return needed.length === 1 && others.length > 0 && others.every(({ mayHaveOurResolver }) => mayHaveOurResolver);
  };
  return {
    propertiesOf: (related) => ({
      properties: [...claimants].flatMap(([name, all]) => (all.length === 1 && all[0] === related ? [name] : [])),
      forNeeds: yieldsToNeeds(related.relation.name) && related.needs.length > 0 ? related.relation.name : undefined,
    }),
    isNameTaken: (related) => claimants.get(related.relation.name)?.some((other) => other !== related) ?? false,
    contested: [...requirers].flatMap(([name, [first, second]]) =>
      first && second && !yieldsToNeeds(name) ? [[name, first.relation] as const] : [],
    ),
  };
}
