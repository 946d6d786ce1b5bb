import { setMaxListeners } from 'node:events';
import { infoForEvent } from '../access/operation.js';
import type { Args } from '../common/config.js';
import { limitExceeded } from '../common/errors.js';
import { readRows, type Call } from '../load/reread.js';
import { sharedOptionsOf, withoutSql } from '../load/resolving.js';
import { tenantSchemaOf } from '../orm/dialects/settings.js';
import type { Row } from '../orm/types.js';
import { compile } from '../query/bind.js';
import { rowsOfEvent, topicOf, type Change } from './publish.js';
import type { Bus } from './pubsub.js';
import { screen } from './screen.js';

/** The root value with which one event is executed. */
export interface Delivery {
  row?: Row;
  error?: unknown;
}

/** A subscriber that falls this many rows behind is told so and ended, which bounds its memory. */
const MAX_BACKLOG = 10_000;
const FELL_BEHIND = `The subscriber fell more than ${MAX_BACKLOG} events behind. Read the rows again and resubscribe.`;

/** Reads the subscriber's selection of a changed row. Undefined if its filter or the policy excludes the row. */
async function deliver(call: Call, args: Args, changed: Row): Promise<Delivery | undefined> {
  const delivery: Delivery = {};
  try {
    const forEvent = { ...call, info: infoForEvent(call.info, delivery) };
    [delivery.row] = await readRows(forEvent, { args, inlineRows: [changed] }, { offset: 0, rejectOnEmpty: false });
    return delivery.row && delivery;
  } catch (error) {
    return { error: withoutSql(call.model, call.info, error) };
  }
}

/** Not an async generator, whose `return` would wait for the next event before it let go. */
export async function subscribe(
  call: Call,
  args: Args,
  change: Change,
  bus: Bus,
  signal?: AbortSignal,
): Promise<AsyncIterableIterator<Delivery>> {
  // A bad filter or a refusal is reported now, and not with the first event.
  compile({ ...call, args, list: true });
  let arrived: Row[] = [];
  let backlog: Row[] = [];
  let screening: Promise<void> | undefined;
  let failure: Delivery | undefined;
  let isOpen = true;
  let stop = (): void => undefined;
  const sleepers: (() => void)[] = [];
  const wake = (): void => sleepers.splice(0).forEach((resume) => resume());

  function close(error?: unknown): void {
    if (!isOpen) return;
    [isOpen, arrived, backlog, failure] = [false, [], [], error === undefined ? undefined : { error }];
    stop();
    signal?.removeEventListener('abort', onAbort);
    wake();
  }
  const onAbort = (): void => close();

  function admit(rows: Row[]): void {
    screening = undefined;
    if (!isOpen) return;
    backlog = backlog.concat(rows);
    if (backlog.length > MAX_BACKLOG) close(limitExceeded(FELL_BEHIND));
    else if (arrived.length + backlog.length > MAX_BACKLOG && arrived.length > 0) screenArrived();
    wake();
  }
  function screenArrived(): void {
    if (screening) return;
    const passed = screen(call, args, arrived.splice(0));
    if (passed instanceof Promise) screening = passed.then(admit);
    else admit(passed);
  }
  function onEvent(payload: unknown): void {
    if (!isOpen) return;
    try {
      for (const row of rowsOfEvent(call.model, payload)) arrived.push(row);
    } catch (error) {
      return close(error);
    }
    if (arrived.length + backlog.length > MAX_BACKLOG) screenArrived();
    wake();
  }

  const options = sharedOptionsOf(call.model, call.config, call.context);
  const schema = tenantSchemaOf(call.model, call.model, options, options.schema);
  stop = await bus.listen(topicOf(call.model, change, schema), onEvent, close);
  if (signal) setMaxListeners(0, signal);
  signal?.addEventListener('abort', onAbort);
  if (signal?.aborted) close();

  const iterator: AsyncIterableIterator<Delivery> = {
    async next() {
      while (isOpen) {
        if (backlog.length === 0 && arrived.length > 0) screenArrived();
        if (!isOpen) break;
        const changed = backlog.shift();
        const value = changed
          ? await deliver(call, args, changed)
          : await new Promise<undefined>((resume) => sleepers.push(() => resume(undefined)));
        if (value) return { done: false, value };
      }
      const value = failure;
      failure = undefined;
      return value ? { done: false, value } : { done: true, value: undefined };
    },
    return() {
      close();
      return Promise.resolve({ done: true, value: undefined });
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
