import { buildSchema } from 'drizzle-graphql';
import { relations } from 'drizzle-orm';
import { drizzle as connect } from 'drizzle-orm/node-postgres';
import { integer, pgTable, varchar } from 'drizzle-orm/pg-core';
import { call, toDocument } from '../workloads.js';
import { underBoth } from './executors.js';

const keyOf = (model) => `${model.name[0].toLowerCase()}${model.name.slice(1)}s`;

function tablesOf(models) {
  const tables = {};
  for (const model of Object.values(models)) {
    const columns = Object.entries(model.getAttributes()).map(([name, { type, field }]) => [
      name,
      (type.key === 'INTEGER' ? integer : varchar)(field),
    ]);
    tables[keyOf(model)] = pgTable(model.tableName, Object.fromEntries(columns));
  }
  return tables;
}

/** Drizzle has no many-to-many, so such a list goes through the junction's rows. */
function relationsOf(model, tables) {
  const table = tables[keyOf(model)];
  const toOne = (one, target, foreignKey) => one(target, { fields: [table[foreignKey]], references: [target.id] });
  return relations(table, ({ one, many }) => {
    if (model.name === 'PlaylistTrack')
      return { tracks: toOne(one, tables.tracks, 'trackId'), playlists: toOne(one, tables.playlists, 'playlistId') };
    return Object.fromEntries(
      Object.values(model.associations).map(({ as, target, through, foreignKey, isMultiAssociation }) => [
        as,
        isMultiAssociation
          ? many(tables[keyOf(through?.model ?? target)])
          : toOne(one, tables[keyOf(target)], foreignKey),
      ]),
    );
  });
}

function head(field, _parent, selection) {
  if (field.byId) return 'album: albumsSingle(where: { id: { eq: $id } })';
  if (!field.isList) return field.name;
  if (field.viaJunction)
    return `${field.name}(orderBy: { ${field.name.slice(0, -1)}Id: { direction: asc, priority: 1 } }) { link: ${field.name} ${selection} }`;
  const order = `${field.longestFirst ? 'milliseconds: { direction: desc, priority: 2 }, ' : ''}id: { direction: asc, priority: 1 }`;
  return call(field.name, `orderBy: { ${order} }`, field.limit && `limit: ${field.limit}`);
}

export function drizzle({ models, pool }) {
  const tables = tablesOf(models);
  const links = Object.fromEntries(
    Object.values(models).map((model) => [`${keyOf(model)}Relations`, relationsOf(model, tables)]),
  );
  const { schema } = buildSchema(connect(pool, { schema: { ...tables, ...links } }));
  return underBoth('drizzle-graphql', schema, (workload) => toDocument(workload, head));
}
