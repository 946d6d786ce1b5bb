import { postgraphile as create } from 'postgraphile';
import { makePgService } from 'postgraphile/adaptors/pg';
import { execute, hookArgs } from 'postgraphile/grafast';
import { parse, validate } from 'postgraphile/graphql';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';
import { call, toDocument } from '../workloads.js';

const upperFirst = (text) => text[0].toUpperCase() + text.slice(1);

/** Its docs give a many-to-many as a function on the junction. */
const FUNCTIONS = [
  ['playlist', 'track'],
  ['track', 'playlist'],
].map(
  ([
    from,
    to,
  ]) => `CREATE OR REPLACE FUNCTION ${from}_linked_${to}s(parent ${from}) RETURNS SETOF ${to} LANGUAGE sql STABLE AS $body$
    SELECT t.* FROM ${to} t JOIN playlist_track x ON x.${to}_id = t.id WHERE x.${from}_id = parent.id ORDER BY t.id $body$`,
);

function head(field, parent) {
  const { name } = field;
  if (field.byId) return 'album: albumByRowId(rowId: $id)';
  if (!field.isList) return `${name}: ${name}By${upperFirst(name)}Id`;
  if (field.viaJunction) return `${name}: linked${upperFirst(name)}List`;
  const own = parent
    ? `${name === 'lines' ? 'invoiceLines' : name}By${upperFirst(parent.name.replace(/s$/, ''))}IdList`
    : `all${upperFirst(name)}List`;
  return call(
    `${name}: ${own}`,
    `orderBy: [${field.longestFirst ? 'MILLISECONDS_DESC, ' : ''}PRIMARY_KEY_ASC]`,
    field.limit && `first: ${field.limit}`,
  );
}

export async function postgraphile({ pool }) {
  for (const sql of FUNCTIONS) await pool.query(sql);
  const instance = create({
    extends: [PostGraphileAmberPreset],
    // It would otherwise refuse to sort by a column without an index.
    disablePlugins: ['PgIndexBehaviorsPlugin'],
    pgServices: [makePgService({ pool, schemas: ['public'], pubsub: false })],
    schema: { defaultBehavior: '+list' },
  });
  const { schema, resolvedPreset } = await instance.getSchemaResult();
  const prepare = (workload) => {
    const document = parse(toDocument(workload, head));
    const [error] = validate(schema, document);
    if (error) throw error;
    return async (variableValues) =>
      execute(
        await hookArgs({ schema, document, variableValues, resolvedPreset, contextValue: {}, requestContext: {} }),
      );
  };
  return { name: 'PostGraphile 5', prepare };
}
