import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { buildSchema, graphql, parse, subscribe } from 'graphql';
import { DataTypes } from 'sequelize';
import * as imported from 'sequelize-lookahead';
import { ask, connect, refusal, statements } from './ask.js';

const require = createRequire(import.meta.url);
assert.deepEqual(
  Object.keys(require.cache).filter((file) =>
    /node_modules.(graphql-yoga|graphql-jit|sqlite3|pg|mariadb)[/]/.test(file),
  ),
  [],
);

for (const { createSchema, getFindOptions } of [imported, require('sequelize-lookahead')]) {
  const sequelize = connect();
  const Album = sequelize.define('Album', { title: DataTypes.STRING, at: DataTypes.DATE });
  const Track = sequelize.define('Track', {
    name: DataTypes.STRING,
    kind: DataTypes.ENUM('b-side'),
    big: DataTypes.BIGINT,
  });
  Album.hasMany(Track, { as: 'tracks' });
  await sequelize.sync();
  await Album.create({ title: 'a', tracks: [{ name: 'x' }, { name: 'y' }] }, { include: 'tracks' });

  const schema = buildSchema(
    'type Query { albums: [Album] } type Album { title: String tracks(limit: Int = 1): [Track] } type Track { name: String }',
  );
  schema.getQueryType().getFields().albums.resolve = (parent, args, context, info) =>
    Album.findAll(getFindOptions({ model: Album, info }));
  const source =
    'query ($yes: Boolean!, $n: Int) { albums { constructor: title @include(if: $yes) ...f all: tracks(limit: $n) { name } } } fragment f on Album { tracks { name } }';
  statements.length = 0;
  assert.equal(
    JSON.stringify(await graphql({ schema, source, variableValues: { yes: true, n: 2 } })),
    '{"data":{"albums":[{"constructor":"a","tracks":[{"name":"x"}],"all":[{"name":"x"},{"name":"y"}]}]}}',
  );
  assert.equal(statements.length, 3);

  const graphqlJs = require('graphql');
  if (graphqlJs.versionInfo.major >= 17) {
    const text = '{ albums { ...f(n: 2) } } fragment f($n: Int) on Album { tracks(limit: $n) { name } }';
    const document = parse(text, { experimentalFragmentArguments: true });
    assert.match((await graphqlJs.execute({ schema, document })).errors[0].message, /"f" has arguments/);

    statements.length = 0;
    const controller = new AbortController();
    const aliases = Array.from({ length: 50 }, (_, n) => `a${n}: albums { id }`);
    const running = graphqlJs.execute({
      schema: createSchema(sequelize),
      document: parse(`{ ${aliases} }`),
      abortSignal: controller.signal,
    });
    controller.abort();
    await running.catch(() => undefined);
    await Promise.all([Album.count(), new Promise((resolve) => setTimeout(resolve, 200))]);
    assert.ok(statements.length < 5);
  }

  const generated = createSchema(sequelize, { defaults: { operations: { subscription: true } } });
  const events = await subscribe({
    schema: generated,
    document: parse('subscription { albumCreated { tracks { kind } } }'),
  });
  const input = '{ at: "2024-01-02", tracks: { create: { kind: bSide, big: 9007199254740993 } } }';
  assert.deepEqual(
    await ask(generated, `mutation { createAlbum(input: ${input}) { at tracks(where: { id: { gt: 0 } }) { big } } }`),
    {
      createAlbum: { at: '2024-01-02T00:00:00.000Z', tracks: [{ big: '9007199254740993' }] },
    },
  );
  assert.equal(JSON.stringify((await events.next()).value), '{"data":{"albumCreated":{"tracks":[{"kind":"bSide"}]}}}');
  assert.match(
    (await refusal(generated, 'mutation ($id: Int) { deleteAlbums(where: { id: { gt: 0, lt: $id } }) { id } }'))
      .message,
    /has no value/,
  );
}
console.log(`graphql ${require('graphql').versionInfo.major} on Node ${parseInt(process.versions.node)}`);
