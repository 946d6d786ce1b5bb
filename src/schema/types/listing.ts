import compact from 'lodash/compact.js';
import upperFirst from 'lodash/upperFirst.js';
import type { Entity, EntityField, RelationField } from '../../fields/entity.js';
import { AGGREGATES, isSortable } from '../../filter/order.js';
import { entryFor, fieldOwnerOf, ownerOf } from '../build.js';
import type { FieldSpec, Owner } from '../Registry.js';
import { kindOf } from './values.js';

/** The rows that a list field gives: a model's, or those of a many-to-many whose junction has columns. */
export interface Listing {
  readonly entity: Entity;
  readonly through: Entity | undefined;
  /** The start of its types' names. */
  readonly prefix: string;
  readonly owner: (part: string) => Owner;
}

export function listingOf(entity: Entity): Listing {
  return { entity, through: undefined, prefix: entity.name, owner: (part) => ownerOf(entity, part) };
}

export function relationListing(source: Entity, field: RelationField): Listing {
  if (!field.through) return listingOf(field.target);
  const prefix = `${source.name}${upperFirst(field.name)}Link`;
  return { entity: field.target, through: field.through, prefix, owner: (part) => fieldOwnerOf(source, field, part) };
}

/** The fields that clients may filter by. */
export function valuesOf(entity: Entity): EntityField[] {
  // A filter or an order has nowhere to give an argument.
  const computed = entity.computed.filter(
    ({ options }) => options.sql && !Object.values(options.args ?? {}).some((type) => String(type).endsWith('!')),
  );
  return [...entity.columns, ...computed].filter((field) => field.filterable);
}

export function sortableValuesOf(entity: Entity): EntityField[] {
  return valuesOf(entity).filter((field) => isSortable(kindOf(field)));
}

/** The aggregate functions that apply to some field, each with the fields that it takes. */
export function aggregatesOf(entity: Entity): { name: string; values: EntityField[] }[] {
  const sortable = sortableValuesOf(entity);
  return [...AGGREGATES]
    .map(([name, kinds]) => ({ name, values: sortable.filter((field) => kinds.includes(kindOf(field))) }))
    .filter(({ values }) => values.length > 0);
}

/** A list's count gives way to an attribute of the same name, which is usually that count, kept in a column. */
export function countNameOf(entity: Entity, { name, relation }: RelationField): string | undefined {
  const isFree = ![...entity.columns, ...entity.computed].some((field) => field.name === `${name}Count`);
  return relation.many && isFree ? `${name}Count` : undefined;
}

/** The entries of a `where` or `orderBy` input for the relations. `types` gives undefined for those that have none. */
export function relationEntries(
  entity: Entity,
  count: () => string,
  rows: (field: RelationField) => string | undefined,
): FieldSpec[] {
  return entity.relations
    .filter((field) => field.filterable)
    .flatMap((field) => {
      const [type, countName] = [rows(field), countNameOf(entity, field)];
      return compact([type && entryFor(entity, field, type), countName && entryFor(entity, field, count(), countName)]);
    });
}
