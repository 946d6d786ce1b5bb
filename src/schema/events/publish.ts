import type { Transaction } from 'sequelize';
import { remember } from '../../common/records.js';
import { loadRoot } from '../../load/findRows.js';
import { columnsOf, keyColumnsOf } from '../../orm/columns.js';
import { valueOf } from '../../orm/instances.js';
import { storedAttributes, whereRows } from '../../orm/keys.js';
import { unscoped } from '../../orm/scopes.js';
import { dateTextReader } from '../../orm/settings.js';
import { transactionOf, whenCommitted } from '../../orm/transactions.js';
import type { AnyModel, Row } from '../../orm/types.js';
import type { Bus } from './pubsub.js';

export type Change = 'created' | 'updated' | 'deleted';

interface HookOptions {
  transaction?: Transaction | null;
  individualHooks?: boolean;
  ignoreDuplicates?: boolean;
  updateOnDuplicate?: unknown;
}

type Hook = (subject: never, options: HookOptions) => unknown;

export function topicOf(model: AnyModel, change: Change): string {
  return `sequelize-lookahead:${model.name}:${change}`;
}

/** Maps each stored column that JSON cannot carry. */
function recode(model: AnyModel, row: Row, date: (value: never) => unknown, bytes: (value: never) => unknown): Row {
  const columns = [...columnsOf(model).values()].filter((column) => !column.virtual);
  return Object.fromEntries(
    columns.map(({ attribute, type: { kind } }) => {
      const value = valueOf(row, attribute) ?? null;
      const convert = kind === 'datetime' ? date : kind === 'binary' ? bytes : undefined;
      return [attribute, convert && value !== null ? convert(value as never) : value];
    }),
  );
}

/** An event holds whole rows, so that each subscriber's filter and policy can be tested on them even once they are gone. */
export function rowsOfEvent(model: AnyModel, payload: unknown): Row[] {
  const { rows } = payload as { rows: Row[] };
  return rows.map((row) =>
    recode(
      model,
      row,
      (text: string) => new Date(text),
      (text: string) => Buffer.from(text, 'base64'),
    ),
  );
}

function hooksFor(model: AnyModel, change: Change, bus: Bus): Record<string, Hook> {
  // An instance may hold only some columns, and lacks those that the database filled in.
  const snapshot = async (rows: readonly Row[], { transaction }: HookOptions): Promise<readonly Row[]> => {
    if (keyColumnsOf(model).length === 0) return rows;
    const order = keyColumnsOf(model).map(({ attribute }) => attribute);
    const find = {
      attributes: storedAttributes(model),
      where: whereRows(model, rows),
      order,
      paranoid: false,
      hooks: false,
      useMaster: true,
      transaction,
    };
    return (await loadRoot(unscoped(model), find)) as Row[];
  };
  const publish = (found: readonly Row[], options: HookOptions): void => {
    const rows = found.map((row) =>
      recode(
        model,
        row,
        (date: Date) => new Date((dateTextReader(model)?.(date) ?? date) as Date).getTime(),
        (bytes: Buffer) => bytes.toString('base64'),
      ),
    );
    if (rows.length > 0)
      whenCommitted(transactionOf(model, options), () => bus.publish(topicOf(model, change), { rows }));
  };
  const report = async (row: Row, options: HookOptions): Promise<void> =>
    publish(await snapshot([row], options), options);
  if (change === 'updated') return { afterUpdate: report, afterRestore: report };
  if (change === 'created') {
    const afterBulkCreate = async (rows: Row[], options: HookOptions): Promise<void> => {
      // With duplicates allowed, Sequelize cannot tell which rows are new.
      if (!(options.individualHooks || options.ignoreDuplicates || options.updateOnDuplicate))
        publish(await snapshot(rows, options), options);
    };
    return { afterCreate: report, afterBulkCreate };
  }
  const doomed = new WeakMap<Row, readonly Row[]>();
  return {
    beforeDestroy: async (row: Row, options) => doomed.set(row, await snapshot([row], options)),
    afterDestroy: (row: Row, options) => publish(doomed.get(row) ?? [], options),
  };
}

type Watchers = Map<Change, { users: number; name: string; hooks: string[] }>;

const watchers = new WeakMap<Bus, Map<AnyModel, Watchers>>();
let nextName = 0;

/** Publishes the model's changes until the returned function is called. Schemas that share a bus share the hooks. */
export function watch(model: AnyModel, change: Change, bus: Bus): () => void {
  const byChange = remember(
    remember(watchers, bus, () => new Map<AnyModel, Watchers>()),
    model,
    (): Watchers => new Map(),
  );
  const watcher = remember(byChange, change, () => {
    const name = `sequelize-lookahead ${nextName++}`;
    const hooks = hooksFor(model, change, bus);
    for (const [type, hook] of Object.entries(hooks)) model.addHook(type as 'afterCreate', name, hook as () => void);
    return { users: 0, name, hooks: Object.keys(hooks) };
  });
  watcher.users++;
  return () => {
    if (--watcher.users > 0) return;
    for (const type of watcher.hooks) model.removeHook(type as 'afterCreate', watcher.name);
    byChange.delete(change);
  };
}
