import { authorize } from '../access/authorize.js';
import { SetupError, suggest } from '../common/errors.js';
import { objectTypesOf } from '../selection/types.js';
import { labelOf, walkSelection, type Selection } from '../selection/walk.js';
import { cachedPlan } from './cache.js';
import { planField } from './planField.js';
import type { PlanNode } from './planNode.js';
import { fieldSourceOf } from './fieldSource.js';
import type { PlanRequest } from './request.js';
import { named, shapeOf, subfieldsOf, withListOption } from './shapes.js';

/** The fields at the end of `path`. There are none if the client selected nothing there. */
function follow(request: PlanRequest, root: Selection, path: readonly string[]): Selection[] {
  let selections = [root];
  let types = objectTypesOf(request.info.schema, root.definition.type);
  for (const name of path) {
    const fields = types.flatMap((type) => type.getFields()[name] ?? []);
    if (fields.length === 0) {
      const known = types.flatMap((type) => Object.keys(type.getFields()));
      const hint = suggest(name, known);
      throw new SetupError(`The "path" of "${labelOf(root)}" has "${name}", which is not a field there.${hint}`);
    }
    types = fields.flatMap((field) => objectTypesOf(request.info.schema, field.type));
    selections = named(subfieldsOf(request, selections), name);
  }
  return selections;
}

function makePlan(request: PlanRequest, root: Selection): PlanNode {
  const { model, via, path = [], needs = [], single, list } = request.input;
  const selections = follow(request, root, path);
  const shape = withListOption(selections[0] ? shapeOf(selections[0].definition.type, model) : 'list', list);
  const source = fieldSourceOf(request, { model, via, shape, selections, root });
  return planField({ ...request, statements: 0 }, { source, selections, needs: [...needs], single });
}

/** The plan of the field that the request's `info` describes: one from the cache, or else a new one. */
export function planRoot(request: PlanRequest): PlanNode {
  const root = walkSelection(request.info);
  authorize(request, root.parentType.name, root.definition.name);
  return cachedPlan(request, (recording) => makePlan(recording, root));
}
