import upperFirst from 'lodash/upperFirst.js';
import { own } from '../../common/records.js';
import type { Entity } from '../../fields/entity.js';
import { fieldOwnerOf, ownerOf, type Build } from '../build.js';
import type { FieldSpec } from '../Registry.js';
import {
  listingOf,
  namesEnum,
  relationEntries,
  relationListing,
  sortableValuesOf,
  valuesOf,
  type Listing,
} from './listing.js';
import { orderType } from './ordering.js';
import { filterType } from './values.js';

function conditionFields({ options, registry }: Build, entity: Entity): FieldSpec[] {
  return Object.entries(own(options.conditions, entity.model.name) ?? {}).map(([name, { args = {} }]) => {
    const owner = { label: `the condition "${entity.model.name}.${name}"`, option: `conditions.${entity.model.name}` };
    const fields = (): FieldSpec[] =>
      Object.entries(args).map(([argument, type]) => ({ name: argument, type: registry.ref(type) }));
    const hasArguments = Object.keys(args).length > 0;
    const type = hasArguments
      ? registry.addInput(`${entity.name}${upperFirst(name)}Condition`, owner, fields)
      : 'Boolean';
    return { name, type, owner };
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
  const logic = [
    { name: 'and', type: `[${name}!]` },
    { name: 'or', type: `[${name}!]` },
    { name: 'not', type: name },
  ];
  const fields = (): FieldSpec[] => [
    ...valuesOf(build, entity)
      .filter(({ field }) => !logic.some((word) => word.name === field.name))
      .map(({ field, kind, type }) => ({
        name: field.name,
        type: filterType(build, kind, type()),
        owner: fieldOwnerOf(entity, field),
      })),
    ...relationEntries(
      entity,
      () => filterType(build, 'integer', 'Int'),
      (field) => (field.relation.many ? listFilterType : whereType)(build, relationListing(entity, field)),
    ),
    ...conditionFields(build, entity),
    ...(through ? [{ name: 'through', type: whereType(build, listingOf(through)) }] : []),
    ...logic,
  ];
  return build.registry.addInput(name, listing.owner('the filter'), fields);
}

type Arguments = NonNullable<FieldSpec['args']>;

export function filterArguments(build: Build, listing: Listing): Arguments {
  return { where: whereType(build, listing) };
}

export function sortArguments(build: Build, listing: Listing): Arguments {
  const order = orderType(build, listing);
  return { ...filterArguments(build, listing), orderBy: order && `[${order}!]` };
}

export function listArguments(build: Build, listing: Listing): Arguments {
  const { where, orderBy } = sortArguments(build, listing);
  return { where, scope: 'String', orderBy, limit: 'Int', offset: 'Int' };
}

export function connectionArguments(build: Build, listing: Listing): Arguments {
  return {
    ...sortArguments(build, listing),
    first: 'Int',
    after: 'String',
    last: 'Int',
    before: 'String',
    offset: 'Int',
  };
}

export function aggregateArguments(build: Build, listing: Listing): Arguments {
  const { entity } = listing;
  const names = sortableValuesOf(build, entity).flatMap(({ field }) =>
    /^(true|false|null)$/.test(field.name) ? [] : field.name,
  );
  const name = `${entity.name}GroupBy`;
  const groupBy =
    names.length > 0
      ? `[${build.registry.addReady(name, ownerOf(entity, 'the grouping'), () => namesEnum(name, names))}!]`
      : undefined;
  return { ...filterArguments(build, listing), groupBy };
}
