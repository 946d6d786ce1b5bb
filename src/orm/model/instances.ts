import cloneDeepWith from 'lodash/cloneDeepWith.js';
import { Model } from 'sequelize';
import { remember } from '../../common/records.js';
import type { AnyModel, Row } from '../types.js';

export function isInstance(row: unknown): row is Model & Row {
  return row instanceof Model;
}

/** A stored value, without the getter. */
export function valueOf(row: Row, name: string): unknown {
  return isInstance(row) ? (row.dataValues as Row)[name] : row[name];
}

/** The source text of a class with no members, like those that Sequelize creates in `define`, `scope` and `schema`. */
const EMPTY_CLASS = /^class\s[\w$.\s]*\{\s*\}$/;

/** True if every class below `Model` is empty. Any member could be a constructor or a field initialiser of the app's. */
function maySkipConstructor(model: unknown): boolean {
  if (model === Model) return true;
  const source = Function.prototype.toString.call(model);
  return EMPTY_CLASS.test(source) && maySkipConstructor(Object.getPrototypeOf(model));
}

const skipsConstructor = new WeakMap<AnyModel, boolean>();

/**
 * Makes an instance of values that already have their JavaScript types. `toJSON` calls the getters of `attributes`, or all
 * getters without it. Sequelize's constructor is slow, and for a loaded row it only sets the six properties below.
 */
export function buildInstance(model: any, values: Row, attributes: readonly string[] | undefined): Row {
  const skips = remember(skipsConstructor, model, () => maySkipConstructor(model));
  const instance = skips ? Object.create(model.prototype) : new model(undefined, { isNewRecord: false });
  instance.dataValues = values;
  instance._previousDataValues = { ...values };
  if (skips) {
    instance.uniqno = 1;
    instance._changed = new Set();
    instance._options = { isNewRecord: false, _schema: model._schema, _schemaDelimiter: model._schemaDelimiter };
    instance.isNewRecord = false;
  }
  instance._options.attributes = attributes;
  return instance;
}

/** Puts a loaded value where a default resolver, and on an instance `get`, will find it. */
export function attach(row: Row, name: string | symbol, value: unknown): void {
  if (!isInstance(row) || typeof name === 'symbol') row[name] = value;
  else if (name in Object.getPrototypeOf(row)) shadow(row, name, value);
  else row[name] = (row.dataValues as Row)[name] = value;
}

/** Sets a property that may share its name with an attribute, whose stored value must stay as it is. */
export function expose(row: Row, name: string, value: unknown): void {
  Object.defineProperty(row, name, { value, writable: true, enumerable: true, configurable: true });
}

const shadowed = new WeakMap<Row, string[]>();

function toJsonWithShadows(this: any): Row {
  const values = Object.getPrototypeOf(this).toJSON.call(this);
  for (const name of shadowed.get(this) ?? []) values[name] = this[name];
  return values;
}

/** Exposes a field's value under an attribute's or a method's name, in `toJSON` too. */
function shadow(row: Row, name: string, value: unknown): void {
  expose(row, name, value);
  if (!shadowed.has(row))
    Object.defineProperty(row, 'toJSON', { value: toJsonWithShadows, configurable: true, writable: true });
  remember(shadowed, row, (): string[] => []).push(name);
}

/** Tells instances that `name` holds related rows, as an include would, so that `toJSON` and `reload` handle them. */
export function declareIncluded(rows: readonly Row[], name: string, target: AnyModel, many: boolean): void {
  if (!isInstance(rows[0])) return;
  const build = (values: Row): Row => {
    const instance = buildInstance(target, { ...values }, Object.keys(values));
    for (const key in values) if (!(key in instance)) instance[key] = values[key];
    return instance;
  };
  const entry = {
    association: { isSingleAssociation: !many },
    model: { build, bulkBuild: (list: Row[]) => list.map(build), primaryKeyAttribute: target.primaryKeyAttribute },
  };
  const fresh = { include: [], includeNames: [name], includeMap: { [name]: entry } };
  for (const row of rows) {
    const options = row._options as any;
    if (!options.includeNames) Object.assign(options, fresh);
    else if (!options.includeNames.includes(name)) {
      options.includeNames.push(name);
      options.includeMap[name] = entry;
    }
  }
}

/** Returns the means to put the instances' values back as they are now, with nothing marked as changed. */
export function rememberValues(rows: readonly Row[]): () => void {
  const copies = rows
    .filter(isInstance)
    .map((row): [any, Row] => [row, cloneDeepWith(row.dataValues, (value) => (isInstance(value) ? value : undefined))]);
  return () => {
    for (const [row, values] of copies) {
      Object.assign(row.dataValues, values);
      row._previousDataValues = { ...values };
      row._changed.clear();
    }
  };
}

/** Reads a stored value that may have been left out, without that counting as the app's read. */
export function peekValue(row: Row, name: string): unknown {
  const values = isInstance(row) ? (row.dataValues as Row) : row;
  return Object.prototype.propertyIsEnumerable.call(values, name) ? values[name] : undefined;
}
