import { performance } from 'node:perf_hooks';
import { OperationTypeNode, type FieldNode, type GraphQLResolveInfo } from 'graphql';
import { currentTrace, type TraceEntry } from '../common/trace.js';
import type { Queues } from './statementQueue.js';

const NOTHING_SPENT = {
  statements: 0,
  objects: 0,
  values: 0,
  fields: 0,
  bytes: 0,
  received: 0,
  relationWork: 0,
  mostParents: 0,
  plannedFields: 0,
  argumentText: 0,
  mutations: 0,
  writes: 0,
  writtenBytes: 0,
  matchedRows: 0,
  lookups: 0,
  inputs: 0,
};

/** What an operation has used of each budget. */
export type Spent = typeof NOTHING_SPENT;

/** What all the fields of one execution share. Nothing in it outlives the execution or reaches another user's. */
export interface Operation {
  readonly spent: Spent;
  /** What was spent on rows that a resolver may never use. */
  speculated?: Operation;
  /** When the operation began, by `performance.now()`. */
  readonly start: number;
  /** The fields that were planned, each with the size of its selection. */
  readonly planned: Map<FieldNode | undefined, number>;
  /** The response keys of the mutations that have been written. */
  readonly written: Set<string | number>;
  /** The root statements without a limit of their own that Sequelize has been given to run. */
  unboundedRoots: number;
  /** Reads must see the operation's own writes, or the write that it reports, which a replica may not have yet. */
  readonly readsPrimary: boolean;
  readonly trace: TraceEntry[] | undefined;
  /** Plans and batches of the fields that load their own rows. */
  readonly memo: Map<string, unknown>;
  readonly queues: Queues;
  readonly rootValue: unknown;
}

const operations = new WeakMap<object, Operation>();
const events = new WeakSet<object>();

export function newOperation(info?: GraphQLResolveInfo): Operation {
  const readsPrimary = info !== undefined && info.operation.operation !== OperationTypeNode.QUERY;
  const trace = currentTrace();
  return {
    spent: { ...NOTHING_SPENT },
    start: performance.now(),
    planned: new Map(),
    written: new Set(),
    unboundedRoots: 0,
    readsPrimary,
    trace,
    memo: new Map(),
    queues: new Map(),
    rootValue: info?.rootValue,
  };
}

/** The `info` for an event, which as a root value is an operation of its own. A subscriber's event is read before it is executed. */
export function infoForEvent(info: GraphQLResolveInfo, event: object): GraphQLResolveInfo {
  events.add(event);
  return { ...info, rootValue: event };
}

/** Executors make one `variableValues` object for each execution, though some keep it for all events of a subscription. */
export function operationOf(info: GraphQLResolveInfo): Operation {
  const root = info.rootValue as object;
  const key = root !== undefined && events.has(root) ? root : info.variableValues;
  let operation = operations.get(key);
  if (!operation || operation.rootValue !== root) operations.set(key, (operation = newOperation(info)));
  return operation;
}

/** The same operation with budgets of its own, for rows that are read in case a resolver wants them. */
export function speculativeOf(operation: Operation): Operation {
  const speculated = (operation.speculated ??= { ...operation, spent: { ...NOTHING_SPENT } });
  return (speculated.speculated = speculated);
}
