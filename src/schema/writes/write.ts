import { GraphQLError } from 'graphql';
import type { Model, Transaction } from 'sequelize';
import { stopperOf } from '../../access/deadline.js';
import { operationOf, type Operation } from '../../access/operation.js';
import { badInput, clientError } from '../../common/errors.js';
import { remember } from '../../common/records.js';
import { requestOf, type Request } from '../../filter/request.js';
import { optionsFromContext, withoutSql } from '../../load/resolver.js';
import { failureOf } from '../../orm/failures.js';
import { tapLogging } from '../../orm/logging.js';
import { supervise, type Stopper } from '../../orm/supervision.js';
import { atomically } from '../../orm/transactions.js';
import type { AnyModel, Find, Row } from '../../orm/types.js';
import type { Build } from '../build.js';
import type { Entity } from '../entities.js';
import type { Call } from '../reread.js';
import { isKept, keptError, markUnshowable, rootKeyOf } from './kept.js';
import type { Step } from './steps.js';

export type Instance = Model & Row;

/** Where a value stands in the mutation's arguments. */
export type InputPath = readonly (string | number)[];

/** One mutation in progress. */
export interface Write {
  readonly build: Build;
  readonly call: Call;
  readonly request: Request;
  /** The options for reads, and those for writes, which report themselves to a trace. */
  readonly shared: Find & { transaction: Transaction };
  readonly options: { transaction: Transaction; omitNull: false };
  readonly operation: Operation;
  readonly stopper: Stopper | undefined;
  /** What the mutation will write, in order. All of it is planned and judged before the first is written. */
  readonly steps: Step[];
  /** The attributes by which later steps tie rows to a row, or untie them. */
  readonly tiedBy: Map<Row, Set<string>>;
  /** What has been looked up. */
  readonly memo: Map<string, unknown>;
  /** The stored rows that the mutation is about. */
  readonly targets: Instance[];
}

export function invalid(path: InputPath, cause: string): GraphQLError {
  return badInput(`Cannot write "${path.join('.')}": ${cause}`, { inputPath: path });
}

export function referenceConflict(): GraphQLError {
  return clientError(
    'CONFLICT',
    'The write refers to a row that does not exist, or removes one that others refer to. Check the keys.',
  );
}

const retryable = new WeakSet<object>();

/** Whether the error came from a concurrent write, which a second attempt may find finished. */
export function isRetryable(error: unknown): boolean {
  return error instanceof GraphQLError && retryable.has(error);
}

export function conflict(message: string, details?: object, mayRetry = false): GraphQLError {
  const error = clientError('CONFLICT', message, details);
  if (mayRetry) retryable.add(error);
  return error;
}

/** The client's error for one of Sequelize's, if the client caused it. It names only fields that the schema shows. */
export function explainFailure(model: AnyModel, entity: Entity | undefined, path: InputPath, error: unknown): unknown {
  const failure = failureOf(model, error);
  const shown = (attribute: string | null): string[] =>
    entity?.columns.flatMap(({ source, name }) => (source === attribute ? name : [])) ?? [];
  switch (failure?.kind) {
    case 'invalid': {
      const problems = failure.problems.map(({ attribute, message }) => {
        const isHidden = attribute !== null && attribute in model.getAttributes() && shown(attribute).length === 0;
        return {
          inputPath: [...path, ...shown(attribute)],
          message: isHidden ? 'A value that the server sets is not valid' : message,
        };
      });
      const text = problems.map(
        ({ inputPath, message }) => `Cannot write "${inputPath.join('.')}": ${message.replace(/\.?$/, '.')}`,
      );
      return badInput(text.join(' '), { inputPath: problems[0]?.inputPath, problems });
    }
    case 'unique': {
      const names =
        failure.attributes
          .flatMap(shown)
          .map((name) => `"${name}"`)
          .join(' and ') || 'a unique value';
      return conflict(
        `Cannot write "${path.join('.')}": another row has the same ${names}. Choose another.`,
        { inputPath: path },
        true,
      );
    }
    case 'reference':
      return referenceConflict();
    case 'stale':
    case 'race':
      return conflict(
        'Another write changed the same rows. Read them again and retry.',
        undefined,
        failure.kind === 'race',
      );
    case 'value':
    case 'pattern':
      return invalid(path, 'the database refused a value. Check lengths, ranges and required fields.');
    default:
      return error;
  }
}

/** Runs a mutation all or nothing. No error that leaves it holds SQL. */
export async function runWrite<T>(
  build: Build,
  entity: Entity,
  given: Call,
  locksByKey: boolean,
  work: (write: Write) => Promise<T>,
): Promise<T> {
  const { config, model, context, info } = given;
  const request = requestOf(config, context, info.schema);
  const operation = operationOf(info);
  const shared = optionsFromContext(config, context);
  const stopper = stopperOf(operation, request.limits, shared.signal, given);
  const options = { ...shared };
  const { trace } = operation;
  if (trace) tapLogging(model, options, (sql) => trace.push({ sql, rows: 0, ms: 0 }));
  supervise(model, options, { stopper });
  const shown: [AnyModel, readonly Row[]][] = [];
  const call: Call = { ...given, onRows: (...level) => shown.push(level) };
  const onKept = (): unknown => operation.written.add(rootKeyOf(info));
  try {
    const result = await atomically(model, options, { stopper, locksByKey, onKept }, (transaction) =>
      work({
        ...{ build, call, request, operation, stopper },
        ...{ steps: [], tiedBy: new Map(), memo: new Map(), targets: [] },
        shared: { ...shared, transaction },
        // An instance with `omitNull` would skip the null that is to clear a column.
        options: { ...options, transaction, omitNull: false },
      }),
    );
    markUnshowable(build, info, shown);
    return result;
  } catch (error) {
    if (isKept(info)) throw keptError('one of its "afterCommit" hooks failed', error);
    throw withoutSql(model, info, explainFailure(model, entity, ['input'], error));
  }
}

/** The mutation's one value for `key`. */
export function memoized<T>({ memo }: Write, key: string, make: () => T): T {
  return remember(memo, key, make) as T;
}
