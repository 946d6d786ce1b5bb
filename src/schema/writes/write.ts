import { GraphQLError } from 'graphql';
import type { Model, Transaction } from 'sequelize';
import type { Action } from '../../common/config.js';
import { badInput, clientError, limitExceeded } from '../../common/errors.js';
import { requestOf, type Request } from '../../filter/request.js';
import { operationOf } from '../../load/operation.js';
import { optionsFromContext, withoutSql } from '../../load/resolver.js';
import { failureOf } from '../../orm/failures.js';
import { tapLogging } from '../../orm/logging.js';
import { atomically } from '../../orm/transactions.js';
import type { AnyModel, Find, Row } from '../../orm/types.js';
import type { Build } from '../build.js';
import type { Entity } from '../entities.js';
import type { Call } from '../reread.js';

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
  /** The rows to check against the policy once everything is written. */
  readonly touched: { model: AnyModel; action: Action; row: Row }[];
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

export function spendWrites({ call, request: { limits } }: Write, count: number): void {
  if ((operationOf(call.info).writes += count) <= limits.listValues) return;
  throw limitExceeded(`The operation would write more than ${limits.listValues} rows. Write them in parts.`);
}

/** Runs a mutation all or nothing. No error that leaves it holds SQL. */
export async function runWrite<T>(
  build: Build,
  entity: Entity,
  call: Call,
  work: (write: Write) => Promise<T>,
): Promise<T> {
  const { config, model, context, info } = call;
  const request = requestOf(config, context, info.schema);
  const given = optionsFromContext(config, context);
  const logged = { ...given };
  const { trace } = operationOf(info);
  if (trace) tapLogging(model, logged, (sql) => trace.push({ sql, rows: 0, ms: 0 }));
  try {
    return await atomically(model, logged, (transaction) =>
      work({
        build,
        call,
        request,
        shared: { ...given, transaction },
        // An instance with `omitNull` would skip the null that is to clear a column.
        options: { ...logged, transaction, omitNull: false },
        touched: [],
      }),
    );
  } catch (error) {
    throw withoutSql(model, info, explainFailure(model, entity, ['input'], error));
  }
}
