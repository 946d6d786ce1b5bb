import { defaultFieldResolver, isIntrospectionType, isObjectType } from 'graphql';

/** Puts a resolver on every field, in place, as Apollo Server and tracing do. */
export function wrapFields(schema) {
  for (const type of Object.values<any>(schema.getTypeMap())) {
    if (!isObjectType(type) || isIntrospectionType(type)) continue;
    for (const field of Object.values(type.getFields())) {
      const resolve = field.resolve ?? defaultFieldResolver;
      field.resolve = (...all) => resolve(...all);
    }
  }
  return schema;
}
