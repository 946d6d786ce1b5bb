import { makeExecutableSchema } from '@graphql-tools/schema';
import dataloaderSequelize from 'dataloader-sequelize';
import graphqlSequelize from 'graphql-sequelize';
import queryLoaderPackage from 'graphql-sequelize-query-loader';
import * as entry from '../../dist/graphql-sequelize.mjs';
import { ROOTS, TYPE_DEFS } from '../models.js';
import { handWrittenHead, toDocument } from '../workloads.js';
import { interpreted } from './executors.js';

const BY_ID = [['id', 'ASC']];
const LONGEST = [['milliseconds', 'DESC'], ...BY_ID];
const mapValues = (record, map) =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value, key)]));

/** On SQLite, Sequelize's own limit for each parent does not give the expected answer to workload 6. */
const groupedLimitFails = (dialect) => (dialect === 'sqlite' ? [6] : []);

function schemaWith(models, root, relation) {
  const types = relation ? mapValues(models, (model) => mapValues(model.associations, relation)) : {};
  return makeExecutableSchema({
    typeDefs: TYPE_DEFS,
    resolvers: { ...types, Query: mapValues(ROOTS, (name) => root(models[name])) },
    resolverValidationOptions: { requireResolversToMatchSchema: 'ignore' },
  });
}

const contender = (name, schema, makeContext) => ({
  name,
  prepare: (workload) => interpreted(schema, toDocument(workload, handWrittenHead), makeContext),
});

export function lazy({ models }) {
  const root =
    (model) =>
    (_, { id, limit }) =>
      id ? model.findByPk(id) : model.findAll({ limit, order: BY_ID });
  const relation =
    ({ accessors, isMultiAssociation }) =>
    (row, { order, limit }) =>
      row[accessors.get](isMultiAssociation ? { limit, order: order ? LONGEST : BY_ID } : {});
  return contender('lazy resolvers', schemaWith(models, root, relation));
}

export function withDataloader({ dialect, sequelize, models }) {
  const { resolver } = graphqlSequelize;
  const { createContext, EXPECTED_OPTIONS_KEY } = dataloaderSequelize;
  resolver.contextToOptions = { [EXPECTED_OPTIONS_KEY]: EXPECTED_OPTIONS_KEY };
  const before = (options, { order }) => ({ ...options, order: order ? LONGEST : BY_ID });
  const schema = schemaWith(
    models,
    (model) => resolver(model, { before }),
    (association) => resolver(association, association.isMultiAssociation ? { before } : {}),
  );
  const makeContext = () => ({ [EXPECTED_OPTIONS_KEY]: createContext(sequelize) });
  return { ...contender('graphql-sequelize + dataloader', schema, makeContext), cannot: groupedLimitFails(dialect) };
}

/** The app above, with the import changed and the dataloader deleted. */
export function dropIn({ models }) {
  const before = (options, { order }) => ({ ...options, order: order ? LONGEST : BY_ID });
  const schema = schemaWith(
    models,
    (model) => entry.resolver(model, { before }),
    (association) => entry.resolver(association, association.isMultiAssociation ? { before } : {}),
  );
  return contender('ours, graphql-sequelize entry', schema);
}

export function queryLoader({ models }) {
  const loader = queryLoaderPackage.default;
  const includeModels = Object.fromEntries(
    Object.values(models).flatMap((model) => Object.values(model.associations).map(({ as, target }) => [as, target])),
  );
  loader.init({ includeModels });
  const root =
    (model) =>
    (_, { id, limit }, __, info) => {
      const options = loader.getFindOptions({ model, info });
      // With a limit, Sequelize's subquery needs the foreign keys that the library leaves out.
      if (limit) options.attributes.push(...Object.keys(model.getAttributes()).filter((name) => name.endsWith('Id')));
      return id ? model.findByPk(id, options) : model.findAll({ ...options, limit, order: BY_ID });
    };
  // It can neither order nor limit a nested list.
  return { ...contender('query-loader', schemaWith(models, root)), unordered: true, cannot: [6] };
}

/** The findOptions that a careful person would write for one known query: its columns and keys, and nothing else. */
function optionsFor(model, { fields, longestFirst, limit }, separate, path, order) {
  const attributes = new Set(['id', ...fields.filter((field) => !field.fields).map((field) => field.name)]);
  const include = fields
    .filter((field) => field.fields)
    .map((field) => {
      const association = model.associations[field.name];
      if (association.associationType === 'BelongsTo') attributes.add(association.foreignKey);
      // Sequelize cannot load a many-to-many separately, nor limit a joined list.
      if (field.isList && !field.viaJunction && (separate || field.limit)) {
        const own = [...(field.longestFirst ? LONGEST : BY_ID)];
        const options = optionsFor(association.target, field, separate, [], own);
        return {
          association,
          separate: true,
          ...options,
          attributes: [...options.attributes, association.foreignKey],
          order: own,
        };
      }
      if (field.isList) order.push([...path, association, 'id', 'ASC']);
      return {
        association,
        ...optionsFor(association.target, field, separate, [...path, association], order),
        ...(field.viaJunction && { through: { attributes: [] } }),
      };
    });
  if (longestFirst) attributes.add('milliseconds');
  return { attributes: [...attributes], include, limit };
}

export function handWritten({ dialect, models }, separate) {
  const prepare = (workload) => {
    const { root } = workload;
    const order = root.byId ? [] : [...BY_ID];
    const options = { ...optionsFor(models[ROOTS[root.name]], root, separate, [], order), order };
    const resolve =
      (model) =>
      (_, { id }) =>
        id ? model.findByPk(id, options) : model.findAll(options);
    return interpreted(schemaWith(models, resolve), toDocument(workload, handWrittenHead));
  };
  return {
    name: `hand-written, ${separate ? 'separate' : 'joined'}`,
    prepare,
    cannot: separate ? groupedLimitFails(dialect) : [6],
  };
}
