import { getNamedType, type GraphQLObjectType } from 'graphql';
import maxBy from 'lodash/maxBy.js';
import type { FieldRequest } from '../../access/request.js';
import { memberNamed, standsFor, typeOfModel } from '../../fields/members.js';
import { columnsOf } from '../../orm/model/columns.js';
import type { AnyModel } from '../../orm/types.js';
import { exposedTypeOf, shapeOf } from '../../plan/shapes.js';
import { isList, objectTypesOf } from '../../selection/types.js';

function attributesShownBy(type: GraphQLObjectType, model: AnyModel): number {
  return Object.keys(type.getFields()).filter((name) => columnsOf(model).has(name)).length;
}

/** The type that is named after the model, or else the one that shows most of its attributes. */
function likeliestOf(types: readonly GraphQLObjectType[], model: AnyModel): GraphQLObjectType | undefined {
  const showing = types.filter((type) => attributesShownBy(type, model) > 0);
  return types.find((type) => standsFor(type, model.name)) ?? maxBy(showing, (type) => attributesShownBy(type, model));
}

/**
 * The type whose fields a client's `where` and `order` may name. That is the field's own type, unless the app's code puts
 * the rows in something else, such as `Page { results count }`. `many` says that the resolver reads a list.
 */
export function rowTypeOf(request: FieldRequest, model: AnyModel, many: boolean): GraphQLObjectType | undefined {
  const { schema, returnType } = request.info;
  const type = exposedTypeOf(request, returnType, shapeOf(returnType, model), model);
  if (!type || standsFor(type, model.name)) return type;
  // An association such as `manager` holds other rows than those that the field reads.
  const fieldsOf = (outer: GraphQLObjectType) =>
    Object.values(outer.getFields()).filter(({ name }) => memberNamed(model, name).kind === 'unknown');
  const typesIn = (fields: ReturnType<typeof fieldsOf>): GraphQLObjectType[] =>
    fields.flatMap((field) => objectTypesOf(schema, field.type));
  if (attributesShownBy(type, model) > 0) {
    // A page may have an `id` or a `count` of its own, though the model has one too.
    const mayBePage = many && !isList(returnType) && type === getNamedType(returnType);
    const lists = mayBePage ? fieldsOf(type).filter((field) => isList(field.type)) : [];
    return likeliestOf([type, ...typesIn(lists)], model);
  }
  const inner = typesIn(fieldsOf(type));
  return (
    likeliestOf(inner, model) ??
    likeliestOf(typesIn(inner.flatMap(fieldsOf)), model) ??
    typeOfModel(schema, model) ??
    type
  );
}
