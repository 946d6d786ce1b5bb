import findKey from 'lodash/findKey.js';
import { own, remember } from '../../common/records.js';
import type { AnyModel } from '../types.js';

/** Each kind of value, with the names of its data types. The first that matches counts. */
const KINDS = {
  text: /^(STRING|(N?VAR|N)?CHAR(ACTER)?|(CI|TINY|MEDIUM|LONG)?TEXT|SET)\b/,
  bigint: /^(BIGINT|BIGSERIAL)\b/,
  integer: /^((TINY|SMALL|MEDIUM)?INT(EGER)?|SERIAL)\b/,
  decimal: /^(DECIMAL|NUMERIC)\b/,
  float: /^(FLOAT|REAL|DOUBLE|NUMBER)\b/,
  boolean: /^BOOL(EAN)?\b/,
  date: /^DATEONLY$/,
  datetime: /^(DATE|DATETIME|TIMESTAMP(TZ)?)\b/,
  time: /^TIME\b/,
  uuid: /^UUID/,
  enum: /^ENUM$/,
  json: /^JSONB?$/,
  binary: /^((TINY|MEDIUM|LONG)?BLOB|BYTEA|(VAR)?BINARY)\b/,
  array: /^ARRAY$/,
  range: /^RANGE$/,
  address: /^(INET|CIDR|MACADDR)$/,
};

export type Kind = keyof typeof KINDS | 'other';

export const NUMBERS: readonly Kind[] = ['integer', 'bigint', 'decimal', 'float'];

/** A data type, reduced to what decides how its values are read and compared. */
export interface ValueType {
  readonly kind: Kind;
  /** Sequelize's own name, such as `JSONB`. */
  readonly key?: string;
  readonly values?: readonly string[];
  readonly element?: ValueType;
  readonly scale?: number;
  /** Its values may be longer than 255 characters or bytes. */
  readonly long?: boolean;
}

/**
 * How a column of an existing database holds values that its model's type would misread: any number or `t` for true, a
 * date of zeros for null, an enum's labels as bytes, or a type that must be cast to the model's.
 */
export type StoredForm = 'flag' | 'zeroDate' | 'bytes' | 'cast';

export interface Column {
  readonly attribute: string;
  readonly field: string;
  readonly type: ValueType;
  readonly nullable: boolean;
  readonly virtual: boolean;
  /** What a VIRTUAL declares that it reads. */
  readonly needs: readonly string[] | undefined;
  /** The expressions among them, each with its alias. */
  readonly expressions: readonly (readonly [unknown, string])[];
  readonly hasGetter: boolean;
  /** Its values have no small bound. */
  readonly wide: boolean;
  /** False where Sequelize would misread the name in `where`, `order` or `attributes`. */
  readonly plainName: boolean;
  /** Other programs write this date column, in spellings or zones of their own. */
  readonly foreignDates: boolean;
  readonly storedForm: StoredForm | undefined;
}

function keyOfType(type: any): string {
  // A type given as text is SQL, in which DATE has no time.
  if (typeof type === 'string') return type.toUpperCase().replace(/^DATE$/, 'DATEONLY');
  // STRING.BINARY is a collation elsewhere, but bytes on PostgreSQL.
  return type?._binary && String(type) === 'BYTEA' ? 'BYTEA' : (type?.key ?? '');
}

function valueTypeOf(type: any): ValueType {
  if (type?.key === 'VIRTUAL') return valueTypeOf(type.returnType);
  const key = keyOfType(type);
  const kind = key.endsWith('[]') ? 'other' : ((findKey(KINDS, (names) => names.test(key)) ?? 'other') as Kind);
  const element = kind === 'array' ? type.type : kind === 'range' ? (type.options?.subtype ?? 'INTEGER') : undefined;
  return {
    kind,
    key,
    values: type?.values,
    element: element && valueTypeOf(element),
    scale: type?._scale,
    long: /TEXT|BLOB/.test(key) || Number(type?._length ?? /\((\d+)/.exec(key)?.[1]) > 255,
  };
}

function describe(model: any, attribute: string): Column {
  const definition = model.rawAttributes[attribute];
  const field: string = definition.field ?? attribute;
  const shadowed =
    field !== attribute && (field in model.rawAttributes || attribute in (model.fieldRawAttributesMap as object));
  return {
    attribute,
    field,
    type: valueTypeOf(definition.type),
    nullable: definition.allowNull !== false && !definition.primaryKey,
    virtual: definition.type?.key === 'VIRTUAL',
    needs: definition.type?.fields?.filter((need: unknown) => typeof need === 'string'),
    expressions: definition.type?.fields?.filter(Array.isArray) ?? [],
    wide:
      /TEXT|JSON|BLOB|BYTEA|ARRAY/.test(keyOfType(definition.type?.returnType ?? definition.type)) ||
      definition.type?._length > 2000,
    hasGetter: Object.hasOwn(model.prototype._customGetters, attribute),
    plainName: !shadowed && !/[.()$]|->/.test(attribute + field) && !/^(asc|desc)$/i.test(attribute),
    foreignDates: definition.foreignDates === true,
    storedForm: definition.storedForm,
  };
}

/** An object that Sequelize replaces whenever the model's attributes change. */
export function definitionOf(model: AnyModel): object {
  return (model as any).fieldRawAttributesMap;
}

/** Keeps what `read` gives for a model, until the model's attributes change. */
export function perDefinition<T>(read: (model: AnyModel) => T): (model: AnyModel) => T {
  const known = new WeakMap<object, T>();
  return (model) => remember(known, definitionOf(model), () => read(model));
}

/** Every attribute of the model, VIRTUALs included, by name. */
export const columnsOf = perDefinition<ReadonlyMap<string, Column>>(
  (model) => new Map(Object.keys(model.getAttributes()).map((name) => [name, describe(model, name)])),
);

/** For a name that came from the model's own metadata. */
export function columnOf(model: AnyModel, attribute: string): Column {
  const column = columnsOf(model).get(attribute);
  if (!column) throw new Error(`"${model.name}" has no attribute "${attribute}".`);
  return column;
}

/** The column that has this name in the table. */
export function columnByField(model: AnyModel, name: string): Column | undefined {
  return storedColumnsOf(model).find(({ field }) => field === name);
}

/** The column that a key names: by its attribute, by its name in the table, or as the start of a path into JSON. */
export function columnForWhereKey(model: AnyModel, key: string): Column | undefined {
  const columns = columnsOf(model);
  const byPath = key.includes('.') ? columns.get(key.slice(0, key.indexOf('.'))) : undefined;
  return columns.get(key) ?? (byPath?.type.kind === 'json' ? byPath : columnByField(model, key));
}

export function storedColumnsOf(model: AnyModel): Column[] {
  return [...columnsOf(model).values()].filter(({ virtual }) => !virtual);
}

export const keyColumnsOf = perDefinition<readonly Column[]>((model) =>
  model.primaryKeyAttributes.flatMap((attribute) => columnsOf(model).get(attribute) ?? []),
);

/** Whether instances have a getter or a method of this name, beyond attributes. */
export function hasInstanceMember(model: AnyModel, name: string): boolean {
  return name in model.prototype && own(model.getAttributes(), name) === undefined;
}
