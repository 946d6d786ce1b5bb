import type { GraphQLObjectType, GraphQLResolveInfo } from 'graphql';
import { fromGlobalId, nodeDefinitions } from 'graphql-relay';
import type { Sequelize } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { own } from '../../common/records.js';
import { isInstance } from '../../orm/model/instances.js';
import type { AnyModel, Row, Untyped } from '../../orm/types.js';

interface NodeEntry {
  readonly type: GraphQLObjectType | string;
  resolve?(globalId: string, context: Untyped, info: GraphQLResolveInfo): unknown;
}

/** Holds the GraphQL type, and perhaps a resolver, for each type name in a global ID. */
export class NodeTypeMapper {
  readonly map: Record<string, NodeEntry> = {};

  mapTypes(types: Readonly<Record<string, NodeEntry | NodeEntry['type']>>): void {
    for (const [name, entry] of Object.entries(types))
      this.map[name] = typeof entry === 'object' && 'type' in entry ? entry : { type: entry };
  }

  item(name: string): NodeEntry | undefined {
    return own(this.map, name);
  }
}

/** Finds the object for a global ID: by its type's own resolver, or else in the model of that name. */
export function idFetcher(
  sequelize: Sequelize,
  mapper: NodeTypeMapper,
): (globalId: string, context: Untyped, info: GraphQLResolveInfo) => Promise<unknown> {
  return async (globalId, context, info) => {
    const { type: name, id } = fromGlobalId(globalId);
    const entry = mapper.item(name);
    if (entry?.resolve) {
      const found = await entry.resolve(globalId, context, info);
      return found ? Object.assign(found, { __graphqlType__: name }) : found;
    }
    const model = own(sequelize.models, name);
    if (model) return model.findByPk(id);
    return typeof entry?.type === 'string' ? info.schema.getType(entry.type) : (entry?.type ?? null);
  };
}

/** Names the GraphQL type of an object that `idFetcher` found. */
export function typeResolver(mapper: NodeTypeMapper): (found: Untyped) => string | undefined {
  return (found: Row) => {
    const name =
      found.__graphqlType__ ??
      (isInstance(found) ? (found.constructor as AnyModel).options.name?.singular : found.name);
    if (typeof name !== 'string')
      throw new SetupError('Cannot tell the type of a node. Give its type a "resolve", or set its "__graphqlType__".');
    const type = mapper.item(name)?.type;
    return typeof type === 'object' ? type.name : type;
  };
}

/** Relay's `Node` interface and its fields, for the instance's models. */
export function createNodeInterface(
  sequelize: Sequelize,
): ReturnType<typeof nodeDefinitions> & { nodeTypeMapper: NodeTypeMapper } {
  const nodeTypeMapper = new NodeTypeMapper();
  return { nodeTypeMapper, ...nodeDefinitions(idFetcher(sequelize, nodeTypeMapper), typeResolver(nodeTypeMapper)) };
}
