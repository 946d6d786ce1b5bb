import { getNullableType, type GraphQLObjectType, type GraphQLSchema } from 'graphql';
import upperFirst from 'lodash/upperFirst.js';
import type { Sequelize } from 'sequelize';
import type { Config, FieldConfig } from '../common/config.js';
import { checkNames, SetupError, suggest } from '../common/errors.js';
import { own, remember } from '../common/records.js';
import { columnsOf, storedColumnsOf, type Column } from '../orm/model/columns.js';
import { relationOf, relationsOf, type Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import { objectTypesIn } from '../selection/types.js';
import { bindingOf, extensionsOf, type Definition } from './bindings.js';

/** A to-one whose association depends on a stored value. */
export interface Polymorphic {
  readonly kind: 'polymorphic';
  readonly by: string;
  /** The values that pick each association. */
  readonly choices: ReadonlyMap<Relation, readonly string[]>;
}

/** What a GraphQL field stands for in a model. */
export type Member =
  | { readonly kind: 'column'; readonly column: Column }
  | { readonly kind: 'computed' }
  | { readonly kind: 'relation'; readonly relation: Relation; readonly role: 'rows' | 'count' | 'aggregate' }
  | Polymorphic
  | { readonly kind: 'unknown' };

const NO_CONFIG: FieldConfig = {};

export function fieldConfigOf(
  config: Config,
  model: { readonly name: string },
  name: string,
  definition?: Definition,
): FieldConfig {
  const inSchema = extensionsOf(definition).lookahead as FieldConfig | undefined;
  const inConfig = own(own(config.fields, model.name), name);
  return inConfig && inSchema ? { ...inSchema, ...inConfig } : (inConfig ?? inSchema ?? NO_CONFIG);
}

function relationMember(relation: Relation, suffix: string | undefined, definition: Definition | undefined): Member {
  const isInt = definition && String(getNullableType(definition.type)) === 'Int';
  if (suffix === 'Count' || (isInt && relation.many)) return { kind: 'relation', relation, role: 'count' };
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

export function polymorphicOf(model: AnyModel, name: string, { by, from }: FieldConfig): Polymorphic {
  const place = `the field "${model.name}.${name}"`;
  if (by === undefined || typeof from !== 'object')
    throw new SetupError(`A polymorphic field needs both "by" and a map in "from", and ${place} has only one.`);
  const stored = storedColumnsOf(model).map(({ attribute }) => attribute);
  checkNames([by], stored, 'attribute', place);
  const toOnes = relationsOf(model).filter(({ many }) => !many);
  const toOneNames = toOnes.map((relation) => relation.name);
  checkNames(Object.values(from), toOneNames, 'to-one association', place);
  const valuesFor = (relation: Relation): string[] => Object.keys(from).filter((key) => from[key] === relation.name);
  const choices = toOnes.map((relation) => [relation, valuesFor(relation)] as const);
  return { kind: 'polymorphic', by, choices: new Map(choices.filter(([, values]) => values.length > 0)) };
}

export function memberOf(config: Config, model: AnyModel, name: string, definition?: Definition): Member {
  const { from, by, sql } = fieldConfigOf(config, model, name, definition);
  if (sql) return { kind: 'computed' };
  if (by !== undefined || typeof from === 'object') return polymorphicOf(model, name, { by, from });
  const binding = bindingOf(definition);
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
  const { lookaheadModel, lookaheadRoot } = extensionsOf(definition);
  return (lookaheadModel ?? lookaheadRoot) as string | undefined;
}

const declaredModels = new WeakMap<GraphQLObjectType, string>();

/** Generated types are marked on their fields, because a resolver map cannot carry a type's extensions. */
function declaredModelOf(type: GraphQLObjectType): string {
  const declared = (type.extensions.lookahead as { model?: string } | undefined)?.model;
  const generated = (): string =>
    Object.values(type.getFields())
      .map((definition) => extensionsOf(definition).lookaheadModel as string | undefined)
      .find(Boolean) ?? '';
  return declared ?? remember(declaredModels, type, generated);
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
    const objectTypes = objectTypesIn(schema);
    // A type that declares its model wins over one that only shares the name.
    objectTypes.sort((a, b) => Number(declaredModelOf(a) !== '') - Number(declaredModelOf(b) !== ''));
    return new Map(objectTypes.map((type) => [modelNameOf(type).toLowerCase(), type]));
  });
  return types.get(model.name.toLowerCase());
}

/** The app's model that a type stands for, if any. */
export function modelOfType(sequelize: Sequelize, type: GraphQLObjectType): AnyModel | undefined {
  return Object.values(sequelize.models).find((model) => standsFor(type, model.name));
}
