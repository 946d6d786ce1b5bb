/** Asks for far too much of a huge table, and prints what came of each request. */
import { makeExecutableSchema } from '@graphql-tools/schema';
import { graphql } from 'graphql';
import { DataTypes, Sequelize } from 'sequelize';
import { createSchema, getFindOptions } from '../../src/index.js';

const [dialect, url] = process.argv.slice(2);
// The mariadb driver gives up connecting after one second, which a busy event loop can exceed.
const options = {
  logging: false,
  dialectOptions: { connectTimeout: 60_000 },
  define: { timestamps: false, freezeTableName: true },
};
const sequelize =
  dialect === 'sqlite' ? new Sequelize({ dialect, storage: url, ...options }) : new Sequelize(url, options);
const Owner = sequelize.define('owner', {});
const Item = sequelize.define('item', { name: DataTypes.STRING });
Owner.hasMany(Item, { as: 'items', foreignKey: 'owner_id' });

const generated = createSchema(sequelize);
const items = (_, __, ___, info) => Item.findAll(getFindOptions({ model: Item, info }));
const handWritten = makeExecutableSchema({
  typeDefs: 'type Query { items: [Item] } type Item { name: String }',
  resolvers: { Query: { items } },
});
const aliases = `{ ${Array.from({ length: 150 }, (_, n) => `a${n}: items { name }`).join(' ')} }`;

const outcomes = [];
for (const [name, schema, source] of [
  ['root', generated, '{ items { name } }'],
  ['nested', generated, '{ owners { items { name } } }'],
  ['aliases', generated, aliases],
  ['findAll', handWritten, '{ items { name } }'],
  ['findAll aliases', handWritten, aliases],
] as const) {
  const start = performance.now();
  const { data, errors } = await graphql({ schema, source });
  const codes = [
    ...new Set(errors?.map((error) => error.extensions.code ?? String(error.originalError?.cause ?? error))),
  ];
  outcomes.push({
    name,
    codes,
    answered: Object.values(data ?? {}).some(Boolean),
    ms: Math.round(performance.now() - start),
  });
}
console.log(JSON.stringify(outcomes));
await sequelize.close();
