import partition from 'lodash/partition.js';
import { remember } from '../common/records.js';
import type { RowFacts } from './fieldPlan.js';
import type { Variant } from './wants.js';

export interface PropertyOwners {
  /** The properties that the variant has to itself. */
  propertiesOf(variant: Variant): string[];
  /** Whether a variant other than this one must have the property. */
  isTakenFrom(variant: Variant, property: string): boolean;
  /** The property that the variant shares with fields that are taken to do without it. */
  forNeedsOf(variant: Variant): string | undefined;
  /** The other properties that several variants must have. */
  readonly contested: RowFacts['contested'];
}

/** Decides which variant's rows go under each property of the parent. In `{ a: posts(limit: 1) b: posts }` both want
 * `posts`. A field that our own resolver serves finds its rows anyway, so it only prefers the property. */
export function assignProperties(variants: readonly Variant[]): PropertyOwners {
  const requirers = new Map<string, Variant[]>();
  for (const variant of variants)
    for (const name of variant.requiredProperties) remember(requirers, name, () => []).push(variant);
  const owners = new Map([...requirers].flatMap(([name, all]) => (all.length === 1 ? [[name, all[0]] as const] : [])));
  const preferrers = new Map<string, Variant[]>();
  for (const variant of variants) {
    for (const name of variant.preferredProperties)
      if (!requirers.has(name)) remember(preferrers, name, () => []).push(variant);
  }
  for (const [name, all] of preferrers) if (all.length === 1) owners.set(name, all[0]);
  // In a wrapped schema that was not bound, we cannot see that `resolver()` serves `posts(limit: 1)`, only that it may.
  const yieldsToNeeds = (name: string): boolean => {
    const [needed, others] = partition(requirers.get(name), ({ needs }) => needs.length > 0);
    return needed.length === 1 && others.length > 0 && others.every(({ mayHaveOurResolver }) => mayHaveOurResolver);
  };
  return {
    propertiesOf: (variant) => [...owners].flatMap(([name, owner]) => (owner === variant ? [name] : [])),
    isTakenFrom: (variant, property) =>
      (requirers.get(property) ?? preferrers.get(property))?.some((other) => other !== variant) ?? false,
    forNeedsOf: (variant) =>
      yieldsToNeeds(variant.relation.name) && variant.needs.length > 0 ? variant.relation.name : undefined,
    contested: [...requirers].flatMap(([name, [first]]) =>
      first && !owners.has(name) && !yieldsToNeeds(name) ? [[name, first.relation] as const] : [],
    ),
  };
}
