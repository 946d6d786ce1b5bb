import upperFirst from 'lodash/upperFirst.js';
import type { Entity, EntityField } from '../../fields/entity.js';
import { entryFor, ownerOf, type Build } from '../build.js';
import { BUILT_IN, plainFields, type FieldSpec } from '../Registry.js';
import { aggregatesOf, listingOf, relationEntries, sortableValuesOf, valuesOf, type Listing } from './listing.js';
import { kindOf } from './values.js';

const DIRECTIONS = ['ASC', 'DESC', 'ASC_NULLS_FIRST', 'ASC_NULLS_LAST', 'DESC_NULLS_FIRST', 'DESC_NULLS_LAST'];

function directionType({ registry }: Build): string {
  return registry.addEnum('OrderDirection', BUILT_IN, DIRECTIONS);
}

function jsonOrderType(build: Build): string {
  const fields = (): FieldSpec[] => [
    { name: 'path', type: 'String!', description: 'Dotted text such as "a.b.0".' },
    { name: 'direction', type: directionType(build) },
  ];
  return build.registry.addInput('JSONPathOrder', BUILT_IN, fields);
}

/** `{ max: { score: DESC } }`, for a list of the entity's rows. Undefined if it has nothing to aggregate. */
function aggregateOrderType(build: Build, entity: Entity): string | undefined {
  const input = (suffix: string, fields: () => FieldSpec[]): string => {
    const owner = ownerOf(entity, `the "${suffix}" ordering`);
    return build.registry.addInput(`${entity.name}Aggregate${suffix}Order`, owner, fields);
  };
  const sectionType = (section: string, values: readonly EntityField[]): string =>
    input(upperFirst(section), () => values.map(({ name }) => ({ name, type: directionType(build) })));
  const sections = aggregatesOf(entity);
  if (sections.length === 0) return undefined;
  return input('Value', () => sections.map(({ name, values }) => ({ name, type: sectionType(name, values) })));
}

export function orderType(build: Build, listing: Listing): string | undefined {
  const { entity, through, prefix } = listing;
  const values = sortableValuesOf(entity);
  if (values.length === 0) return undefined;
  const direction = (): string => directionType(build);
  const fields = (): FieldSpec[] => {
    const link = through && orderType(build, listingOf(through));
    return [
      ...values.map((field) => entryFor(entity, field, direction())),
      ...relationEntries(entity, direction, (field) =>
        field.relation.many ? undefined : orderType(build, listingOf(field.target)),
      ),
      ...valuesOf(entity)
        .filter((field) => kindOf(field) === 'json')
        .map((field) => entryFor(entity, field, jsonOrderType(build))),
      ...entity.relations.flatMap((field) => {
        const isReplaced = field.options.resolve ?? field.options.method;
        const type = field.filterable && field.relation.many && !isReplaced && aggregateOrderType(build, field.target);
        return type ? entryFor(entity, field, type, `${field.name}Aggregate`) : [];
      }),
      ...plainFields({ through: link }),
    ];
  };
  return build.registry.addInput(`${prefix}OrderBy`, listing.owner('the ordering'), fields);
}
