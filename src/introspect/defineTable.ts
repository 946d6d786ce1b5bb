import { DataTypes, literal, type DataType, type ModelAttributeColumnOptions, type Sequelize } from 'sequelize';
import { checkKeys } from '../common/errors.js';
import { own } from '../common/records.js';
import type { CatalogColumn, CatalogTable } from '../orm/dialects/catalog.js';
import { canQuote, removeKey } from '../orm/dialects/readCatalog.js';
import type { AnyModel } from '../orm/types.js';
import { claimName, firstFree, memberName } from './names.js';
import type { TableOptions } from './options.js';

export type Warn = (message: string) => void;

/** A table to define a model for. */
export interface SourceTable extends CatalogTable {
  readonly schema: string | undefined;
  /** Its name without the prefix. */
  readonly noun: string;
  readonly options: TableOptions;
}

/** A table and the model that was defined for it. */
export interface Mapped {
  readonly table: SourceTable;
  readonly model: AnyModel;
  /** By column name. */
  readonly attributes: ReadonlyMap<string, string>;
  /** The names that the model's fields have so far. */
  readonly taken: Set<string>;
}

function attributeOf(column: CatalogColumn, primaryKey: boolean, autoIncrement: boolean): ModelAttributeColumnOptions {
  const { storedForm } = column;
  // Zeros are read as null, and a column that is read through a cast is often one that a trigger fills.
  const isOptional = !primaryKey && (storedForm === 'zeroDate' || storedForm === 'cast');
  const hasDefault = column.default && !autoIncrement && !(isOptional && !column.nullable);
  return {
    type: column.type,
    field: column.name,
    primaryKey,
    autoIncrement,
    // Sequelize would demand a value for a column that only the database can fill.
    allowNull:
      column.nullable || isOptional || (!autoIncrement && (column.generated || (column.autoIncrement && !hasDefault))),
    ...(hasDefault && { defaultValue: literal(column.default ?? '') }),
    ...(column.comment && { comment: column.comment }),
    ...(column.generated && { readOnly: true }),
    ...(column.foreignDates && { foreignDates: true }),
    ...(storedForm && { storedForm }),
  } as ModelAttributeColumnOptions;
}

/** The columns that can be attributes, with the types that the app gives them. Each that was not hidden gets a warning. */
export function usableColumns(sequelize: Sequelize, table: SourceTable, warn: Warn): CatalogColumn[] {
  const { columns: given } = table.options;
  const names = table.columns.map(({ name }) => name);
  checkKeys(given, names, 'column', `"tables.${table.name}.columns"`);
  const typeNamed = (name: string): DataType => (own<unknown>(DataTypes, name.toUpperCase()) as DataType) ?? name;
  const shown = table.columns.flatMap((column): CatalogColumn[] => {
    const entry = own(given, column.name);
    if (typeof entry !== 'object' || !entry.type) return entry === false ? [] : [column];
    const type = typeof entry.type === 'string' ? typeNamed(entry.type) : entry.type;
    return [{ ...column, type, foreignDates: false, storedForm: column.storedForm === 'cast' ? 'cast' : undefined }];
  });
  return shown.filter(({ name, type, sqlType }) => {
    // Sequelize selects a key by its bare name, in which it takes brackets for SQL and a dot for a table.
    const isNameable = canQuote(sequelize, name) && !(table.primaryKey.includes(name) && /[().]/.test(name));
    const problem = type
      ? !isNameable && 'Sequelize cannot quote its name'
      : `its type, ${sqlType}, has no counterpart`;
    if (problem) warn(`The column "${table.name}.${name}" is left out: ${problem}.`);
    return !problem;
  });
}

export function defineTable(
  sequelize: Sequelize,
  name: string,
  table: SourceTable,
  columns: readonly CatalogColumn[],
): Mapped {
  const taken = new Set<string>();
  const chosen = columns.map((column) => {
    const entry = own(table.options.columns, column.name);
    const given = typeof entry === 'object' ? entry.name : entry;
    return given && claimName(taken, given, `tables.${table.name}.columns.${column.name}`);
  });
  const attributes = new Map(
    columns.map((column, index) => [column.name, chosen[index] || firstFree(taken, memberName(column.name))]),
  );
  const required = table.columns.filter((column) => !(column.nullable || column.default || column.generated));
  const lacksRequired = required.some((column) => !column.autoIncrement && !attributes.has(column.name));
  const isMapped = (names: readonly string[]): boolean =>
    names.length > 0 && names.every((column) => attributes.has(column));
  const key = isMapped(table.primaryKey) ? table.primaryKey : [];
  const counters = columns.filter((column) => column.autoIncrement);
  const counter = counters.find((column) => key.includes(column.name)) ?? counters[0];
  const hasOwnId = [...attributes.values()].includes('id');
  const definitions = columns.map((column) => {
    const attribute = attributes.get(column.name) ?? column.name;
    const isKey = key.length > 0 ? key.includes(column.name) : attribute === 'id';
    return [attribute, attributeOf(column, isKey, column === counter && (key.length > 0 || hasOwnId))] as const;
  });
  const model = sequelize.define(name, Object.fromEntries(definitions), {
    tableName: table.name,
    schema: table.schema,
    ...(lacksRequired && !table.hasTriggers && { creatable: false }),
    comment: table.comment || undefined,
    timestamps: false,
    paranoid: false,
    version: false,
    indexes: table.indexes
      .filter((index) => isMapped(index.columns))
      .map((index) => ({ fields: [...index.columns], unique: index.unique })),
    ...(table.isView && { readOnly: true }),
  });
  if (key.length === 0) removeKey(model, hasOwnId);
  return { table, model, attributes, taken };
}
