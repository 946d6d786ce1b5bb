import {
  AggregateError,
  BaseError,
  BulkRecordError,
  DatabaseError,
  ExclusionConstraintError,
  ForeignKeyConstraintError,
  OptimisticLockError,
  UniqueConstraintError,
  ValidationError,
} from 'sequelize';
import { dialectOf } from '../dialects/dialectOf.js';
import { columnsOf } from '../model/columns.js';
import { fieldsOfIndex } from '../model/indexes.js';
import type { AnyModel } from '../types.js';

/** Why Sequelize or the database refused, in words that hold no SQL. */
export type Failure =
  | { readonly kind: 'invalid'; readonly problems: readonly { attribute: string | null; message: string }[] }
  | { readonly kind: 'unique' | 'value'; readonly attributes: readonly string[] }
  | { readonly kind: 'reference' | 'stale' | 'race' | 'security' | 'pattern' | 'other' };

function refusalOf(model: AnyModel, kind: 'unique' | 'value', fields: readonly string[]): Failure {
  const columns = [...columnsOf(model).values()].filter(({ field }) => fields.includes(field));
  return { kind, attributes: columns.map(({ attribute }) => attribute) };
}

/** Undefined for an error that came from neither Sequelize nor a driver. */
export function failureOf(model: AnyModel, error: unknown): Failure | undefined {
  if (error instanceof AggregateError) return failureOf(model, error.errors[0]);
  if (error instanceof BulkRecordError) return failureOf(model, error.errors);
  if (error instanceof UniqueConstraintError) {
    // On SQLite, Sequelize reports every broken constraint as this class.
    if (/\b(CHECK|NOT NULL) constraint failed/.test(error.parent?.message ?? ''))
      return refusalOf(model, 'value', dialectOf(model).blame(error.parent));
    // MariaDB and MySQL name the index, and not its columns.
    const named: string[] = Array.isArray(error.fields) ? error.fields : Object.keys(error.fields ?? {});
    const fields = named.flatMap((name) => fieldsOfIndex(model, name) ?? name);
    return refusalOf(model, 'unique', fields);
  }
  if (error instanceof ValidationError) {
    return { kind: 'invalid', problems: error.errors.map(({ path, message }) => ({ attribute: path, message })) };
  }
  if (error instanceof ForeignKeyConstraintError) return { kind: 'reference' };
  if (error instanceof ExclusionConstraintError) return { kind: 'unique', attributes: [] };
  if (error instanceof OptimisticLockError) return { kind: 'stale' };
  if (error instanceof DatabaseError) {
    const kind = dialectOf(model).classify(error.parent) ?? 'other';
    return kind === 'value' ? refusalOf(model, kind, dialectOf(model).blame(error.parent)) : { kind };
  }
  return error instanceof BaseError || (error instanceof Error && 'sql' in error) ? { kind: 'other' } : undefined;
}
