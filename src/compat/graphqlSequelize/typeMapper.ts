import {
  GraphQLBoolean,
  GraphQLEnumType,
  GraphQLFloat,
  GraphQLInt,
  GraphQLList,
  GraphQLString,
  type GraphQLScalarType,
  type GraphQLType,
} from 'graphql';
import { DataTypes } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import type { Untyped } from '../../orm/types.js';
import { DateType, JSONType } from './scalars.js';

type Mapper = (type: Untyped) => GraphQLType | false | null | undefined;

// The library that this replaces keeps one for the whole process.
let custom: Mapper | null | undefined;

/** Sets the app's own mapping from data types, which is asked first. */
export function mapType(mapper: Mapper | null | undefined): void {
  custom = mapper;
}

const BY_CLASS: readonly (readonly [GraphQLScalarType, string])[] = [
  [GraphQLBoolean, 'BOOLEAN'],
  [GraphQLFloat, 'FLOAT REAL DOUBLE'],
  [DateType, 'DATE'],
  [GraphQLString, 'CHAR STRING TEXT CITEXT UUID UUIDV4 DATEONLY TIME BIGINT DECIMAL INET'],
  [GraphQLInt, 'INTEGER'],
  [JSONType, 'JSON JSONB'],
];

const FRACTIONS: Readonly<Record<string, string>> = { '¼': 'frac14', '½': 'frac12', '¾': 'frac34' };

/** Clients have these names in their documents, so they differ from the main entry's wherever that library's do. */
function enumValueName(value: string): string {
  const spelt = value.trim().replace(/[¼½¾]/g, (fraction) => FRACTIONS[fraction] ?? '');
  return spelt.replace(/\W+(\w?)/g, (_, next: string) => next.toUpperCase()).replace(/^\d/, '_$&');
}

interface DataType {
  readonly key?: string;
  readonly type?: unknown;
  readonly returnType?: unknown;
  readonly values?: readonly string[];
}

/** The GraphQL type of a Sequelize data type. `classes` is the `Sequelize` class, or its `DataTypes`. */
export function toGraphQL(dataType: unknown, classes: object = DataTypes): Untyped {
  const mapped = custom?.(dataType);
  if (mapped) return mapped;
  const is = (name: string): boolean => dataType instanceof (Reflect.get(classes, name) as typeof Object);
  const scalar = BY_CLASS.find(([, names]) => names.split(' ').some(is))?.[0];
  if (scalar) return scalar;
  const { key, type, returnType, values = [] } = dataType as DataType;
  if (is('ARRAY')) return new GraphQLList(toGraphQL(type, classes) as GraphQLType);
  if (is('VIRTUAL')) return returnType ? toGraphQL(returnType, classes) : GraphQLString;
  if (!is('ENUM'))
    throw new SetupError(
      `Unable to convert ${key ?? String(dataType)} to a GraphQL type. Map it with typeMapper.mapType.`,
    );
  return new GraphQLEnumType({
    name: 'tempEnumName',
    values: Object.fromEntries(values.map((value) => [enumValueName(value), { value }])),
  });
}
