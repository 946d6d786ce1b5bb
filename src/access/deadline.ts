import { setMaxListeners } from 'node:events';
import { limitExceeded } from '../common/errors.js';
import type { Cancellation } from '../orm/bridge/interception.js';
import type { FieldRequest } from './request.js';

/** The signal of the request, where the executor or the server has one. */
function signalsOf({ info, context }: FieldRequest): unknown[] {
  const executor = info as { getAbortSignal?: () => unknown; abortSignal?: unknown };
  // Node's own request has a signal too, which is aborted as soon as its body is read. Yoga's is a fetch Request.
  const { request } = (context ?? {}) as { request?: { headers?: { get?: unknown }; signal?: unknown } };
  const isFetch = typeof request?.headers?.get === 'function';
  return [executor.getAbortSignal?.() ?? executor.abortSignal, isFetch && request.signal];
}

function isSignal(value: unknown): value is AbortSignal {
  return typeof (value as Partial<AbortSignal> | undefined)?.addEventListener === 'function';
}

/** What stops the operation's statements: its time limit, the `signal` option and the request's own. Undefined if nothing does. */
export function cancellationOf(request: FieldRequest | undefined, option: unknown): Cancellation | undefined {
  const signals = [option, ...(request ? signalsOf(request) : [])].filter(isSignal);
  const milliseconds = request?.limits.milliseconds ?? Infinity;
  if (signals.length === 0 && milliseconds === Infinity) return undefined;
  const deadline = request ? request.operation.start + milliseconds : Infinity;
  const late = (): Error => limitExceeded(`The operation took more than ${milliseconds} ms. Ask for less at once.`);
  return {
    check() {
      for (const signal of signals) if (signal.aborted) throw signal.reason;
      if (performance.now() >= deadline) throw late();
    },
    listen(stop) {
      const onAbort = (): void => stop(signals.find((signal) => signal.aborted)?.reason);
      const left = Math.min(deadline - performance.now(), 2 ** 31 - 1);
      const timer = deadline === Infinity ? undefined : setTimeout(() => stop(late()), left);
      for (const signal of signals) {
        if (signal instanceof EventTarget) setMaxListeners(0, signal);
        signal.addEventListener('abort', onAbort);
      }
      return () => {
        clearTimeout(timer);
        for (const signal of signals) signal.removeEventListener('abort', onAbort);
      };
    },
  };
}
