import { columnsOf } from '../orm/model/columns.js';
import { attach, buildInstance } from '../orm/model/instances.js';
import { hasHook } from '../orm/model/scopes.js';
import type { Layout } from '../orm/sql/layout.js';
import { inSchema } from '../orm/sql/tables.js';
import type { Row } from '../orm/types.js';
import { emptyQuery, type QueryNode } from '../query/queryNode.js';
import type { LoadContext } from './context.js';

/** Turns raw rows into the objects of one model, building each distinct row once. Null where an outer join found no row. */
type Reader = (raw: Row) => Row | null;

/** The join or junction that a joined layout reads. One that a scope or a hook has added gets a node that we did not plan. */
export function joinedNode({ include, through }: QueryNode, child: Layout): QueryNode {
  const join = include.find(({ separate, as }) => !separate && as === child.as);
  return join ?? (child.property === child.model.name ? through : undefined) ?? emptyQuery(child.model);
}

export function needsInstances({ model, names }: Layout, { field }: QueryNode): boolean {
  if (field) return field.plan.instancesReason !== undefined;
  const columns = columnsOf(model);
  return hasHook(model, 'afterFind') || names.some((name) => columns.get(name)?.hasGetter);
}

function comparable(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  return value instanceof Date ? value.getTime() : JSON.stringify(value);
}

function identityReader(keys: readonly string[]): (raw: Row) => unknown {
  const [first = ''] = keys;
  if (keys.length === 1) return (raw) => comparable(raw[first]);
  return (raw) => {
    if (keys.every((key) => raw[key] === null)) return null;
    let identity = '';
    for (const key of keys) identity += `${typeof raw[key] === 'number' ? raw[key] : JSON.stringify(raw[key])},`;
    return identity;
  };
}

/** We must not write to the driver's rows. They also hold columns such as `__parent`, which the app's code must not see. */
function mayReturnRawRows({ cells, joined, separate }: Layout, { field, include }: QueryNode): boolean {
  const isLeaf = joined.length + separate.length + include.length === 0 && !field?.plan.hasRelations;
  const isUnchanged = !field?.plan.copies.length && cells.every(({ key, name, convert }) => key === name && !convert);
  const isHiddenFromApp = field?.plan.watchedRowCount === 0;
  return isLeaf && isUnchanged && isHiddenFromApp;
}

/** `distinct` says that no row comes twice, which saves looking each one up. */
export function createReader(load: LoadContext, layout: Layout, query: QueryNode, distinct: boolean): Reader {
  const { cells, names, repeats } = layout;
  // An instance saves itself where its class says.
  const model = inSchema(layout.model, load.shared.schema);
  const instances = load.instances || needsInstances(layout, query);
  const children = layout.joined.map((child) => ({
    layout: child,
    read: createReader({ ...load, instances }, child, joinedNode(query, child), false),
    members: new Map<Row, Set<Row>>(),
  }));

  function create(raw: Row): Row {
    const values: Row = {};
    for (const { key, name, convert } of cells) {
      const value = raw[key];
      values[name] = convert && value !== null ? convert(value) : value;
    }
    const row = instances ? buildInstance(model, values, layout.showsAllGetters ? undefined : names) : values;
    for (const { layout: child, read } of children) {
      const value = child.many ? [] : read(raw);
      if (instances) attach(row, child.property, value);
      else row[child.property] = value;
    }
    return row;
  }

  /** Adds what a raw row holds of the lists joined at or below a row. */
  function extend(row: Row, raw: Row): void {
    for (const { layout: child, read, members } of children) {
      const member = child.many || child.repeats ? read(raw) : null;
      if (!member || !child.many) continue;
      let known = members.get(row);
      if (!known) members.set(row, (known = new Set()));
      if (known.size < known.add(member).size) (row[child.property] as Row[]).push(member);
    }
  }

  if (distinct && !repeats) return !instances && mayReturnRawRows(layout, query) ? (raw) => raw : create;
  const seen = new Map<unknown, Row>();
  const identityOf = identityReader(layout.identity);
  return (raw) => {
    const identity = identityOf(raw);
    if (identity === null) return null;
    let row = seen.get(identity);
    if (!row) seen.set(identity, (row = create(raw)));
    if (repeats) extend(row, raw);
    return row;
  };
}
