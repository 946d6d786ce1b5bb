import { getNamedType, isAbstractType, isLeafType, type GraphQLNamedType } from 'graphql';
import { spendArguments } from '../access/budgets.js';
import { remember } from '../common/records.js';
import { report } from '../common/report.js';
import { bindingOf, isOurResolver, resolutionOf } from '../fields/bindings.js';
import { fieldConfigOf, generatedFor, memberNames, memberOf, standsFor } from '../fields/members.js';
import { isJunctionName, lackedNeed, providesItself, relationsShownBy, unloadedMessage } from '../fields/mismatches.js';
import { isPageNeed } from '../fields/pageFields.js';
import { computedOperand, type Operand } from '../filter/operands.js';
import { authorizeMember } from '../filter/reading.js';
import { columnsOf, hasInstanceMember, type Column } from '../orm/model/columns.js';
import { relationOf, type Relation } from '../orm/model/relations.js';
import { findHookOf, hasHook, isVisible } from '../orm/model/scopes.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import type { AnyModel } from '../orm/types.js';
import { objectTypesOf } from '../selection/types.js';
import { labelOf, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './fieldPlan.js';
import { addPolymorphic, addRelation, settlePassThroughs } from './relationFields.js';
import { rowTypesOf } from './shapes.js';
import { variantOf, type Collecting, type Demand, type Wants } from './wants.js';

function needEverything(demand: Demand, reason: string): void {
  demand.all ??= reason;
  demand.instances ??= reason;
}

function addColumn(collecting: Collecting, column: Column, declared: boolean): void {
  const { demand, model } = collecting;
  if (demand.attributes.has(column.attribute)) return;
  demand.attributes.add(column.attribute);
  if (!column.hasGetter && !column.virtual) return;
  const name = `${model.name}.${column.attribute}`;
  demand.instances ??= `the getter of ${name}`;
  for (const need of column.needs ?? []) addNeed(collecting, need, name);
  if (!column.needs && !declared) demand.all ??= `the getter of ${name}, which declares no needs`;
}

function addNeed(collecting: Collecting, path: string, owner: string): void {
  const { demand, model, via } = collecting;
  const [name = '', ...rest] = path.split('.');
  const column = columnsOf(model).get(path) ?? columnsOf(model).get(name);
  const relation = relationOf(model, name);
  if (path === '') needEverything(demand, 'a resolver that needs the whole row');
  else if (column) addColumn(collecting, column, false);
  else if (relation) {
    const variant = variantOf(collecting, relation, relation.many ? 'list' : 'one', {});
    variant.needs.push(rest.join('.'));
    variant.requiredProperties.add(name);
  } else if (isJunctionName(via, name)) demand.junction.needs.push(rest.join('.'));
  else throw lackedNeed(model, path, owner);
}

/** Plans the selection of a field on the rows that its `needs` lead to, if those are of its type. */
function addReturned(collecting: Collecting, path: string, field: Selection): void {
  const [name = '', ...rest] = path.split('.');
  const relation = relationOf(collecting.model, name);
  if (!relation) return;
  const variant = variantOf(collecting, relation, relation.many ? 'list' : 'one', {});
  const types = objectTypesOf(collecting.request.info.schema, field.definition.type);
  if (rest.length > 0 && relationOf(relation.target, rest[0] ?? '')) variant.returned.push([rest.join('.'), field]);
  else if (types.some((type) => standsFor(type, relation.target.name)) && !variant.selections.includes(field))
    variant.selections.push(field);
}

/** A field that stands for nothing in the model, and declares no needs. */
function addUnaccounted({ request, model, demand }: Collecting, field: Selection): void {
  const { definition, parentType } = field;
  needEverything(demand, `the field ${labelOf(field)}, which declares no needs`);
  if (providesItself(model, definition.name)) return;
  const relations = relationsShownBy(model, definition);
  const message = unloadedMessage(labelOf(field), definition, model);
  if (relations.length > 0 && resolutionOf(definition, parentType) === 'default') return report(request, message);
  for (const name of [definition.name, ...relations.map((relation) => relation.name)])
    demand.unloaded.set(name, message);
}

function addField(collecting: Collecting, field: Selection): void {
  const { request, model, via, demand } = collecting;
  const show = (source: string): unknown => demand.shown.set(source, (demand.shown.get(source) ?? 0) + 1);
  const { definition, parentType, args } = field;
  const { name } = definition;
  const { needs, instances } = fieldConfigOf(request.config, model, name, definition);
  const member = memberOf(request.config, model, name, definition);
  authorizeMember(request, parentType.name, name, member);
  demand.isHandled ||= needs !== undefined || (definition.resolve !== undefined && !isOurResolver(definition.resolve));
  if (member.kind === 'column') {
    const { attribute } = member.column;
    show(attribute);
    if (isVisible(model, member.column)) addColumn(collecting, member.column, needs !== undefined);
    if (attribute !== name && !generatedFor(definition)) demand.copies.set(name, attribute);
  } else if (member.kind === 'computed') {
    show(name);
    const print = fingerprint(args);
    spendArguments(request.operation, request.limits, print.length);
    remember(demand.computed, name, () => new Map<string, Operand>()).set(
      print,
      computedOperand(name, member, definition, args),
    );
  } else if (member.kind === 'relation') addRelation(collecting, field, member);
  else if (member.kind === 'polymorphic') addPolymorphic(collecting, field, member);
  else if (isJunctionName(via, name) && via?.junction) {
    demand.junction.selections.push(field);
    if (name !== via.junction.model.name) demand.copies.set(name, via.junction.model.name);
  } else if (needs === undefined) addUnaccounted(collecting, field);
  const binding = member.kind === 'unknown' && bindingOf(definition);
  if (binding) demand.leftToResolvers.push(binding);
  if (instances ?? (member.kind === 'unknown' && hasInstanceMember(model, name)))
    demand.instances ??= `the method behind ${labelOf(field)}`;
  for (const need of needs ?? []) {
    addNeed(collecting, need, labelOf(field));
    if (member.kind === 'unknown') addReturned(collecting, need, field);
  }
}

/** Whether a type's own code decides what a row is, and so may read anything. */
function isOpaque({ info }: PlanRequest, type: GraphQLNamedType, isNamed: boolean): boolean {
  if (!isAbstractType(type)) return isLeafType(type) || Boolean('isTypeOf' in type && type.isTypeOf);
  // Federation's union, and that of a polymorphic field, go by the `__typename` that we set.
  if (type.name === '_Entity') return false;
  return !isNamed || Boolean(type.resolveType) || info.schema.getPossibleTypes(type).some(({ isTypeOf }) => isTypeOf);
}

/** `typename` is what the rows are to say that they are. */
export function collectDemand(
  request: PlanRequest,
  model: AnyModel,
  via: Relation | undefined,
  wants: Wants,
  typename?: string,
): Demand {
  const demand: Demand = {
    attributes: new Set(),
    keys: new Set(model.primaryKeyAttributes),
    computed: new Map(),
    copies: new Map(),
    emptied: new Set(),
    variants: new Map(),
    leftToResolvers: [],
    junction: { selections: [], needs: [] },
    shown: new Map(),
    unloaded: new Map(),
    reasons: [],
    isHandled: wants.needs.length > 0,
  };
  const collecting = { request, model, via, demand };
  for (const selection of wants.selections) {
    const type = getNamedType(selection.definition.type);
    if (isOpaque(request, type, typename !== undefined))
      needEverything(demand, `the type ${type.name}, whose own code may read anything`);
    for (const rowType of rowTypesOf(request, selection.definition.type, model)) {
      for (const field of selection.fieldsFor(rowType)) addField(collecting, field);
    }
  }
  // These needs may also name parts of a page that holds the rows.
  const isOfRows = (need: string): boolean =>
    !isPageNeed(need) || memberNames(model).includes(need.replace(/\..*/, ''));
  for (const need of wants.needs.filter(isOfRows)) addNeed(collecting, need, 'A field');
  for (const [path, field] of wants.returned ?? []) addReturned(collecting, path, field);
  // Rows that only a need asks for are left out, or `needs` that lead round in a circle would never end.
  const always = wants.selections.length > 0 ? fieldConfigOf(request.config, model, '*') : {};
  for (const need of always.needs?.filter(isOfRows) ?? []) addNeed(collecting, need, `${model.name}.*`);
  if (always.instances) demand.instances ??= `the option "instances" of ${model.name}.*`;
  settlePassThroughs(collecting);
  if (hasHook(model, 'afterFind')) needEverything(demand, `the afterFind hook of ${model.name}`);
  else if (findHookOf(model))
    demand.reasons.push(`the SQL is written anew for each request, because of the find hooks of ${model.name}`);
  // A need may read what the scope hides, but then the client must not be able to select it.
  for (const attribute of demand.shown.keys()) {
    const column = columnsOf(model).get(attribute);
    if (column && !isVisible(model, column)) demand.attributes.delete(attribute);
  }
  return demand;
}
