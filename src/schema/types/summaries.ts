import upperFirst from 'lodash/upperFirst.js';
import type { Entity } from '../../fields/entity.js';
import { AGGREGATES } from '../../filter/order.js';
import type { Kind } from '../../orm/model/columns.js';
import { ownerOf, type Build } from '../build.js';
import { BUILT_IN, type FieldSpec } from '../Registry.js';
import { sortableValuesOf, type Listing, type Value } from './listing.js';
import { scalarOf } from './values.js';

const PAGE_INFO: readonly FieldSpec[] = [
  { name: 'hasNextPage', type: 'Boolean!' },
  { name: 'hasPreviousPage', type: 'Boolean!' },
  { name: 'startCursor', type: 'String' },
  { name: 'endCursor', type: 'String' },
];

export function connectionType({ registry, options }: Build, listing: Listing): string {
  const { entity, through, prefix } = listing;
  const edgeFields = (): FieldSpec[] => [
    { name: 'node', type: `${entity.name}!` },
    { name: 'cursor', type: 'String!' },
    ...(through ? [{ name: 'through', type: `${through.name}!` }] : []),
  ];
  const directives = options.federation ? ['@shareable'] : [];
  const fields = (): FieldSpec[] => [
    { name: 'nodes', type: `[${entity.name}!]!` },
    {
      name: 'edges',
      type: `[${registry.add({ kind: 'type', name: `${prefix}Edge`, owner: listing.owner('the edge'), fields: edgeFields })}!]!`,
    },
    {
      name: 'pageInfo',
      type: `${registry.add({ kind: 'type', name: 'PageInfo', owner: BUILT_IN, directives, fields: () => PAGE_INFO })}!`,
    },
    { name: 'totalCount', type: 'Int!' },
  ];
  return registry.add({ kind: 'type', name: `${prefix}Connection`, owner: listing.owner('the connection'), fields });
}

/** A sum of whole numbers can outgrow `Int`, and an average has a fraction. */
function resultKind(section: string, kind: Kind): Kind | undefined {
  if (section !== 'sum' && section !== 'avg') return undefined;
  if (kind === 'integer') return 'float';
  return kind === 'bigint' && section === 'avg' ? 'decimal' : kind;
}

export function aggregateType(build: Build, entity: Entity): string {
  const name = `${entity.name}Aggregate`;
  const sectionField = (section: string, values: readonly Value[]): FieldSpec[] => {
    if (values.length === 0) return [];
    const fields = (): FieldSpec[] =>
      values.map(({ field, kind, type }) => {
        const result = resultKind(section, kind);
        return { name: field.name, type: result ? scalarOf(build, result) : type() };
      });
    const owner = ownerOf(entity, `the aggregate's "${section}"`);
    return [
      {
        name: section,
        type: `${build.registry.add({ kind: 'type', name: name + upperFirst(section), owner, fields })}!`,
      },
    ];
  };
  const fields = (): FieldSpec[] => {
    const values = sortableValuesOf(build, entity);
    const sections = [...AGGREGATES].flatMap(([section, kinds]) =>
      sectionField(
        section,
        values.filter(({ kind }) => kinds.includes(kind)),
      ),
    );
    return [...sectionField('keys', values), { name: 'count', type: 'Int!' }, ...sections];
  };
  return build.registry.add({ kind: 'type', name, owner: ownerOf(entity, 'the aggregate'), fields });
}
