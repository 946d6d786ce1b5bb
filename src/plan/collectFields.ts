import { getNamedType, isAbstractType, isLeafType, type GraphQLNamedType } from 'graphql';
import { remember } from '../common/records.js';
import { report } from '../common/report.js';
import { bindingOf, isOurResolver, resolutionOf } from '../fields/bindings.js';
import { fieldConfigOf, generatedFor, memberNames, memberOf, standsFor } from '../fields/members.js';
import { isJunctionName, lackedNeed, providesItself, relationsShownBy, unloadedMessage } from '../fields/mismatches.js';
import { isPageNeed } from '../fields/pageFields.js';
import { authorizeMember } from '../filter/findMember.js';
import { columnsOf, hasInstanceMember, type Column } from '../orm/model/columns.js';
import { relationOf } from '../orm/model/relations.js';
import { findHookOf, hasHook, isVisible } from '../orm/model/scopes.js';
import { objectTypesOf } from '../selection/types.js';
import { labelOf, type Selection } from '../selection/walk.js';
import { toPlannedField, type PlannedField } from './fieldSource.js';
import { addPolymorphic, addRelation, settlePassThroughs } from './relationFields.js';
import type { PlanRequest } from './request.js';
import {
  argumentsIndex,
  relationWithArgs,
  WHOLE_ROW,
  type ColumnsAndRelations,
  type Requirements,
  type ModelContext,
} from './requirements.js';
import { rowTypesOf } from './shapes.js';

function needEverything(needed: ColumnsAndRelations, reason: string): void {
  needed.all ??= reason;
  needed.instances ??= reason;
}

function addColumn(needed: ColumnsAndRelations, column: Column, declared: boolean): void {
  if (needed.attributes.has(column.attribute)) return;
  needed.attributes.add(column.attribute);
  if (!column.hasGetter && !column.virtual) return;
  const name = `${needed.model.name}.${column.attribute}`;
  needed.instances ??= `the getter of ${name}`;
  for (const need of column.needs ?? []) addNeed(needed, need, name);
  if (!column.needs && !declared) needed.all ??= `the getter of ${name}, which declares no needs`;
}

function addNeed(needed: ColumnsAndRelations, path: string, owner: string): void {
  const { model, via } = needed;
  const [name = '', ...rest] = path.split('.');
  const column = columnsOf(model).get(path) ?? columnsOf(model).get(name);
  const relation = relationOf(model, name);
  if (path === WHOLE_ROW) needEverything(needed, 'a resolver that needs the whole row');
  else if (column) addColumn(needed, column, false);
  else if (relation) {
    const related = relationWithArgs(needed, relation, relation.many ? 'list' : 'one');
    related.needs.push(rest.join('.'));
    related.requiredProperties.add(name);
  } else if (isJunctionName(via, name)) needed.junction.needs.push(rest.join('.'));
  else throw lackedNeed(model, path, owner);
}

/** Plans the selection of a field on the rows that its `needs` lead to, if those are of its type. */
function addReturned(needed: ColumnsAndRelations, path: string, field: Selection): void {
  const [name = '', ...rest] = path.split('.');
  const relation = relationOf(needed.model, name);
  if (!relation) return;
  const related = relationWithArgs(needed, relation, relation.many ? 'list' : 'one');
  const types = objectTypesOf(needed.request.info.schema, field.definition.type);
  if (rest.length > 0 && relationOf(relation.target, rest[0] ?? '')) related.returned.push([rest.join('.'), field]);
  else if (types.some((type) => standsFor(type, relation.target.name)) && !related.selections.includes(field))
    related.selections.push(field);
}

/** A field that stands for nothing in the model, and declares no needs. */
function addUnaccounted(needed: ColumnsAndRelations, field: Selection): void {
  const { request, model } = needed;
  const { definition, parentType } = field;
  needEverything(needed, `the field ${labelOf(field)}, which declares no needs`);
  if (providesItself(model, definition.name)) return;
  const relations = relationsShownBy(model, definition);
  const message = unloadedMessage(labelOf(field), definition, model);
  if (relations.length > 0 && resolutionOf(definition, parentType) === 'default') return report(request, message);
  for (const name of [definition.name, ...relations.map((relation) => relation.name)])
    needed.unloaded.set(name, message);
}

