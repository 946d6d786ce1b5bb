import type { AnyModel } from '../types.js';
import { columnByField, keyColumnsOf, perDefinition, type Column, type ValueType } from './columns.js';

interface Index {
  readonly attributes: readonly (string | undefined)[];
  readonly unique: boolean;
}

const fieldOfEntry = (entry: any): string => (typeof entry === 'string' ? entry : (entry.name ?? entry.attribute));

/** The keys and whole-table indexes that the model declares. */
const indexesOf = perDefinition((model: any): readonly Index[] => {
  const attributeOf = (entry: unknown): string | undefined => columnByField(model, fieldOfEntry(entry))?.attribute;
  const declared = (model._indexes as any[]).filter((index) => !index.where && index.fields);
  return [
    { attributes: model.primaryKeyAttributes, unique: true },
    ...Object.values<any>(model.uniqueKeys).map((key) => ({ attributes: key.fields.map(attributeOf), unique: true })),
    ...declared.map((index) => ({
      attributes: index.fields.map(attributeOf),
      unique: index.unique === true || index.type === 'UNIQUE',
    })),
  ].filter((index) => index.attributes.length > 0);
});

/** Whether no two rows can agree on all of `attributes`. */
export function isUnique(model: AnyModel, attributes: readonly string[]): boolean {
  return indexesOf(model).some(
    (index) => index.unique && index.attributes.every((name) => name !== undefined && attributes.includes(name)),
  );
}

/** The attributes of each unique key. */
export function uniqueKeysOf(model: AnyModel): (string | undefined)[][] {
  return indexesOf(model).flatMap(({ unique, attributes }) => (unique ? [[...attributes]] : []));
}

export function leadsIndex(model: AnyModel, attribute: string): boolean {
  return indexesOf(model).some((index) => index.attributes[0] === attribute);
}

/** The columns of the index that has this name in the database, if the model declares it. */
export function fieldsOfIndex(model: any, name: string): string[] | undefined {
  if (name === 'PRIMARY') return keyColumnsOf(model).map(({ field }) => field);
  const index = [...model._indexes, ...Object.values(model.uniqueKeys)].find((each) => each.name === name);
  return index?.fields.map(fieldOfEntry);
}

/** A parameter keeps the type that it was prepared with. One for text would still tell case once its column is `citext`. */
export function isBindableType({ kind }: ValueType): boolean {
  return kind === 'integer' || kind === 'bigint' || kind === 'uuid';
}

/** Whether the column is a number or a UUID that is unique by itself, so that one plan of the database's suits all its values. */
export function isBindableKey(model: AnyModel, column: Column): boolean {
  return isBindableType(column.type) && isUnique(model, [column.attribute]);
}
