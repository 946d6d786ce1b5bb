import { GraphQLError } from 'graphql';
import type { Action } from '../common/config.js';
import { badInput, clientError } from '../common/errors.js';
import type { Entities } from '../fields/entity.js';
import { failureOf } from '../orm/bridge/failures.js';
import type { AnyModel } from '../orm/types.js';

/** Where a value stands in the mutation's arguments. */
export type InputPath = readonly (string | number)[];

export function invalid(path: InputPath, cause: string): GraphQLError {
  return badInput(`Cannot write "${path.join('.')}": ${cause}`, { inputPath: path });
}

export function referenceConflict(): GraphQLError {
  return conflict(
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
export function explainFailure({ entities }: Entities, model: AnyModel, path: InputPath, error: unknown): unknown {
  const failure = failureOf(model, error);
  const shown = (attribute: string | null): string[] =>
    entities.get(model.name)?.columns.flatMap(({ source, name }) => (source === attribute ? name : [])) ?? [];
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
      const quoted = failure.attributes.flatMap(shown).map((name) => `"${name}"`);
      const names = quoted.join(' and ') || 'value in a unique column';
      const message = `Cannot write "${path.join('.')}": another row has the same ${names}. Choose another.`;
      return conflict(message, { inputPath: path }, true);
    }
    case 'security':
      return forbidden(model, 'write');
    case 'reference':
      return referenceConflict();
    case 'stale':
    case 'race': {
      const mayRetry = failure.kind === 'race';
      return conflict('Another write changed the same rows. Read them again and retry.', undefined, mayRetry);
    }
    case 'value':
    case 'pattern': {
      const names = failure.kind === 'value' ? failure.attributes.flatMap(shown) : [];
      const at = names.length === 1 ? [...path, ...names] : path;
      const refusal = invalid(at, 'the database refused a value. Check lengths, ranges and required fields.');
      // For the server's log. Yoga would mask an error that had it as its `originalError`.
      return Object.defineProperty(refusal, 'cause', { value: error });
    }
    default:
      return error;
  }
}

export function forbidden(model: AnyModel, action: Action | 'write'): GraphQLError {
  return clientError(
    'FORBIDDEN',
    `You may not ${action} this "${model.name}", or not with these values. Nothing was changed.`,
  );
}
