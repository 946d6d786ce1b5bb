/** The exports of graphql-sequelize 9.5.1, with its meaning, over our translator and loader. */
import { argsToFindOptions } from './argsToFindOptions.js';
import { createConnection, createConnectionResolver } from './connection.js';
import { attributeFields, defaultArgs, defaultListArgs } from './fields.js';
import { createNodeInterface, idFetcher, NodeTypeMapper, typeResolver } from './node.js';
import { handleConnection, isConnection, nodeType } from './relay.js';
import { resolver } from './resolver.js';
import { DateType, JSONType } from './scalars.js';
import { simplifyAST } from './simplifyAST.js';
import { mapType, toGraphQL } from './typeMapper.js';

export const typeMapper = { mapType, toGraphQL };

export const relay = {
  ...{ createConnection, createConnectionResolver, sequelizeConnection: createConnection },
  ...{ createNodeInterface, sequelizeNodeInterface: createNodeInterface, idFetcher, NodeTypeMapper, typeResolver },
  ...{ handleConnection, isConnection, nodeType },
};

export {
  argsToFindOptions,
  attributeFields,
  createConnection,
  createConnection as sequelizeConnection,
  createConnectionResolver,
  createNodeInterface,
  DateType,
  defaultArgs,
  defaultListArgs,
  JSONType,
  resolver,
  simplifyAST,
};

export default {
  ...{
    argsToFindOptions,
    attributeFields,
    defaultArgs,
    defaultListArgs,
    resolver,
    simplifyAST,
    typeMapper,
    DateType,
    JSONType,
  },
  ...{ createConnection, createConnectionResolver, createNodeInterface, sequelizeConnection: createConnection, relay },
};
