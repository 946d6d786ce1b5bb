import upperFirst from 'lodash/upperFirst.js';
import { own } from '../../common/records.js';
import type { Entity } from '../../fields/entity.js';
import { entryFor, type Build } from '../build.js';
import { plainFields, type FieldSpec } from '../Registry.js';
import { listingOf, relationEntries, relationListing, valuesOf, type Listing } from './listing.js';
import { filterType, kindOf, storedType } from './values.js';

function conditionFields({ options, registry }: Build, entity: Entity): FieldSpec[] {
  return Object.entries(own(options.conditions, entity.model.name) ?? {}).map(([name, { args = {} }]) => {
    const owner = { label: `the condition "${entity.model.name}.${name}"`, option: `conditions.${entity.model.name}` };
    const fields = (): FieldSpec[] =>
      Object.entries(args).map(([argument, type]) => ({ name: argument, type: registry.ref(type) }));
    if (Object.keys(args).length === 0) return { name, type: 'Boolean', owner };
    return { name, type: registry.addInput(`${entity.name}${upperFirst(name)}Condition`, owner, fields), owner };
  });
}

function listFilterType(build: Build, listing: Listing): string {
  const fields = (): FieldSpec[] =>
    ['some', 'none', 'every'].map((name) => ({ name, type: whereType(build, listing) }));
  return build.registry.addInput(`${listing.prefix}ListFilter`, listing.owner('the list filter'), fields);
}

export function whereType(build: Build, listing: Listing): string {
  const { entity, through, prefix } = listing;
  const name = `${prefix}Where`;
  const logic = plainFields({ and: `[${name}!]`, or: `[${name}!]`, not: name });
  const fields = (): FieldSpec[] => [
    ...valuesOf(entity)
      .filter((field) => !logic.some((word) => word.name === field.name))
      .map((field) => entryFor(entity, field, filterType(build, kindOf(field), storedType(build, entity, field)))),
    ...relationEntries(
      entity,
      () => filterType(build, 'integer', 'Int'),
      (field) => (field.relation.many ? listFilterType : whereType)(build, relationListing(entity, field)),
    ),
    ...conditionFields(build, entity),
    ...plainFields({ through: through && whereType(build, listingOf(through)) }),
    ...logic,
  ];
  return build.registry.addInput(name, listing.owner('the filter'), fields);
}
