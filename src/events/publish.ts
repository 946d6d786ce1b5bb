import groupBy from 'lodash/groupBy.js';
import pick from 'lodash/pick.js';
import { remember } from '../common/records.js';
import { loadRoot } from '../load/load.js';
import { whenCommitted } from '../orm/bridge/commits.js';
import { movedSchemaOf } from '../orm/bridge/interception.js';
import { readsSnapshot, transactionOf } from '../orm/bridge/transactions.js';
import { dateTextReader, tenantSchemaOf } from '../orm/dialects/settings.js';
import { keyColumnsOf, storedColumnsOf, type Kind } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import { identityKey } from '../orm/sql/cacheKey.js';
import { identityOf, storedAttributes, whereRows } from '../orm/sql/keys.js';
import type { AnyModel, Row, SharedOptions } from '../orm/types.js';
import { storedRowsQuery } from '../query/queryNode.js';
import type { Bus } from './pubsub.js';

export type Change = 'created' | 'updated' | 'deleted';

interface HookOptions extends SharedOptions {
  individualHooks?: boolean;
  ignoreDuplicates?: boolean;
  updateOnDuplicate?: unknown;
  /** Whether the write was rolled back to a savepoint that Sequelize does not know of. */
  isUndone?: () => boolean;
}

type Hook = (subject: never, options: HookOptions) => unknown;

/** `schema` is the tenant's, if the write or the subscriber has chosen one. */
export function topicOf(model: AnyModel, change: Change, schema: string | undefined): string {
  return `sequelize-lookahead:${model.name}:${change}${schema === undefined ? '' : `:${schema}`}`;
}

/** Conversions for the kinds of value that JSON cannot carry. */
type ConvertersByKind = Partial<Record<Kind, (value: never) => unknown>>;

const FROM_JSON: ConvertersByKind = {
  datetime: (text: string) => new Date(text),
  binary: (text: string) => Buffer.from(text, 'base64'),
};

function recode(model: AnyModel, row: Row, conversions: ConvertersByKind): Row {
  const columns = storedColumnsOf(model);
  return Object.fromEntries(
    columns.map(({ attribute, type: { kind } }) => {
      const value = valueOf(row, attribute) ?? null;
      const convert = conversions[kind];
      return [attribute, convert && value !== null ? convert(value as never) : value];
    }),
  );
}

const decoded = new WeakMap<AnyModel, WeakMap<object, Row[]>>();

/** An event holds whole rows, so that each subscriber's filter and policy can be tested on them even once they are gone. */
export function rowsOfEvent(model: AnyModel, payload: unknown): Row[] {
  const decode = (row: Row): Row => recode(model, row, FROM_JSON);
  // Subscribers that are handed one payload share its rows, and so their screening.
  const byPayload = remember(decoded, model, () => new WeakMap<object, Row[]>());
  return remember(byPayload, payload as object, () => (payload as { rows: Row[] }).rows.map(decode));
}

const classOf = (row: Row): AnyModel => row.constructor as AnyModel;

/** An instance may hold only some columns, and lacks those that the database filled in. */
async function snapshot(rows: readonly Row[], options: HookOptions, change: Change): Promise<readonly Row[]> {
  const model = rows[0] && classOf(rows[0]);
  if (!model || keyColumnsOf(model).length === 0) return rows;
  const transaction = transactionOf(model, options);
  const shared = { useMaster: true, transaction, ...pick(options, 'searchPath'), schema: movedSchemaOf(options) };
  const locks = change === 'deleted' && transaction !== null && readsSnapshot(model, transaction);
  return (await loadRoot({
    ...storedRowsQuery(model, shared, locks),
    attributes: storedAttributes(model),
    where: whereRows(model, rows),
    order: keyColumnsOf(model).map(({ attribute }) => attribute),
  })) as Row[];
}

function hooksFor(model: AnyModel, change: Change, bus: Bus): Record<string, Hook> {
  const publish = (written: Row | undefined, found: readonly Row[], options: HookOptions): void => {
    if (!written || found.length === 0) return;
    const datetime = (date: Date): number => new Date((dateTextReader(model)?.(date) ?? date) as Date).getTime();
    const toJson = { datetime, binary: (bytes: Buffer) => bytes.toString('base64') };
    const rows = found.map((row) => recode(model, row, toJson));
    const topic = topicOf(model, change, tenantSchemaOf(model, classOf(written), options, movedSchemaOf(options)));
    whenCommitted(transactionOf(model, options), () =>
      options.isUndone?.() ? undefined : bus.publish(topic, { rows }),
    );
  };
  // Generated mutations hand the instance hooks a whole set of rows, which one statement reads.
  const snapshots = async (subject: Row | Row[], options: HookOptions): Promise<[Row, readonly Row[]][]> => {
    if (!Array.isArray(subject)) return [[subject, await snapshot([subject], options, change)]];
    const found = groupBy(await snapshot(subject, options, change), (row) => identityOf(model, row));
    const pairs: [Row, readonly Row[]][] = [];
    for (const row of subject)
      pairs.push([row, found[identityOf(model, row)] ?? (await snapshot([row], options, change))]);
    return pairs;
  };
  const report = async (subject: Row | Row[], options: HookOptions): Promise<void> => {
    for (const [row, found] of await snapshots(subject, options)) publish(row, found, options);
  };
  if (change === 'updated') return { afterUpdate: report, afterRestore: report };
  if (change === 'created') {
    const afterBulkCreate = async (rows: Row[], options: HookOptions): Promise<void> => {
      // With duplicates allowed, Sequelize cannot tell which rows are new.
      if (!(options.individualHooks || options.ignoreDuplicates || options.updateOnDuplicate))
        publish(rows[0], await snapshot(rows, options, change), options);
    };
    return { afterCreate: report, afterBulkCreate };
  }
  const doomed = new WeakMap<Row, readonly Row[]>();
  return {
    async beforeDestroy(subject: Row | Row[], options) {
      for (const [row, found] of await snapshots(subject, options)) doomed.set(row, found);
    },
    afterDestroy(subject: Row | Row[], options) {
      for (const row of [subject].flat()) publish(row, doomed.get(row) ?? [], options);
    },
  };
}

/** By the name of their hooks. */
type Watchers = Map<string, { users: number; hooks: string[] }>;

const watchers = new WeakMap<Bus, Watchers>();

/** Publishes the model's changes until the returned function is called. Schemas that share a bus share the hooks. */
export function watch(model: AnyModel, change: Change, bus: Bus): () => void {
  const byName = remember(watchers, bus, (): Watchers => new Map());
  const name = `sequelize-lookahead ${identityKey(bus)} ${identityKey(model)} ${change}`;
  const watcher = remember(byName, name, () => {
    const hooks = hooksFor(model, change, bus);
    for (const [type, hook] of Object.entries(hooks)) model.addHook(type as 'afterCreate', name, hook as () => void);
    return { users: 0, hooks: Object.keys(hooks) };
  });
  watcher.users++;
  return () => {
    if (--watcher.users > 0) return;
    for (const type of watcher.hooks) model.removeHook(type as 'afterCreate', name);
    byName.delete(name);
  };
}
