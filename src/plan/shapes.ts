import {
  getNamedType,
  isAbstractType,
  isLeafType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql';
import type { FieldRequest } from '../access/request.js';
import { memberNamed, modelNameOf, standsFor, typeOfModel } from '../fields/members.js';
import { ROW_FIELDS } from '../fields/pageFields.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import type { AnyModel } from '../orm/types.js';
import { isList, objectTypesOf } from '../selection/types.js';
import type { Selection } from '../selection/walk.js';

const AGGREGATE_FIELDS: readonly string[] = ['keys', 'count', 'sum', 'avg', 'min', 'max'];

/** What a field's type asks to be made of a model's rows. */
export type Shape = 'one' | 'list' | 'count' | 'aggregate' | 'connection' | 'wrapper';

function wrapperShape(type: GraphQLObjectType, model: AnyModel): Shape | undefined {
  const fields = type.getFields();
  // A model can have an association called `items`, too.
  const holdsRows = (name: string): boolean => {
    const inner = fields[name] && getNamedType(fields[name].type);
    if (!inner || isLeafType(inner)) return false;
    return memberNamed(model, name).kind === 'unknown' || (isObjectType(inner) && standsFor(inner, model.name));
  };
  if (holdsRows('edges') || (holdsRows('nodes') && 'pageInfo' in fields)) return 'connection';
  return ROW_FIELDS.some(holdsRows) ? 'wrapper' : undefined;
}

export function shapeOf(fieldType: GraphQLOutputType, model: AnyModel): Shape {
  const type = getNamedType(fieldType);
  const many = isList(fieldType);
  if (type.name === 'Int' && !many) return 'count';
  if (isObjectType(type) && !standsFor(type, model.name)) {
    const names = Object.keys(type.getFields());
    const isAggregate = names.every(
      (name) => AGGREGATE_FIELDS.includes(name) && memberNamed(model, name).kind === 'unknown',
    );
    const shape = isAggregate ? 'aggregate' : many ? undefined : wrapperShape(type, model);
    if (shape) return shape;
  }
  return many ? 'list' : 'one';
}

/** The resolver's option `list` overrides what the field's type suggests, unless that is a connection. */
export function withListOption(shape: Shape, list: boolean | undefined): Shape {
  return list === undefined || shape === 'connection' ? shape : list ? 'list' : 'one';
}

/** The types that a row of the model may take in a field. In an interface or union, those of other models are out. */
export function rowTypesOf(
  { info }: FieldRequest,
  fieldType: GraphQLOutputType,
  model: AnyModel,
): readonly GraphQLObjectType[] {
  const types = objectTypesOf(info.schema, fieldType);
  if (!isAbstractType(getNamedType(fieldType))) return types;
  const others = Object.keys(sequelizeOf(model).models).map((name) => name.toLowerCase());
  const own = types.filter((type) => standsFor(type, model.name));
  return [...own, ...types.filter((type) => !others.includes(modelNameOf(type).toLowerCase()))];
}

/** Everything selected on a field that is not itself a row, such as a connection or a payload. */
export function subfieldsOf({ info }: FieldRequest, selections: readonly Selection[]): Selection[] {
  return selections.flatMap((selection) =>
    objectTypesOf(info.schema, selection.definition.type).flatMap((type) => selection.fieldsFor(type)),
  );
}

export function named(selections: readonly Selection[], ...names: readonly string[]): Selection[] {
  return selections.filter((selection) => names.includes(selection.definition.name));
}

/** The type whose fields a string or JSON argument of the field may name. */
export function exposedTypeOf(
  request: FieldRequest,
  fieldType: GraphQLOutputType,
  shape: Shape,
  model: AnyModel,
): GraphQLObjectType | undefined {
  const fieldOf = (type: GraphQLOutputType | undefined, name: string): GraphQLOutputType | undefined => {
    const inner = type && getNamedType(type);
    return isObjectType(inner) ? inner.getFields()[name]?.type : undefined;
  };
  if (shape === 'count' || shape === 'aggregate') return typeOfModel(request.schema, model);
  const inWrapper = (): GraphQLOutputType | undefined =>
    ROW_FIELDS.map((name) => fieldOf(fieldType, name)).find(Boolean) ?? fieldOf(fieldOf(fieldType, 'edges'), 'node');
  const rowType = shape === 'one' || shape === 'list' ? fieldType : inWrapper();
  return (rowType && rowTypesOf(request, rowType, model)[0]) ?? typeOfModel(request.schema, model);
}
