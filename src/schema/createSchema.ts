import {
  extendSchema,
  GraphQLSchema,
  isEnumType,
  isObjectType,
  isScalarType,
  parse,
  validateSchema,
  type GraphQLNamedType,
  type GraphQLObjectType,
} from 'graphql';
import keyBy from 'lodash/keyBy.js';
import mapValues from 'lodash/mapValues.js';
import omit from 'lodash/omit.js';
import type { Sequelize } from 'sequelize';
import { checkKeys, checkNames, SetupError } from '../common/errors.js';
import { fullSdl, generate, type Generated } from './generate.js';
import type { ResolverMap, SchemaOptions } from './options.js';
import { resolversOfTypes } from './print.js';
import { ROOT_NAMES } from './roots.js';

/** Gives a type that came from SDL its code, by the conventions of a resolver map. */
function implement(type: GraphQLNamedType, entry: object): void {
  if (isScalarType(type)) {
    Object.assign(type, omit(isScalarType(entry) ? entry.toConfig() : entry, 'name', 'astNode', 'extensionASTNodes'));
    return;
  }
  const fields = isObjectType(type) ? type.getFields() : {};
  const members = isEnumType(type) ? keyBy(type.getValues(), 'name') : fields;
  for (const [name, value] of Object.entries(entry) as [string, unknown][]) {
    if (name.startsWith('__')) Reflect.set(type, name.slice(2), value);
    else {
      const member = members[name];
      if (!member) return checkNames([name], Object.keys(members), 'field', `"resolvers.${type.name}"`);
      Object.assign(member, isEnumType(type) ? { value } : typeof value === 'function' ? { resolve: value } : value);
    }
  }
}

function assemble({ sdl, types, resolvers }: Generated): GraphQLSchema {
  const extended = extendSchema(new GraphQLSchema({ types }), parse(sdl, { noLocation: true }));
  checkKeys(resolvers, Object.keys(extended.getTypeMap()), 'type', '"resolvers"');
  for (const [name, entry] of Object.entries(resolvers)) {
    const type = extended.getType(name);
    if (type) implement(type, entry);
  }
  const roots = mapValues(ROOT_NAMES, (name) => extended.getType(name) as GraphQLObjectType | undefined);
  const schema = new GraphQLSchema({ ...extended.toConfig(), ...roots, assumeValid: false });
  const [problem] = validateSchema(schema);
  if (problem) throw problem;
  return schema;
}

/**
 * Generates a complete schema from the instance's models: queries, mutations and, if switched on, subscriptions.
 *
 * @example
 * createYoga({ schema: createSchema(sequelize, { models: { AuditLog: false } }) });
 */
export function createSchema<Context = unknown, Rows = Record<string, unknown>>(
  sequelize: Sequelize,
  options: SchemaOptions<Context, NoInfer<Rows>> = {},
): GraphQLSchema {
  const generated = generate(sequelize, options as SchemaOptions);
  let schema: GraphQLSchema;
  try {
    schema = assemble(generated);
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    throw new SetupError(`The options give an invalid schema. ${(cause as Error).message}`, { cause });
  }
  generated.start();
  return schema;
}

/**
 * The same schema as `createSchema`, as SDL and a resolver map, to merge into another.
 *
 * @example
 * const { typeDefs, resolvers } = createTypeDefs(sequelize);
 * makeExecutableSchema({ typeDefs: [typeDefs, myTypeDefs], resolvers: [resolvers, myResolvers] });
 */
export function createTypeDefs<Context = unknown, Rows = Record<string, unknown>>(
  sequelize: Sequelize,
  options: SchemaOptions<Context, NoInfer<Rows>> = {},
): { typeDefs: string; resolvers: Record<string, Record<string, never>> } {
  const generated = generate(sequelize, options as SchemaOptions);
  const resolvers: ResolverMap = { ...resolversOfTypes(generated.types), ...generated.resolvers };
  generated.start();
  return { typeDefs: fullSdl(generated), resolvers: resolvers as Record<string, Record<string, never>> };
}
