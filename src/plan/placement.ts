import { remember } from '../common/records.js';
import type { Variant } from './demand.js';

export interface Claims {
  /** The properties that the variant has to itself. */
  propertiesOf(variant: Variant): string[];
  /** Whether a variant other than this one must have the property. */
  isTakenFrom(variant: Variant, property: string): boolean;
  /** The properties that several variants must have. */
  readonly contested: string[];
}

/** Shares out a row's properties. A resolver of ours finds its rows anyway, so its wish yields to any other claim. */
export function settleClaims(variants: readonly Variant[]): Claims {
  const claimants = new Map<string, Variant[]>();
  for (const variant of variants) for (const name of variant.claims) remember(claimants, name, () => []).push(variant);
  const owners = new Map([...claimants].flatMap(([name, all]) => (all.length === 1 ? [[name, all[0]] as const] : [])));
  const wishers = new Map<string, Variant[]>();
  for (const variant of variants) {
    for (const name of variant.wishes) if (!claimants.has(name)) remember(wishers, name, () => []).push(variant);
  }
  for (const [name, all] of wishers) if (all.length === 1) owners.set(name, all[0]);
  return {
    propertiesOf: (variant) => [...owners].flatMap(([name, owner]) => (owner === variant ? [name] : [])),
    isTakenFrom: (variant, property) =>
      (claimants.get(property) ?? wishers.get(property))?.some((other) => other !== variant) ?? false,
    contested: [...claimants.keys()].filter((name) => !owners.has(name)),
  };
}
