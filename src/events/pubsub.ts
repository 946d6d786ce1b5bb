import { EventEmitter } from 'node:events';
import { debug } from '../common/trace.js';

/**
 * A `PubSubEngine` as in graphql-subscriptions and its Redis and other backends, or GraphQL Yoga's `createPubSub()`.
 *
 * @example
 * createSchema(sequelize, { defaults: { operations: { subscription: true } }, pubsub: new RedisPubSub() });
 */
export type PubSub = { publish(topic: string, payload: never): unknown } & (
  | {
      subscribe(topic: string, listener: (payload: unknown) => void, options: object): Promise<number>;
      unsubscribe(id: number): unknown;
    }
  | { subscribe(topic: string): AsyncIterable<unknown> }
);

type Listener = (payload: unknown) => void;

/** The one shape that the rest of the package sees. */
export interface Bus {
  publish(topic: string, payload: unknown): void;
  /** Resolves, to the means to stop, once events will arrive. */
  listen(topic: string, listener: Listener, onError: (error: unknown) => void): Promise<() => void>;
}

export function localBus(): Bus {
  const emitter = new EventEmitter().setMaxListeners(0);
  return {
    publish: (topic, payload) => emitter.emit(topic, payload),
    listen(topic, listener) {
      emitter.on(topic, listener);
      return Promise.resolve(() => emitter.off(topic, listener));
    },
  };
}

function quietly(work: () => unknown, onError: (error: unknown) => void): void {
  new Promise((resolve) => resolve(work())).catch(onError);
}

export function busOf(pubsub: PubSub): Bus {
  return {
    // The write is committed by now, and must not seem to have failed.
    publish: (topic, payload) =>
      quietly(
        () => pubsub.publish(topic, payload as never),
        (error) => process.emitWarning(`An event for "${topic}" was not published: ${String(error)}`),
      ),
    async listen(topic, listener, onError) {
      const ignore = (error: unknown): void => debug('could not unsubscribe from %s: %s', topic, error);
      if ('unsubscribe' in pubsub) {
        const id = await pubsub.subscribe(topic, listener, {});
        return () => quietly(() => pubsub.unsubscribe(id), ignore);
      }
      const iterator = pubsub.subscribe(topic)[Symbol.asyncIterator]();
      quietly(async () => {
        for (let next = await iterator.next(); !next.done; next = await iterator.next()) listener(next.value);
      }, onError);
      return () => quietly(() => iterator.return?.(), ignore);
    },
  };
}
