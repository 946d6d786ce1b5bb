import { remember } from '../common/records.js';
import type { RowFacts } from './fieldPlan.js';
import type { Variant } from './wants.js';

export interface PropertyOwners {
  /** The properties that the variant has to itself. */
  propertiesOf(variant: Variant): string[];
  /** Whether a variant other than this one must have the property. */
  isTakenFrom(variant: Variant, property: string): boolean;
  /** The properties that several variants must have. */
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
  return {
    propertiesOf: (variant) => [...owners].flatMap(([name, owner]) => (owner === variant ? [name] : [])),
    isTakenFrom: (variant, property) =>
      (requirers.get(property) ?? preferrers.get(property))?.some((other) => other !== variant) ?? false,
    contested: [...requirers].flatMap(([name, [first]]) =>
      first && !owners.has(name) ? [[name, first.relation] as const] : [],
    ),
  };
}