function addField(needed: ColumnsAndRelations, field: Selection): void {
  const { request, model, via } = needed;
  const show = (source: string): unknown => needed.shown.set(source, (needed.shown.get(source) ?? 0) + 1);
  const { definition, parentType } = field;
  const { name } = definition;
  const { needs, instances } = fieldConfigOf(request.config, model, name, definition);
  const member = memberOf(request.config, model, name, definition);
  authorizeMember(request, parentType.name, name, member);
  needed.isHandled ||= needs !== undefined || (definition.resolve !== undefined && !isOurResolver(definition.resolve));
  if (member.kind === 'column') {
    const { attribute } = member.column;
    show(attribute);
    if (isVisible(model, member.column)) addColumn(needed, member.column, needs !== undefined);
    if (attribute !== name && !generatedFor(definition)) needed.copies.set(name, attribute);
  } else if (member.kind === 'computed') {
    show(name);
    const planned = toPlannedField(request, model, field);
    remember(needed.computed, name, (): PlannedField[] => [])[argumentsIndex(needed, name, planned)] ??= planned;
  } else if (member.kind === 'relation') addRelation(needed, field, member);
  else if (member.kind === 'polymorphic') addPolymorphic(needed, field, member);
  else if (isJunctionName(via, name) && via?.junction) {
    needed.junction.selections.push(field);
    if (name !== via.junction.model.name) needed.copies.set(name, via.junction.model.name);
  } else if (needs === undefined) addUnaccounted(needed, field);
  const binding = member.kind === 'unknown' && bindingOf(definition);
  if (binding) needed.leftToResolvers.push(binding);
  if (instances ?? (member.kind === 'unknown' && hasInstanceMember(model, name)))
    needed.instances ??= `the method behind ${labelOf(field)}`;
  for (const need of needs ?? []) {
    addNeed(needed, need, labelOf(field));
    if (member.kind === 'unknown') addReturned(needed, need, field);
  }
}

/** Whether a type's own code decides what a row is, and so may read anything. */
function isOpaque({ info }: PlanRequest, type: GraphQLNamedType, isNamed: boolean): boolean {
  if (!isAbstractType(type)) return isLeafType(type) || Boolean('isTypeOf' in type && type.isTypeOf);
  // Federation's union, and that of a polymorphic field, go by the `__typename` that we set.
  if (type.name === '_Entity') return false;
  return !isNamed || Boolean(type.resolveType) || info.schema.getPossibleTypes(type).some(({ isTypeOf }) => isTypeOf);
}

export function collectFields({ request, model, via }: ModelContext, requirements: Requirements): ColumnsAndRelations {
  const needed: ColumnsAndRelations = {
    request,
    model,
    via,
    attributes: new Set(),
    keys: new Set(model.primaryKeyAttributes),
    computed: new Map(),
    copies: new Map(),
    constants: new Map(),
    relations: new Map(),
    groups: new Map(),
    leftToResolvers: [],
    junction: { selections: [], needs: [] },
    shown: new Map(),
    unloaded: new Map(),
    reasons: [],
    isHandled: requirements.needs.length > 0,
  };
  for (const selection of requirements.selections) {
    const type = getNamedType(selection.definition.type);
    if (isOpaque(request, type, requirements.typename !== undefined))
      needEverything(needed, `the type ${type.name}, whose own code may read anything`);
    for (const rowType of rowTypesOf(request, selection.definition.type, model)) {
      for (const field of selection.fieldsFor(rowType)) addField(needed, field);
    }
  }
  // These needs may also name parts of a page that holds the rows.
  const isOfRows = (need: string): boolean =>
    !isPageNeed(need) || memberNames(model).includes(need.replace(/\..*/, ''));
  for (const need of requirements.needs.filter(isOfRows)) addNeed(needed, need, 'A field');
  for (const [path, field] of requirements.returned ?? []) addReturned(needed, path, field);
  // Rows that only a need asks for are left out, or `needs` that lead round in a circle would never end.
  const always = requirements.selections.length > 0 ? fieldConfigOf(request.config, model, '*') : {};
  for (const need of always.needs?.filter(isOfRows) ?? []) addNeed(needed, need, `${model.name}.*`);
  if (always.instances) needed.instances ??= `the option "instances" of ${model.name}.*`;
  settlePassThroughs(needed);
  if (requirements.typename) needed.constants.set('__typename', requirements.typename);
  if (hasHook(model, 'afterFind')) needEverything(needed, `the afterFind hook of ${model.name}`);
  else if (findHookOf(model))
    needed.reasons.push(`the SQL is written anew for each request, because of the find hooks of ${model.name}`);
  // A need may read what the scope hides, but then the client must not be able to select it.
  for (const attribute of needed.shown.keys()) {
    const column = columnsOf(model).get(attribute);
    if (column && !isVisible(model, column)) needed.attributes.delete(attribute);
  }
  return needed;
}
