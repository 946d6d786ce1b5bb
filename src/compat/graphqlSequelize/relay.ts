import { getNamedType, isObjectType, type GraphQLObjectType, type GraphQLOutputType } from 'graphql';
import { connectionFromArray, type Connection, type ConnectionArguments } from 'graphql-relay';

export function isConnection(type: object): boolean {
  return 'name' in type && String(type.name).endsWith('Connection');
}

/** Cuts a page out of rows that are all loaded. */
export function handleConnection<T>(rows: readonly T[], args: ConnectionArguments): Connection<T> {
  return connectionFromArray(rows, args);
}

/** The type of a connection's nodes. */
export function nodeType(connection: GraphQLObjectType): GraphQLOutputType | undefined {
  const edge = getNamedType(connection.getFields().edges?.type);
  return isObjectType(edge) ? edge.getFields().node?.type : undefined;
}
