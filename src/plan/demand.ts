import { getNamedType, isAbstractType, isLeafType, type FieldNode } from 'graphql';
import lowerFirst from 'lodash/lowerFirst.js';
import { spendArguments } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { remember } from '../common/records.js';
import { suggest } from '../common/suggest.js';
import {
  bindingOf,
  fieldConfigOf,
  generatedFor,
  memberNames,
  memberOf,
  type Binding,
  type Member,
} from '../fields/members.js';
import { computedOperand, type Operand } from '../filter/operands.js';
import { authorizeMember } from '../filter/reading.js';
import { markVolatile } from '../access/request.js';
import { columnsOf, hasInstanceMember, type Column } from '../orm/model/columns.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import { relationOf, type Relation } from '../orm/model/relations.js';
import { findHookOf, hasHook, isVisible } from '../orm/model/scopes.js';
import type { AnyModel } from '../orm/types.js';
import { labelOf, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './fieldPlan.js';
import { rowTypesOf, shapeOf, type Shape } from './shapes.js';

/** What is asked of a model's rows: fields of the document that show them, and paths that resolvers declared. */
export interface Wants {
  readonly selections: Selection[];
  /** An empty path asks for every column. */
  readonly needs: string[];
}

/** One association with one set of arguments. However many fields ask for it, it is loaded once. */
export interface Variant extends Wants {
  readonly relation: Relation;
  readonly shape: Shape;
  readonly args: Args;
  /** The properties under which a default or hand-written resolver will look for it. */
  readonly requiredProperties: Set<string>;
  /** The names of those of its fields that our own resolver serves, which can do without a property. */
  readonly preferredProperties: Set<string>;
  readonly answers: Map<FieldNode, Args>;
}

/** The sum of what some fields need from one model. */
export interface Demand {
  readonly attributes: Set<string>;
  /** Keys that are read even where the scope hides them, though then under another name. */
  readonly keys: Set<string>;
  readonly computed: Map<string, Operand>;
  readonly copies: Map<string, string>;
  readonly variants: Map<string, Variant>;
  readonly junction: Wants;
  /** How many fields show each attribute or computed value. */
  readonly shown: Map<string, number>;
  readonly reasons: string[];
  /** Why every column is read, and why instances are built. */
  all?: string;
  instances?: string;
}

interface Collecting {
  readonly request: PlanRequest;
  readonly model: AnyModel;
  readonly via: Relation | undefined;
  readonly demand: Demand;
}

/** A resolver of ours whose settings differ from the planner's in one of these must load its own rows. */
const SETTINGS = ['policy', 'authorize', 'conditions', 'fields', 'contextToOptions'];

export function isJunctionName(via: Relation | undefined, name: string): boolean {
  const junction = via?.junction?.model.name;
  return junction !== undefined && (name === 'through' || name === junction || name === lowerFirst(junction));
}

function variantOf({ demand, request }: Collecting, relation: Relation, shape: Shape, args: Args): Variant {
  const print = fingerprint(args);
  spendArguments(request.operation, request.limits, print.length);
  return remember(demand.variants, `${relation.name} ${shape} ${print}`, () => ({
    relation,
    shape,
    args,
    selections: [],
    needs: [],
    requiredProperties: new Set(),
    preferredProperties: new Set(),
    answers: new Map(),
  }));
}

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
  else
    throw new SetupError(
      `"${owner}" needs "${path}", which "${model.name}" lacks.${suggest(name, memberNames(model))}`,
    );
}

function loadsItself({ options }: Binding, { config }: PlanRequest): boolean {
  const differs = (key: string): boolean =>
    Reflect.get(options, key) !== undefined && Reflect.get(options, key) !== Reflect.get(config, key);
  return options.before !== undefined || options.path !== undefined || (options !== config && SETTINGS.some(differs));
}

function addRelation(
  collecting: Collecting,
  field: Selection,
  { relation, role }: Extract<Member, { kind: 'relation' }>,
): void {
  const { request, model, demand } = collecting;
  const { definition } = field;
  const binding = bindingOf(definition.resolve);
  if (binding && loadsItself(binding, request)) {
    demand.keys.add(relation.sourceKey);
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
  // The members of a union may each select the same field.
  const isRepeat = variant.selections.some(
    (other) =>
      other.parentType !== field.parentType &&
      other.nodes.at(-1) === field.nodes.at(-1) &&
      other.nodes.length === field.nodes.length,
  );
  if (!isRepeat) variant.selections.push(field);
  for (const node of field.nodes) variant.answers.set(node, field.args);
  const findsItsOwn = binding !== undefined || generatedFor(definition) !== undefined;
  if (!findsItsOwn) variant.requiredProperties.add(definition.name);
  else if (!columnsOf(model).has(definition.name)) variant.preferredProperties.add(definition.name);
  // A pass-through resolver reads the association's own name, whatever the field is called.
  if (!findsItsOwn && definition.resolve && (byType === 'one' || byType === 'list'))
    variant.requiredProperties.add(relation.name);
}

function addField(collecting: Collecting, field: Selection): void {
  const { request, model, via, demand } = collecting;
  const show = (source: string): unknown => demand.shown.set(source, (demand.shown.get(source) ?? 0) + 1);
  const { definition, parentType } = field;
  const { name } = definition;
  const { needs, instances } = fieldConfigOf(request.config, model, name, definition);
  const member = memberOf(request.config, model, name, definition);
  authorizeMember(request, parentType.name, name, member);

  if (member.kind === 'column') {
    const { attribute } = member.column;
    show(attribute);
    if (isVisible(model, member.column)) addColumn(collecting, member.column, needs !== undefined);
    if (attribute !== name && !generatedFor(definition)) demand.copies.set(name, attribute);
  } else if (member.kind === 'computed') {
    show(name);
    demand.computed.set(name, computedOperand(name, member, definition));
  } else if (member.kind === 'relation') addRelation(collecting, field, member);
  else if (isJunctionName(via, name) && via?.junction) {
    demand.junction.selections.push(field);
    if (name !== via.junction.model.name) demand.copies.set(name, via.junction.model.name);
  } else if (needs === undefined) {
    needEverything(demand, `the field ${labelOf(field)}, which declares no needs`);
  }
  if (instances ?? (member.kind === 'unknown' && hasInstanceMember(model, name))) {
    demand.instances ??= `the method behind ${labelOf(field)}`;
  }
  for (const need of needs ?? []) addNeed(collecting, need, labelOf(field));
}

export function collectDemand(request: PlanRequest, model: AnyModel, via: Relation | undefined, wants: Wants): Demand {
  const demand: Demand = {
    attributes: new Set(),
    keys: new Set(model.primaryKeyAttributes),
    computed: new Map(),
    copies: new Map(),
    variants: new Map(),
    junction: { selections: [], needs: [] },
    shown: new Map(),
    reasons: [],
  };
  const collecting = { request, model, via, demand };

  for (const selection of wants.selections) {
    const type = getNamedType(selection.definition.type);
    // Federation's union goes by `__typename` alone.
    if (
      (isAbstractType(type) && type.name !== '_Entity') ||
      isLeafType(type) ||
      ('isTypeOf' in type && type.isTypeOf)
    ) {
      needEverything(demand, `the type ${type.name}, whose own code may read anything`);
    }
    for (const rowType of rowTypesOf(request, selection.definition.type, model)) {
      for (const field of selection.fieldsFor(rowType)) addField(collecting, field);
    }
  }
  for (const need of wants.needs) addNeed(collecting, need, 'A field');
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
