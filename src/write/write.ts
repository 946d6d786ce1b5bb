import type { Model, Transaction } from 'sequelize';
import { spendMutation } from '../access/budgets.js';
import { cancellationOf } from '../access/deadline.js';
import { fieldRequestOf, type FieldRequest } from '../access/request.js';
import type { Action, Args } from '../common/config.js';
import { remember } from '../common/records.js';
import type { Entities } from '../fields/entity.js';
import type { Call } from '../load/reread.js';
import { sharedOptionsOf, withoutSql } from '../load/resolving.js';
import { inTenantSchema, intercept, tapLogging, type Cancellation } from '../orm/bridge/interception.js';
import type { Pin } from '../orm/bridge/keylessRows.js';
import { atomically } from '../orm/bridge/transactions.js';
import type { AnyModel, Row, SharedOptions } from '../orm/types.js';
import { checkExactLiterals } from '../selection/literals.js';
import { explainFailure, type InputPath } from './errors.js';
import { isKept, keptError, markUnshowable, rootKeyOf } from './kept.js';

export type Instance = Model & Row;

/** An object in a mutation's arguments, and where it stands. */
export interface InputPart {
  readonly input: Args;
  readonly path: InputPath;
}

/** A key that a nested write supplies: a value, or the attribute of a row that may not be stored yet. */
export type Tie =
  { readonly value: unknown } | { readonly row: Instance; readonly attribute: string; readonly path: InputPath };

export type Ties = Readonly<Record<string, Tie>>;

/** One row to write. */
export interface Step {
  readonly model: AnyModel;
  readonly kind: 'create' | 'update' | 'restore' | 'delete';
  /** What the policy is asked about. To restore is to update. */
  readonly action: Action;
  /** It holds the client's values already. */
  readonly row: Instance;
  /** The attributes that the client gave. */
  readonly given: readonly string[];
  /** They point at rows that were checked already, and are set just before the row is saved. */
  readonly ties: Ties;
  readonly path: InputPath;
  /** The row at the top of the input that the step comes from. */
  readonly top: Instance;
  /** Deletes a paranoid row for good. Sequelize does that for every value but `false`. */
  readonly force: boolean;
  /** Does the step's work in another way, if it turns out to be needed, and then returns true. */
  readonly instead: (() => Promise<boolean>) | undefined;
}

/** One mutation in progress. */
export interface Write {
  readonly schema: Entities;
  readonly call: Call;
  readonly request: FieldRequest;
  /** The options for reads, and those for writes, which report themselves to a trace. */
  readonly shared: SharedOptions & { transaction: Transaction };
  readonly options: { transaction: Transaction; omitNull: false };
  readonly cancellation: Cancellation | undefined;
  /** What the mutation will write, in order. All of it is planned and judged before the first is written. */
  readonly steps: Step[];
  /** The attributes by which later steps tie rows to a row, or untie them. */
  readonly tiedBy: Map<Row, Set<string>>;
  /** The foreign keys that the steps are going to set on a row, which does not hold them yet. */
  readonly pendingKeys: Map<Row, Ties>;
  /** For the stored links of junctions without a key. */
  readonly pins: Map<Row, Pin>;
  /** What has been looked up. */
  readonly memo: Map<unknown, unknown>;
  /** The stored rows that the mutation is about. */
  readonly targets: Set<Instance>;
}

/** Runs a mutation all or nothing. No error that leaves it holds SQL. */
export async function runWrite<T>(
  schema: Entities,
  given: Call,
  locksByKey: boolean,
  work: (write: Write) => Promise<T>,
): Promise<T> {
  const { config, model, context, info } = given;
  const request = fieldRequestOf(given);
  const { operation } = request;
  spendMutation(request);
  const shared = sharedOptionsOf(model, config, context);
  checkExactLiterals(info.fieldNodes[0], info.parentType.getFields()[info.fieldName]);
  const cancellation = cancellationOf(request, shared.signal);
  const options = { ...shared };
  const { trace } = operation;
  if (trace) tapLogging(model, options, (sql) => trace.push({ sql, rows: 0, ms: 0 }));
  intercept(model, options, { ...inTenantSchema(model, shared.schema), cancellation });
  const shown: [AnyModel, readonly Row[]][] = [];
  const call: Call = { ...given, onRows: (...level) => shown.push(level) };
  const onKept = (): unknown => operation.written.add(rootKeyOf(info));
  try {
    const result = await atomically(model, options, { cancellation, locksByKey, onKept }, (transaction) =>
      work({
        ...{ schema, call, request, cancellation, targets: new Set() },
        ...{ steps: [], tiedBy: new Map(), pendingKeys: new Map(), pins: new Map(), memo: new Map() },
        shared: { ...shared, transaction },
        // An instance with `omitNull` would skip the null that is to clear a column.
        options: { ...options, transaction, omitNull: false },
      }),
    );
    markUnshowable(schema, info, shown);
    return result;
  } catch (error) {
    if (isKept(info)) throw keptError('one of its "afterCommit" hooks failed', error);
    throw withoutSql(model, info, explainFailure(schema, model, ['input'], error));
  }
}

/** The mutation's one value for `key`. Keys that begin alike must be of one length. */
export function memoized<T>({ memo }: Write, key: readonly [string, ...unknown[]], make: () => T): T {
  // A map for each part is far quicker than one with the parts joined, and takes objects too.
  let level = memo;
  for (let at = 0; at < key.length - 1; at++) level = remember(level, key[at], () => new Map()) as Write['memo'];
  return remember(level, key.at(-1), make) as T;
}
