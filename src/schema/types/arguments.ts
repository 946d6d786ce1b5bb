import { GraphQLEnumType } from 'graphql';
import upperFirst from 'lodash/upperFirst.js';
import { own } from '../../common/records.js';
import type { Entity, EntityField, RelationField } from '../../fields/entity.js';
import { isSortable } from '../../filter/order.js';
import type { Kind } from '../../orm/model/columns.js';
import { fieldOwnerOf, ownerOf, type Build } from '../build.js';
import { BUILT_IN, type FieldSpec, type Owner } from '../Registry.js';
import { computedKind, filterType, scalarOf, storedType } from './values.js';

const DIRECTIONS = ['ASC', 'DESC', 'ASC_NULLS_FIRST', 'ASC_NULLS_LAST', 'DESC_NULLS_FIRST', 'DESC_NULLS_LAST'];

/** The rows that a list field gives: a model's, or those of a many-to-many whose junction has columns. */
export interface Listing {
  readonly entity: Entity;
  readonly through: Entity | undefined;
  /** The start of its types' names. */
  readonly prefix: string;
  owner(part: string): Owner;
}

export function listingOf(entity: Entity): Listing {
  return { entity, through: undefined, prefix: entity.name, owner: (part) => ownerOf(entity, part) };
}

export function relationListing(source: Entity, field: RelationField): Listing {
  if (!field.through) return listingOf(field.target);
  const { label, option } = fieldOwnerOf(source, field);
  const prefix = `${source.name}${upperFirst(field.name)}Link`;
  return {
    entity: field.target,
    through: field.through,
    prefix,
    owner: (part) => ({ label: `${part} of ${label}`, option }),
  };
}

export interface Value {
  readonly field: EntityField;
  readonly kind: Kind;
  /** Nullable. */
  type(): string;
}

/** The fields that clients may filter by. */
export function valuesOf(build: Build, entity: Entity): Value[] {
  const computed = entity.computed.filter(({ options }) => options.sql);
  return [
    ...entity.columns.map((field) => ({
      field,
      kind: field.column.type.kind,
      type: () => storedType(build, entity, field),
    })),
    ...computed.map((field) => ({
      field,
      kind: computedKind(field),
      type: () => scalarOf(build, computedKind(field)),
    })),
  ].filter(({ field }) => field.filterable);
}

export function sortableValuesOf(build: Build, entity: Entity): Value[] {
  return valuesOf(build, entity).filter(({ kind }) => isSortable(kind));
}

/** A list's count gives way to an attribute of the same name, which is usually that count, kept in a column. */
export function countNameOf(entity: Entity, { name, relation }: RelationField): string | undefined {
  const isFree = ![...entity.columns, ...entity.computed].some((field) => field.name === `${name}Count`);
  return relation.many && isFree ? `${name}Count` : undefined;
}

function conditionFields({ options, registry }: Build, entity: Entity): FieldSpec[] {
  return Object.entries(own(options.conditions, entity.model.name) ?? {}).map(([name, { args = {} }]) => {
    const owner = { label: `the condition "${entity.model.name}.${name}"`, option: `conditions.${entity.model.name}` };
    const fields = (): FieldSpec[] =>
      Object.entries(args).map(([argument, type]) => ({ name: argument, type: registry.ref(type) }));
    const hasArguments = Object.keys(args).length > 0;
    const type = hasArguments
      ? registry.add({ kind: 'input', name: `${entity.name}${upperFirst(name)}Condition`, owner, fields })
      : 'Boolean';
    return { name, type, owner };
  });
}

function listFilterType(build: Build, listing: Listing): string {
  const fields = (): FieldSpec[] =>
    ['some', 'none', 'every'].map((name) => ({ name, type: whereType(build, listing) }));
  return build.registry.add({
    kind: 'input',
    name: `${listing.prefix}ListFilter`,
    owner: listing.owner('the list filter'),
    fields,
  });
}

/** The entries of a `where` or `orderBy` input for the relations. `types` gives undefined for those that have none. */
function relationEntries(
  entity: Entity,
  count: () => string,
  rows: (field: RelationField) => string | undefined,
): FieldSpec[] {
  return entity.relations
    .filter((field) => field.filterable)
    .flatMap((field) => {
      const [owner, type, countName] = [fieldOwnerOf(entity, field), rows(field), countNameOf(entity, field)];
      return [
        ...(type ? [{ name: field.name, type, owner }] : []),
        ...(countName ? [{ name: countName, type: count(), owner }] : []),
      ];
    });
}

function whereType(build: Build, listing: Listing): string {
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
  return build.registry.add({ kind: 'input', name, owner: listing.owner('the filter'), fields });
}

function orderType(build: Build, listing: Listing): string | undefined {
  const { entity, through, prefix } = listing;
  const values = sortableValuesOf(build, entity);
  if (values.length === 0) return undefined;
  const direction = (): string =>
    build.registry.addReady('OrderDirection', BUILT_IN, () => namesEnum('OrderDirection', DIRECTIONS));
  const fields = (): FieldSpec[] => {
    const link = through && orderType(build, listingOf(through));
    return [
      ...values.map(({ field }) => ({ name: field.name, type: direction(), owner: fieldOwnerOf(entity, field) })),
      ...relationEntries(entity, direction, (field) =>
        field.relation.many ? undefined : orderType(build, listingOf(field.target)),
      ),
      ...(link ? [{ name: 'through', type: link }] : []),
    ];
  };
  return build.registry.add({ kind: 'input', name: `${prefix}OrderBy`, owner: listing.owner('the ordering'), fields });
}

function namesEnum(name: string, values: readonly string[]): GraphQLEnumType {
  return new GraphQLEnumType({ name, values: Object.fromEntries(values.map((value) => [value, { value }])) });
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
