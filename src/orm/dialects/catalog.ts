import type { DataType } from 'sequelize';
import type { StoredForm } from '../model/columns.js';

export interface CatalogColumn {
  readonly name: string;
  readonly sqlType: string;
  /** Undefined for a type that has no Sequelize counterpart. */
  readonly type: DataType | undefined;
  readonly nullable: boolean;
  /** As SQL. */
  readonly default?: string | null;
  readonly autoIncrement: boolean;
  readonly generated: boolean;
  readonly comment?: string | null;
  readonly foreignDates?: boolean;
  readonly storedForm?: StoredForm | undefined;
}

export interface CatalogIndex {
  readonly columns: readonly string[];
  readonly unique: boolean;
}

export interface CatalogForeignKey {
  readonly columns: readonly string[];
  /** Prefixed with its schema if that is another. */
  readonly table: string;
  readonly references: readonly string[];
  /** Some rows point at nothing. */
  readonly broken?: boolean;
}

export interface CatalogTable {
  readonly name: string;
  readonly isView: boolean;
  /** A trigger may fill in a required column. */
  readonly hasTriggers?: boolean;
  readonly comment?: string | null;
  readonly columns: readonly CatalogColumn[];
  readonly primaryKey: readonly string[];
  readonly indexes: readonly CatalogIndex[];
  readonly foreignKeys: readonly CatalogForeignKey[];
  /** Why the table cannot be read, if it cannot. */
  readonly problem?: string;
}

export interface Catalog {
  /** Runs a SELECT, in which each `?` takes one of `values`. */
  readonly select: (sql: string, ...values: unknown[]) => Promise<any[]>;
  readonly schema: string | undefined;
  readonly wants: (table: string) => boolean;
}
