import {
  GraphQLID,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLScalarType,
  GraphQLString,
  valueFromASTUntyped,
  type GraphQLEnumType,
  type GraphQLFieldConfig,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLFieldConfigMap,
  type GraphQLLeafType,
  type GraphQLOutputType,
} from 'graphql';
import type { Model, ModelStatic } from 'sequelize';
import { checkKeys, checkNames } from '../common/errors.js';
import { legalName } from '../common/names.js';
import { own, remember } from '../common/records.js';
import { columnsOf, definitionOf, keyColumnsOf, type Column } from '../orm/model/columns.js';
import { isAssociation } from '../orm/model/relations.js';
import { visibleColumnsOf } from '../orm/model/scopes.js';
import type { AnyModel, Row } from '../orm/types.js';
import type { TypeMapper } from './options.js';
import { enumType, SCALARS } from './scalars.js';

type Names = readonly string[] | ((attribute: string) => boolean);

/**
 * The options of `attributeFields`.
 *
 * @example
 * attributeFields(User, { exclude: ['email'], map: { createdAt: 'joined' } });
 */
export interface AttributeFieldsOptions {
  exclude?: Names;
  only?: Names;
  /** Gives attributes other field names. */
  map?: Readonly<Record<string, string>> | ((attribute: string) => string | undefined);
  /** Makes every field nullable. */
  allowNull?: boolean;
  /** Makes `id` a Relay global ID. */
  globalId?: boolean;
  commentToDescription?: boolean;
  /** Holds enum types by name, so that several calls share them. By default the calls for one model do. */
  cache?: Record<string, GraphQLEnumType>;
  mapType?: TypeMapper<GraphQLOutputType>;
}

const SequelizeJSON = new GraphQLScalarType({
  name: 'SequelizeJSON',
  description: 'Any JSON value.',
  parseValue: (value) => value,
  parseLiteral: (node, variables) => valueFromASTUntyped(node, variables),
});

type EnumCache = Record<string, GraphQLEnumType>;

const enums = new WeakMap<object, EnumCache>();

function typeOf(model: AnyModel, column: Column, given?: EnumCache): GraphQLLeafType | GraphQLList<GraphQLLeafType> {
  const { kind, element = { kind: 'text' }, values = [] } = column.type;
  if (kind === 'array') return new GraphQLList(typeOf(model, { ...column, type: element }, given) as GraphQLLeafType);
  if (kind !== 'enum') return SCALARS[kind] === SCALARS.json ? SequelizeJSON : SCALARS[kind];
  const cache = given ?? remember(enums, definitionOf(model), (): EnumCache => ({}));
  const name = legalName(`${model.name}${column.attribute}EnumType`);
  return (cache[name] ??= enumType(name, values));
}

function lists(names: Names, attribute: string): boolean {
  return typeof names === 'function' ? names(attribute) : names.includes(attribute);
}

function globalIdField(model: AnyModel): GraphQLFieldConfig<Row, unknown> {
  const key = model.primaryKeyAttribute;
  return {
    type: new GraphQLNonNull(GraphQLID),
    resolve: (row) => Buffer.from(`${model.name}:${String(row[key])}`).toString('base64'),
    extensions: { lookahead: { needs: [key] } },
  };
}

/**
 * The fields of a code-first object type, from the attributes that the model's scope shows.
 *
 * @example
 * new GraphQLObjectType({ name: 'User', fields: attributeFields(User, { exclude: ['email'] }) });
 */
export function attributeFields(
  model: ModelStatic<Model>,
  options: AttributeFieldsOptions = {},
): GraphQLFieldConfigMap<unknown, unknown> {
  const keys = ['exclude', 'only', 'map', 'allowNull', 'globalId', 'commentToDescription', 'cache', 'mapType'];
  checkKeys(options, keys, 'option', 'attributeFields');
  const { allowNull, globalId, commentToDescription } = options;
  // Apps that build their options give null or false for those that they do not use.
  const [exclude, only, map] = [options.exclude || [], options.only || (() => true), options.map || {}];
  const [cache, mapType] = [options.cache || undefined, options.mapType || undefined];
  const named = [exclude, only, typeof map === 'function' ? [] : Object.keys(map)].flatMap((names) =>
    typeof names === 'function' ? [] : names,
  );
  checkNames(named, [...columnsOf(model).keys()], 'attribute', `attributeFields(${model.name})`);

  const fields: GraphQLFieldConfigMap<Row, unknown> = {};
  for (const column of visibleColumnsOf(model)) {
    const { attribute } = column;
    const definition = model.getAttributes()[attribute];
    if (!definition || lists(exclude, attribute) || !lists(only, attribute)) continue;
    const name = (typeof map === 'function' ? map(attribute) : own(map, attribute)) ?? legalName(attribute);
    const type = mapType?.(definition, model) ?? typeOf(model, column, cache);
    fields[name] = {
      type: column.nullable || allowNull || type instanceof GraphQLNonNull ? type : new GraphQLNonNull(type),
      description: commentToDescription ? definition.comment : undefined,
      ...(name !== attribute && {
        resolve: (row: Row) => row[attribute],
        extensions: { lookahead: { from: attribute }, lookaheadModel: model.name },
      }),
    };
  }
  return (globalId ? { ...fields, id: globalIdField(model) } : fields) as GraphQLFieldConfigMap<unknown, unknown>;
}

/**
 * The arguments of a field that returns one row: the primary key and `where`.
 *
 * @example
 * const user = { type: userType, args: defaultArgs(User), resolve: resolver(User) };
 */
export function defaultArgs(model: ModelStatic<Model>): GraphQLFieldConfigArgumentMap {
  // graphql-sequelize lets an association stand here, and gives it no key.
  const columns = isAssociation(model) ? [] : keyColumnsOf(model);
  const keys = columns.map((column) => [column.attribute, { type: typeOf(model, column) }] as const);
  return { ...Object.fromEntries(keys), where: { type: SequelizeJSON } };
}

/**
 * The arguments of a list field: `limit`, `offset`, `order` and `where`.
 *
 * @example
 * const users = { type: new GraphQLList(userType), args: defaultListArgs(), resolve: resolver(User) };
 */
export function defaultListArgs(): GraphQLFieldConfigArgumentMap {
  return {
    limit: { type: GraphQLInt },
    offset: { type: GraphQLInt },
    order: { type: GraphQLString },
    where: { type: SequelizeJSON },
  };
}
