import { ownerOf, type Build } from '../build.js';
import type { FieldSpec, TypesByName } from '../Registry.js';
import { sortableValuesOf, type Listing } from './listing.js';
import { orderType } from './ordering.js';
import { aggregateType, connectionType } from './summaries.js';
import { whereType } from './where.js';

export function whereAndOrderArguments(build: Build, listing: Listing): TypesByName {
  const order = orderType(build, listing);
  return { where: whereType(build, listing), orderBy: order && `[${order}!]` };
}

function groupByType(build: Build, { entity }: Listing): string | undefined {
  const values = sortableValuesOf(entity);
  const names = values.map(({ name }) => name).filter((name) => !/^(true|false|null)$/.test(name));
  if (names.length === 0) return undefined;
  return `[${build.registry.addEnum(`${entity.name}GroupBy`, ownerOf(entity, 'the grouping'), names)}!]`;
}

const PAGE_ARGUMENTS = { first: 'Int', after: 'String', last: 'Int', before: 'String', offset: 'Int' };

/** What a field adds to the name of its list, as in `albumsCount`. The field of the rows themselves adds nothing. */
export type ListSuffix = '' | 'Count' | 'Connection' | 'Aggregate';

/** The type and arguments of each field that a list has, whether it stands at the root or below a row. */
export const LIST_FIELDS: Record<ListSuffix, (build: Build, listing: Listing) => Pick<FieldSpec, 'type' | 'args'>> = {
  '': (build, listing) => {
    const { where, orderBy } = whereAndOrderArguments(build, listing);
    const args = { where, scope: 'String', orderBy, limit: 'Int', offset: 'Int' };
    return { type: `[${listing.entity.name}!]!`, args };
  },
  Count: (build, listing) => ({ type: 'Int!', args: { where: whereType(build, listing) } }),
  Connection: (build, listing) => ({
    type: `${connectionType(build, listing)}!`,
    args: { ...whereAndOrderArguments(build, listing), ...PAGE_ARGUMENTS },
  }),
  Aggregate(build, listing) {
    const type = `[${aggregateType(build, listing.entity)}!]!`;
    const groupBy = groupByType(build, listing);
    return { type, args: { where: whereType(build, listing), groupBy } };
  },
};
