import upperFirst from 'lodash/upperFirst.js';
import type { Entity, EntityField } from '../../fields/entity.js';
import type { Kind } from '../../orm/model/columns.js';
import { ownerOf, type Build } from '../build.js';
import { BUILT_IN, plainFields, type FieldSpec } from '../Registry.js';
import { aggregatesOf, sortableValuesOf, type Listing } from './listing.js';
import { kindOf, scalarOf, storedType } from './values.js';

const PAGE_INFO = { hasNextPage: 'Boolean!', hasPreviousPage: 'Boolean!', startCursor: 'String', endCursor: 'String' };

function pageInfoType({ registry, options }: Build): string {
  const directives = options.federation ? ['@shareable'] : [];
  const fields = (): FieldSpec[] => plainFields(PAGE_INFO);
  return registry.add({ kind: 'type', name: 'PageInfo', owner: BUILT_IN, directives, fields });
}

function edgeType({ registry }: Build, { entity, through, prefix, owner }: Listing): string {
  const fields = plainFields({ node: `${entity.name}!`, cursor: 'String!', through: through && `${through.name}!` });
  return registry.add({ kind: 'type', name: `${prefix}Edge`, owner: owner('the edge'), fields: () => fields });
}

export function connectionType(build: Build, listing: Listing): string {
  const { entity, prefix, owner } = listing;
  const fields = (): FieldSpec[] => [
    { name: 'nodes', type: `[${entity.name}!]!` },
    { name: 'edges', type: `[${edgeType(build, listing)}!]!` },
    { name: 'pageInfo', type: `${pageInfoType(build)}!` },
    { name: 'totalCount', type: 'Int!' },
  ];
  return build.registry.add({ kind: 'type', name: `${prefix}Connection`, owner: owner('the connection'), fields });
}

/** A sum of whole numbers can outgrow `Int`, and an average has a fraction. */
function resultKind(section: string, kind: Kind): Kind | undefined {
  if (section !== 'sum' && section !== 'avg') return undefined;
  if (kind === 'integer') return 'float';
  return kind === 'bigint' && section === 'avg' ? 'decimal' : kind;
}

export function aggregateType(build: Build, entity: Entity): string {
  const typeName = `${entity.name}Aggregate`;
  const sectionType = (section: string, values: readonly EntityField[]): string => {
    const fields = (): FieldSpec[] =>
      values.map((field) => {
        const result = resultKind(section, kindOf(field));
        return { name: field.name, type: result ? scalarOf(build, result) : storedType(build, entity, field) };
      });
    const owner = ownerOf(entity, `the aggregate's "${section}"`);
    return `${build.registry.add({ kind: 'type', name: typeName + upperFirst(section), owner, fields })}!`;
  };
  const fields = (): FieldSpec[] => {
    const sections = aggregatesOf(entity).map(({ name, values }) => ({ name, type: sectionType(name, values) }));
    const keys = sortableValuesOf(entity);
    return [...plainFields({ keys: keys.length > 0 && sectionType('keys', keys), count: 'Int!' }), ...sections];
  };
  return build.registry.add({ kind: 'type', name: typeName, owner: ownerOf(entity, 'the aggregate'), fields });
}
