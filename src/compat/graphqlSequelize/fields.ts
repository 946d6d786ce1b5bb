import {
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLString,
  isEnumType,
  isListType,
  type GraphQLEnumType,
  type GraphQLNullableType,
} from 'graphql';
import { globalIdField } from 'graphql-relay';
import type { Association, Model, ModelStatic } from 'sequelize';
import { own } from '../../common/records.js';
import { sequelizeOf } from '../../orm/dialects/dialectOf.js';
import type { AnyModel, Row, Untyped } from '../../orm/types.js';
import { JSONType } from './scalars.js';
import { toGraphQL } from './typeMapper.js';

type Names = readonly string[] | ((attribute: string) => unknown);

export interface AttributeFieldsOptions {
  exclude?: Names;
  only?: Names;
  map?: Readonly<Record<string, string>> | ((attribute: string) => string | undefined);
  allowNull?: boolean;
  globalId?: boolean;
  commentToDescription?: boolean;
  cache?: Record<string, GraphQLEnumType>;
}

/** Undefined for anything but a list or a function, such as the null that a generator gives for "no choice". */
function lists(names: Names | undefined, attribute: string): boolean | undefined {
  if (typeof names === 'function') return Boolean(names(attribute));
  return Array.isArray(names) ? names.includes(attribute) : undefined;
}

function typeOfAttribute(model: AnyModel, attribute: string): GraphQLNullableType {
  return toGraphQL(model.getAttributes()[attribute]?.type, sequelizeOf(model).constructor) as GraphQLNullableType;
}

function withEnumName(
  type: GraphQLNullableType,
  name: string,
  cache: Record<string, GraphQLEnumType>,
): GraphQLNullableType {
  if (isListType(type) && isEnumType(type.ofType)) return new GraphQLList(withEnumName(type.ofType, name, cache));
  return isEnumType(type) ? (cache[name] ??= Object.assign(type, { name })) : type;
}

/** A field for each attribute. They have no resolvers, so they fit input types too. */
export function attributeFields(
  model: ModelStatic<Model>,
  options: AttributeFieldsOptions = {},
): Record<string, Untyped> {
  const { exclude, only } = options;
  const [map, cache] = [options.map || {}, options.cache || {}];
  const fields: Record<string, object> = {};
  for (const [attribute, { allowNull, primaryKey, comment }] of Object.entries(model.getAttributes())) {
    if (lists(exclude, attribute) || lists(only, attribute) === false) continue;
    const name = (typeof map === 'function' ? map(attribute) : own(map, attribute)) || attribute;
    const type = withEnumName(typeOfAttribute(model, attribute), `${model.name}${name}EnumType`, cache);
    fields[name] = {
      type: !options.allowNull && (allowNull === false || primaryKey === true) ? new GraphQLNonNull(type) : type,
      ...(options.commentToDescription && typeof comment === 'string' && { description: comment }),
    };
  }
  if (options.globalId) fields.id = globalIdField(model.name, (row: Row) => row[model.primaryKeyAttribute] as string);
  return fields;
}

const whereArgument = (): object => ({ type: JSONType, description: 'A Sequelize condition, with operators by name.' });

/** The primary key and `where`. An association has only `where`. */
export function defaultArgs(model: ModelStatic<Model> | Association): Record<string, Untyped> {
  if (!('primaryKeyAttributes' in model)) return { where: whereArgument() };
  const keys = model.primaryKeyAttributes.map(
    (attribute) => [attribute, { type: typeOfAttribute(model, attribute) }] as const,
  );
  return { ...Object.fromEntries(keys), where: whereArgument() };
}

/** `limit`, `order`, `where` and `offset`. */
export function defaultListArgs(): Record<string, Untyped> {
  return {
    limit: { type: GraphQLInt },
    order: { type: GraphQLString },
    where: whereArgument(),
    offset: { type: GraphQLInt },
  };
}
