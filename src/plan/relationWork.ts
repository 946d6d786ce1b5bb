import { getNamedType, isLeafType } from 'graphql';
import sum from 'lodash/sum.js';
import type { Selection } from '../selection/walk.js';
import type { PlanNode } from './planNode.js';
import type { PlanRequest } from './request.js';
import { subfieldsOf, type Shape } from './shapes.js';
import type { ColumnsAndRelations, RelationWithArgs } from './requirements.js';

/** The time and memory that a field takes for one parent that has no related rows, as a multiple of a list's. */
const WEIGHTS: Readonly<Record<Shape | 'batchedResolver' | 'modelResolver', number>> = {
  one: 1,
  list: 1,
  count: 1,
  aggregate: 3,
  connection: 5,
  wrapper: 5,
  batchedResolver: 5,
  // It plans and runs a statement for each parent.
  modelResolver: 25,
};

function weightOf(request: PlanRequest, { shape, isSpeculative }: RelationWithArgs, field: Selection): number {
  const weight = isSpeculative ? WEIGHTS.batchedResolver : WEIGHTS[shape];
  if (shape === 'one' || shape === 'list') return weight;
  // Each alias of `pageInfo`, say, is one more object for each parent.
  const objects = subfieldsOf(request, [field]).filter(({ definition }) => !isLeafType(getNamedType(definition.type)));
  return Math.max(weight, objects.length);
}

/** The work that one row's relations take, alias by alias. `includes` has an entry for each of `needed.relations`, in order. */
export function relationWorkOf(needed: ColumnsAndRelations, includes: readonly PlanNode[]): number {
  // A polymorphic field is among the selections of each of its associations, but a row has only one of those.
  const weights = new Map<Selection | RelationWithArgs, number>();
  for (const [index, related] of [...needed.relations.values()].entries()) {
    const [first] = related.selections;
    const isJoined = includes[index]?.joinAlias !== undefined;
    for (const field of related.selections) {
      // A joined relation arrives with its parent, so only further aliases of it add work.
      const weight = isJoined && field === first ? 0 : weightOf(needed.request, related, field);
      weights.set(field, Math.max(weights.get(field) ?? 0, weight));
    }
    if (!first && !isJoined) weights.set(related, WEIGHTS.list);
  }
  const left = needed.leftToResolvers.map(({ relation }) => WEIGHTS[relation ? 'batchedResolver' : 'modelResolver']);
  return sum([...weights.values(), ...left]);
}
