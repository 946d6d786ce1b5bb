/** Writes the resolver types that shield.ts is checked against: with GraphQL's own shapes, and with the models as mappers. */
import { readFileSync, writeFileSync } from 'node:fs';
import { codegen } from '@graphql-codegen/core';
import * as typescript from '@graphql-codegen/typescript';
import * as resolvers from '@graphql-codegen/typescript-resolvers';
import { parse } from 'graphql';

const schema = parse(/typeDefs = `([^`]*)`/.exec(readFileSync('models.ts', 'utf8'))[1]);
const mappers = { User: './models.js#User as UserModel', Post: './models.js#Post as PostModel' };
for (const [filename, config] of [
  ['plainTypes.ts', {}],
  ['mappedTypes.ts', { mappers }],
]) {
  const plugins = [{ typescript: {} }, { resolvers: {} }];
  writeFileSync(
    filename,
    await codegen({ filename, schema, documents: [], config, plugins, pluginMap: { typescript, resolvers } }),
  );
}
