import {
  getNamedType,
  isLeafType,
  isObjectType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import upperFirst from 'lodash/upperFirst.js';
import type { Config, FieldConfig } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { own, remember } from '../common/records.js';
import { suggest } from '../common/suggest.js';
import { columnsOf, type Column } from '../orm/model/columns.js';
import { relationOf, type Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';

export type Definition = GraphQLField<unknown, unknown>;

/** What a GraphQL field stands for in a model. */
export type Member =
  | { readonly kind: 'column'; readonly column: Column }
  | { readonly kind: 'computed'; readonly sql: NonNullable<FieldConfig['sql']> }
  | { readonly kind: 'relation'; readonly relation: Relation; readonly role: 'rows' | 'count' | 'aggregate' }
  | { readonly kind: 'unknown' };

/** What one of our own resolvers tells the planner about the field that it serves. */
export interface Binding {
  /** Other code runs round it, and may read its arguments. */
  readonly wrapped?: boolean;
  readonly relation: Relation | undefined;
  readonly options: Config & {
    readonly before?: unknown;
    readonly after?: unknown;
    readonly path?: unknown;
    readonly list?: boolean;
  };
}

const bindings = new WeakMap<object, Binding>();

export function setBinding(resolve: object, binding: Binding): void {
  bindings.set(resolve, binding);
  // makeExecutableSchema binds each resolver, and the copy would be a stranger to the planner. Ours use no `this`.
  if (!Object.hasOwn(resolve, 'bind')) Object.defineProperty(resolve, 'bind', { value: () => resolve });
}

export function bindingOf(resolve: object | undefined): Binding | undefined {
  return resolve && bindings.get(resolve);
}

const NO_CONFIG: FieldConfig = {};

export function fieldConfigOf(
  config: Config,
  model: { readonly name: string },
  name: string,
  definition?: Definition,
): FieldConfig {
  const inSchema = definition?.extensions.lookahead as FieldConfig | undefined;
  const inConfig = own(own(config.fields, model.name), name);
  return inConfig && inSchema ? { ...inSchema, ...inConfig } : (inConfig ?? inSchema ?? NO_CONFIG);
}

/** Whether clients may filter, sort, group or aggregate by a field. A list's count goes by the list. */
export function isFilterable(
  config: Config,
  model: AnyModel,
  name: string,
  type: GraphQLObjectType | undefined,
): boolean {
  const said = (field: string): boolean | undefined =>
    fieldConfigOf(config, model, field, own(type?.getFields(), field)).filterable;
  const list = columnsOf(model).has(name) ? undefined : derivationOf(name)?.list;
  return said(name) !== false && (list === undefined || said(list) !== false);
}

function relationMember(relation: Relation, suffix: string | undefined, definition: Definition | undefined): Member {
  const leaf = definition && isLeafType(getNamedType(definition.type)) ? getNamedType(definition.type).name : undefined;
  if (suffix === 'Count' || (leaf === 'Int' && relation.many)) return { kind: 'relation', relation, role: 'count' };
  return { kind: 'relation', relation, role: suffix === 'Aggregate' ? 'aggregate' : 'rows' };
}

/** Parts a name such as `tracksCount` into the list that it would be derived from and its suffix. */
export function derivationOf(name: string): { list: string; suffix: string } | undefined {
  const [, list, suffix] = /^_?(.+)(Count|Connection|Aggregate)$/.exec(name) ?? [];
  return list && suffix ? { list, suffix } : undefined;
}

/** Finds a name among the model's attributes and associations, and the names derived from its lists. */
export function memberNamed(model: AnyModel, name: string, definition?: Definition): Member {
  const column = columnsOf(model).get(name);
  if (column) return { kind: 'column', column };
  // Without `as`, Sequelize names an association after its model, capital letter included.
  const find = (base: string): Relation | undefined => relationOf(model, base) ?? relationOf(model, upperFirst(base));
  const relation = find(name);
  if (relation) return relationMember(relation, undefined, definition);
  const derived = derivationOf(name);
  const list = derived && find(derived.list);
  return list?.many ? relationMember(list, derived?.suffix, definition) : { kind: 'unknown' };
}

export function memberNames(model: AnyModel): string[] {
  return [...columnsOf(model).keys(), ...Object.keys(model.associations)];
}

export function memberOf(config: Config, model: AnyModel, name: string, definition?: Definition): Member {
  const { from, sql } = fieldConfigOf(config, model, name, definition);
  if (sql) return { kind: 'computed', sql };
  const binding = bindingOf(definition?.resolve);
  if (binding?.relation) return relationMember(binding.relation, derivationOf(from ?? name)?.suffix, definition);
  const member = memberNamed(model, from ?? name, definition);
  if (from !== undefined && member.kind === 'unknown') {
    const hint = suggest(from, memberNames(model));
    throw new SetupError(
      `The field "${name}" is "from" "${from}", but "${model.name}" has no such attribute or association.${hint}`,
    );
  }
  return member;
}

/** The model that a field was generated for. Such a field's resolver reads the attribute by its own name. */
export function generatedFor(definition: Definition): string | undefined {
  return definition.extensions.lookaheadModel as string | undefined;
}

const declaredModels = new WeakMap<GraphQLObjectType, string>();

/** Generated types are marked on their fields, because a resolver map cannot carry a type's extensions. */
function declaredModelOf(type: GraphQLObjectType): string {
  const declared = (type.extensions.lookahead as { model?: string } | undefined)?.model;
  return (
    declared ??
    remember(declaredModels, type, () => Object.values(type.getFields()).map(generatedFor).find(Boolean) ?? '')
  );
}

/** The name of the model that a type stands for: the one in its `extensions.lookahead.model`, or else its own. */
export function modelNameOf(type: GraphQLObjectType): string {
  return declaredModelOf(type) || type.name;
}

export function standsFor(type: GraphQLObjectType, modelName: string): boolean {
  return modelNameOf(type).toLowerCase() === modelName.toLowerCase();
}

const typesByModel = new WeakMap<GraphQLSchema, ReadonlyMap<string, GraphQLObjectType>>();

/** The model's type, for a field such as a count whose own type does not tell. */
export function typeOfModel(schema: GraphQLSchema | undefined, model: AnyModel): GraphQLObjectType | undefined {
  if (!schema) return undefined;
  const types = remember(typesByModel, schema, () => {
    const objectTypes = Object.values(schema.getTypeMap()).filter(isObjectType);
    // A type that declares its model wins over one that only shares the name.
    objectTypes.sort((a, b) => Number(declaredModelOf(a) !== '') - Number(declaredModelOf(b) !== ''));
    return new Map(objectTypes.map((type) => [modelNameOf(type).toLowerCase(), type]));
  });
  return types.get(model.name.toLowerCase());
}
