import type { GraphQLSchema } from 'graphql';
import { remember } from '../common/records.js';
import { report } from '../common/report.js';
import { watcherOf, watchRow } from '../orm/bridge/watch.js';
import { peekValue } from '../orm/model/instances.js';
import { softDeleteColumnOf, visibleColumnsOf } from '../orm/model/scopes.js';
import type { AnyModel } from '../orm/types.js';
import type { BoundField } from '../query/queryNode.js';
import type { RowGroups } from './rowGroups.js';

type Watchers = Map<string, PropertyDescriptor>;

// Rows that share their accessors share a hidden class, so the watchers are kept from one request to the next.
const watchers = new WeakMap<GraphQLSchema, Watchers>();

function prunedMessage({ name }: AnyModel, attribute: string): string {
  return `Your code read "${name}.${attribute}", which was not loaded because the client did not select it. Add it to "needs" of the field whose code reads it, or of "fields.${name}['*']".`;
}

/** Makes the rows report it when the app reads a column that we left out, or a field that nothing loads. */
export function watchUnloaded(groups: RowGroups, model: AnyModel, { plan, request }: BoundField): void {
  const { watchedRowCount, unloaded } = plan;
  const first = watchedRowCount > 0 && groups.find(({ rows }) => rows.length > 0)?.rows[0];
  if (!first) return;
  const { schema } = request.info;
  const strict = request.config.strict === true;
  const known = remember(watchers, schema, (): Watchers => new Map());
  const watcherFor = (name: string, key: string, message: () => string): [string, PropertyDescriptor] => [
    name,
    remember(known, `${strict} ${name} ${key}`, () => reporterOf(name, { config: { strict }, schema }, message())),
  ];
  // Whoever reads the time of deletion of a live row gets no value either way.
  const deletedAt = softDeleteColumnOf(model);
  const pruned = visibleColumnsOf(model).filter(
    ({ attribute, virtual }) => !virtual && attribute !== deletedAt && peekValue(first, attribute) === undefined,
  );
  const attributes = pruned.map(({ attribute }) =>
    watcherFor(attribute, model.name, () => prunedMessage(model, attribute)),
  );
  const others = [...unloaded].map(([name, message]) => watcherFor(name, message, () => message));
  let left = attributes.length + others.length > 0 ? watchedRowCount : 0;
  for (const { rows } of groups) {
    for (const row of rows) {
      if (left-- <= 0) return;
      watchRow(row, attributes, others);
    }
  }
}

/** A function of its own, so that the kept watcher holds no request alive. */
function reporterOf(name: string, to: Parameters<typeof report>[0], message: string): PropertyDescriptor {
  return watcherOf(name, () => report(to, message));
}
