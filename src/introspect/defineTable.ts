import { literal, type ModelAttributeColumnOptions, type Sequelize } from 'sequelize';
import { canQuote, removeKey } from '../orm/dialects/readCatalog.js';
import type { CatalogColumn, CatalogTable } from '../orm/dialects/catalog.js';
import type { AnyModel } from '../orm/types.js';
import { firstFree, memberName } from './names.js';

export type Warn = (message: string) => void;

/** A table and the model that was defined for it. */
export interface Mapped {
  readonly table: CatalogTable;
  readonly model: AnyModel;
  /** By column name. */
  readonly attributes: ReadonlyMap<string, string>;
  /** The names that the model's fields have so far. */
  readonly taken: Set<string>;
}

function attributeOf(column: CatalogColumn, primaryKey: boolean, autoIncrement: boolean): ModelAttributeColumnOptions {
  const hasDefault = column.default && !autoIncrement;
  return {
    type: column.type,
    field: column.name,
    primaryKey,
    autoIncrement,
    // Sequelize would demand a value for a column that only the database can fill.
    allowNull: column.nullable || (!autoIncrement && (column.generated || (column.autoIncrement && !hasDefault))),
    ...(hasDefault && { defaultValue: literal(column.default ?? '') }),
    ...(column.comment && { comment: column.comment }),
    ...(column.generated && { readOnly: true }),
    ...(column.foreignDates && { foreignDates: true }),
  } as ModelAttributeColumnOptions;
}

/** The columns that can be attributes. Each other one gets a warning. */
export function usableColumns(sequelize: Sequelize, table: CatalogTable, warn: Warn): CatalogColumn[] {
  return table.columns.filter(({ name, type, sqlType }) => {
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
  table: CatalogTable,
  columns: readonly CatalogColumn[],
  schema?: string,
): Mapped {
  const taken = new Set<string>();
  const attributes = new Map(columns.map((column) => [column.name, firstFree(taken, memberName(column.name))]));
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
    schema,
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
