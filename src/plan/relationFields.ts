import partition from 'lodash/partition.js';
import { markVolatile } from '../access/request.js';
import { report } from '../common/report.js';
import { bindingOf, noticedResolver, resolutionOf, type Binding } from '../fields/bindings.js';
import { fieldConfigOf, generatedFor, type Member, type Polymorphic } from '../fields/members.js';
import { columnsOf } from '../orm/model/columns.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import { labelOf, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './fieldPlan.js';
import { rowTypesOf, shapeOf } from './shapes.js';
import { variantOf, type Collecting, type Variant } from './wants.js';

/** A resolver of ours whose settings differ from the planner's in one of these must load its own rows. */
const SETTINGS = ['policy', 'authorize', 'conditions', 'fields', 'contextToOptions'];

function loadsItself({ options }: Binding, { config }: PlanRequest): boolean {
  const differs = (key: string): boolean =>
    Reflect.get(options, key) !== undefined && Reflect.get(options, key) !== Reflect.get(config, key);
  return (
    (options.before ?? options.path ?? options.args) !== undefined || (options !== config && SETTINGS.some(differs))
  );
}

function addSelection({ selections }: Variant, field: Selection): void {
  // The members of a union may each select the same field.
  const isRepeat = selections.some(
    (other) =>
      other.parentType !== field.parentType &&
      other.nodes.at(-1) === field.nodes.at(-1) &&
      other.nodes.length === field.nodes.length,
  );
  if (!isRepeat) selections.push(field);
}

export function addRelation(
  collecting: Collecting,
  field: Selection,
  { relation, role }: Extract<Member, { kind: 'relation' }>,
): void {
  const { request, model, demand } = collecting;
  const { definition, parentType } = field;
  const binding = bindingOf(definition);
  if (binding && loadsItself(binding, request)) {
    demand.keys.add(relation.sourceKey);
    demand.leftToResolvers.push(binding);
    demand.reasons.push(`${labelOf(field)} is left to its resolver, which loads it in one batch`);
    return;
  }
  const { args: mapArgs } = fieldConfigOf(request.config, model, definition.name, definition);
  if (mapArgs) markVolatile(request);
  const args = mapArgs === false ? {} : (mapArgs?.(field.args) ?? field.args);
  const byType = role === 'rows' ? shapeOf(definition.type, relation.target) : role;
  const list = binding?.options.list;
  const variant = variantOf(
    collecting,
    relation,
    list === undefined || byType === 'connection' ? byType : list ? 'list' : 'one',
    args,
  );
  addSelection(variant, field);
  for (const node of field.nodes) variant.answers.set(node, field.args);
  if (binding !== undefined || generatedFor(definition) !== undefined) {
    if (!columnsOf(model).has(definition.name)) variant.preferredProperties.add(definition.name);
    if (binding) return;
  } else variant.requiredProperties.add(definition.name);
  const resolution = resolutionOf(definition, parentType);
  variant.mayHaveOurResolver =
    (variant.mayHaveOurResolver ?? true) && resolution === 'unknown' && noticedResolver(relation) !== undefined;
  if (resolution === 'default') return;
  if (resolution === 'app')
    demand.reasons.push(
      `${labelOf(field)} has a resolver of its own: if it calls the getter and does not read "${relation.name}", each parent costs a statement`,
    );
  if (generatedFor(definition)) return;
  variant.isSpeculative =
    (variant.isSpeculative ?? variant.selections.length === 1) && noticedResolver(relation)?.edits === true;
  if (byType !== 'one' && byType !== 'list') return;
  // A pass-through resolver reads the association's own name, whatever the field is called.
  if (resolution === 'app') variant.requiredProperties.add(relation.name);
  else variant.maybePassedThrough.push(field);
}

/** Gives the association's own name to rows that a wrapped resolver may look for there, unless others are known to need it. */
export function settlePassThroughs({ request, demand }: Collecting): void {
  const variants = [...demand.variants.values()];
  const doubtful = variants.filter(
    ({ maybePassedThrough, requiredProperties, relation }) =>
      maybePassedThrough.length > 0 && !requiredProperties.has(relation.name),
  );
  const isTaken = ({ relation }: Variant): boolean =>
    variants.some((other) => other.requiredProperties.has(relation.name));
  const [blocked, free] = partition(doubtful, isTaken);
  for (const { requiredProperties, relation } of free) requiredProperties.add(relation.name);
  for (const { maybePassedThrough, relation } of blocked) {
    const label = labelOf(maybePassedThrough[0] as Selection);
    report(
      request,
      `"${label}" has a wrapped resolver. If that reads "${relation.name}", it gets another field's rows. Call bindSchema before the schema is wrapped.`,
    );
  }
}

export function addPolymorphic(collecting: Collecting, field: Selection, { by, choices }: Polymorphic): void {
  const { request, model, demand } = collecting;
  const { definition } = field;
  demand.keys.add(by);
  demand.emptied.add(definition.name);
  for (const [relation, values] of choices) {
    const [type] = rowTypesOf(request, definition.type, relation.target);
    if (!type) continue;
    const variant = variantOf(collecting, relation, 'one', {}, definition.name);
    variant.choice = { key: keyNameOf(model, by), values, property: definition.name, typename: type.name };
    addSelection(variant, field);
  }
}
