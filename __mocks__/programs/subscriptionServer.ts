/** One of several servers on one database, which share their events through Redis. */
import { once } from 'node:events';
import { RedisPubSub } from 'graphql-redis-subscriptions';
import { useServer } from 'graphql-ws/use/ws';
import { Redis } from 'ioredis';
import { Sequelize } from 'sequelize';
import { WebSocketServer } from 'ws';
import { createSchema } from '../../src/index.js';
import { defineBlog } from '../blog.js';

const [database, redis, prefix] = process.argv.slice(2);
const sequelize = new Sequelize(database, { logging: false });
defineBlog(sequelize);
const engine = new RedisPubSub({ publisher: new Redis(redis), subscriber: new Redis(redis) } as any);
// The prefix keeps tests that share one Redis apart.
const pubsub = {
  publish: (topic, payload) => engine.publish(`${prefix}:${topic}`, payload),
  subscribe: (topic, listener) => engine.subscribe(`${prefix}:${topic}`, listener),
  unsubscribe: (id) => engine.unsubscribe(id),
};
const policy = { Post: ({ userId }) => ({ userId }) };
const schema = createSchema(sequelize, { defaults: { operations: { subscription: true } }, policy, pubsub });

const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
useServer({ schema, context: ({ connectionParams }) => connectionParams }, server);
await once(server, 'listening');
console.log(`ws://127.0.0.1:${(server.address() as any).port}`);
