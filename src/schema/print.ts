import {
  GraphQLSchema,
  isEnumType,
  isIntrospectionType,
  isObjectType,
  isScalarType,
  isSpecifiedScalarType,
  type GraphQLNamedType,
} from 'graphql';
import mapValues from 'lodash/mapValues.js';
import pickBy from 'lodash/pickBy.js';
import { bindingOfResolver, isOurResolver, resolutionExtension } from '../fields/bindings.js';
import type { ResolverMap } from './options.js';
import { plainFields, type FieldSpec, type TypeSpec } from './Registry.js';

function describe(description: string | undefined, indent: string): string {
  return description ? `${indent}${JSON.stringify(description)}\n` : '';
}

function printField({ name, type, args = {}, description, directives = [] }: FieldSpec): string {
  const list = plainFields(args).map((argument) => `${argument.name}: ${argument.type}`);
  return `${describe(description, '  ')}  ${[`${name}${list.length > 0 ? `(${list.join(', ')})` : ''}: ${type}`, ...directives].join(' ')}\n`;
}

export function printSpec(
  { kind, name, description, directives = [], members }: TypeSpec,
  fields: readonly FieldSpec[],
): string {
  if (members) return `union ${name} = ${members.join(' | ')}`;
  return `${describe(description, '')}${[kind, name, ...directives].join(' ')} {\n${fields.map(printField).join('')}}`;
}

/** A type's entry in a resolver map. Fields are given as configs, so that what the planner reads travels with them. */
export function resolversOfSpec({ model }: TypeSpec, fields: readonly FieldSpec[]): object {
  const configs = fields.flatMap(({ name, resolve, subscribe, lookahead, model: rootModel }) => {
    const lookaheadModel = model ?? rootModel;
    const resolution = bindingOfResolver(resolve) ?? (resolve && !isOurResolver(resolve) ? 'app' : 'default');
    const extensions = lookaheadModel && {
      ...(lookahead && { lookahead: pickBy(lookahead, (value) => value !== undefined) }),
      [model ? 'lookaheadModel' : 'lookaheadRoot']: lookaheadModel,
      ...resolutionExtension(model ? resolution : 'app'),
    };
    const config = pickBy({ resolve, subscribe, extensions });
    return Object.keys(config).length > 0 ? [[name, config] as const] : [];
  });
  return Object.fromEntries(configs);
}

/** The given types and all that they refer to, other than GraphQL's own. */
export function closureOf(types: Iterable<GraphQLNamedType>): GraphQLNamedType[] {
  const all = Object.values(new GraphQLSchema({ types: [...types] }).getTypeMap());
  return all.filter((type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type));
}

export function resolversOfTypes(types: readonly GraphQLNamedType[]): ResolverMap {
  const entryOf = (type: GraphQLNamedType): object | undefined => {
    if (isScalarType(type)) return type;
    if (isEnumType(type))
      return Object.fromEntries(type.getValues().map(({ name, value }) => [name, value as unknown]));
    if (isObjectType(type)) return pickBy({ ...mapValues(type.getFields(), 'resolve'), __isTypeOf: type.isTypeOf });
    return 'resolveType' in type && type.resolveType ? { __resolveType: type.resolveType } : undefined;
  };
  return pickBy(Object.fromEntries(types.map((type) => [type.name, entryOf(type)]))) as ResolverMap;
}
