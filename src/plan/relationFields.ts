import { dependOn } from '../access/request.js';
import { report } from '../common/report.js';
import { bindingOf, noticedResolver, resolutionOf, type Binding } from '../fields/bindings.js';
import { generatedFor, type Member, type Polymorphic } from '../fields/members.js';
import { columnsOf } from '../orm/model/columns.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import { labelOf, type Selection } from '../selection/walk.js';
import { toPlannedField } from './fieldSource.js';
import type { PlanRequest } from './request.js';
import { rowTypesOf, shapeOf, withListOption } from './shapes.js';
import { relationWithArgs, type ColumnsAndRelations, type RelationWithArgs } from './requirements.js';

/** A resolver of ours whose settings differ from the planner's in one of these must load its own rows. */
const SETTINGS = ['policy', 'authorize', 'conditions', 'fields', 'contextToOptions'];

function loadsItself(request: PlanRequest, { options }: Binding): boolean {
  if ((options.before ?? options.path ?? options.args) !== undefined) return true;
  const given = SETTINGS.filter((key) => Reflect.get(options, key) !== undefined);
  return dependOn(request, `settings ${identityKey(options)}`, ({ config }) =>
    given.some((key) => Reflect.get(options, key) !== Reflect.get(config, key)),
  );
}

function addSelection({ selections }: RelationWithArgs, field: Selection): void {
  // The members of a union may each select the same field.
  const isRepeat = ({ parentType, nodes }: Selection): boolean =>
    parentType !== field.parentType && nodes.at(-1) === field.nodes.at(-1) && nodes.length === field.nodes.length;
  if (!selections.some(isRepeat)) selections.push(field);
}

export function addRelation(
  needed: ColumnsAndRelations,
  field: Selection,
  { relation, role }: Extract<Member, { kind: 'relation' }>,
): void {
  const { request, model } = needed;
  const { definition, parentType } = field;
  const binding = bindingOf(definition);
  if (binding && loadsItself(request, binding)) {
    needed.keys.add(relation.sourceKey);
    needed.leftToResolvers.push(binding);
    needed.reasons.push(`${labelOf(field)} is left to its resolver, which loads it in one batch`);
    return;
  }
  const planned = toPlannedField(request, model, field);
  const byType = role === 'rows' ? shapeOf(definition.type, relation.target) : role;
  const related = relationWithArgs(needed, relation, withListOption(byType, binding?.options.list), planned);
  addSelection(related, field);
  related.answers.push(planned);
  if (binding !== undefined || generatedFor(definition) !== undefined) {
    if (!columnsOf(model).has(definition.name)) related.preferredProperties.add(definition.name);
    if (binding) return;
  } else related.requiredProperties.add(definition.name);
  const resolution = resolutionOf(definition, parentType);
  related.mayHaveOurResolver =
    (related.mayHaveOurResolver ?? true) && resolution === 'unknown' && noticedResolver(relation) !== undefined;
  if (resolution === 'default') return;
  if (resolution === 'app')
    needed.reasons.push(
      `${labelOf(field)} has a resolver of its own: if it calls the getter and does not read "${relation.name}", each parent costs a statement`,
    );
  if (generatedFor(definition)) return;
  related.isSpeculative =
    (related.isSpeculative ?? related.selections.length === 1) && noticedResolver(relation)?.edits === true;
  if (byType !== 'one' && byType !== 'list') return;
  // A pass-through resolver reads the association's own name, whatever the field is called.
  if (resolution === 'app') related.requiredProperties.add(relation.name);
  else related.maybePassedThrough ??= field;
}

/** Gives the association's own name to rows that a wrapped resolver may look for there, unless others are known to need it. */
export function settlePassThroughs(needed: ColumnsAndRelations): void {
  const relations = [...needed.relations.values()];
  const taken = new Set(relations.flatMap(({ requiredProperties }) => [...requiredProperties]));
  for (const { maybePassedThrough, requiredProperties, relation } of relations) {
    if (!maybePassedThrough || requiredProperties.has(relation.name)) continue;
    if (taken.has(relation.name))
      report(
        needed.request,
        `"${labelOf(maybePassedThrough)}" has a wrapped resolver. If that reads "${relation.name}", it gets another field's rows. Call bindSchema before the schema is wrapped.`,
      );
    else requiredProperties.add(relation.name);
  }
}

export function addPolymorphic(needed: ColumnsAndRelations, field: Selection, { by, choices }: Polymorphic): void {
  const { request, model } = needed;
  const { definition } = field;
  needed.keys.add(by);
  needed.constants.set(definition.name, null);
  for (const [relation, values] of choices) {
    const [type] = rowTypesOf(request, definition.type, relation.target);
    if (!type) continue;
    const related = relationWithArgs(needed, relation, 'one', undefined, definition.name);
    related.choice = { key: keyNameOf(model, by), values, property: definition.name };
    related.typename = type.name;
    addSelection(related, field);
  }
}
