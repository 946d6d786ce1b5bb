/**
 * A batch is one statement that stands in for a `save` or `destroy` of each row in turn. This file says for which models
 * and values the two are known to end alike, and `ordinaryTables.ts` for which tables. All others are written one by one.
 */
import { Utils } from 'sequelize';
import { columnOf, keyColumnsOf, type Column, type Kind } from '../model/columns.js';
import { hasAppHook } from '../model/scopes.js';
import { generatorOf } from '../sql/expressions.js';

/** The batch may differ from writing its rows one by one. The caller must roll it back, and write each row separately. */
export class BatchMismatch extends Error {}

const HOOKS = {
  create: ['beforeValidate', 'afterValidate', 'validationFailed', 'beforeCreate', 'afterCreate'],
  update: ['beforeValidate', 'afterValidate', 'validationFailed', 'beforeUpdate', 'afterUpdate'],
  delete: ['beforeDestroy', 'afterDestroy'],
};

/** What `save` and `destroy` call, and a batch does not. */
const INSTANCE_METHODS = ['save', 'destroy', 'validate', 'where', 'changed', 'get'];
const QUERY_METHODS = ['insert', 'update', 'delete'];

/** A key of these kinds is read back exactly, so `IN (…)` finds the rows that `save` would. */
const KEY_KINDS: readonly Kind[] = ['integer', 'bigint', 'uuid', 'text', 'enum', 'binary', 'boolean', 'date'];

/** `foreignDates` and `storedForm` mark columns that other programs fill in spellings of their own. */
function isExactKey({ type, foreignDates, storedForm }: Column): boolean {
  return KEY_KINDS.includes(type.kind) && !foreignDates && !storedForm;
}

function hasCustomValidator(model: any): boolean {
  const rules = [model.options, ...Object.values<any>(model.rawAttributes)].flatMap(({ validate }) =>
    Object.values(validate ?? {}),
  );
  return rules.some((rule) => typeof rule === 'function');
}

/** Whether the model's rows can be found again by their keys, and none of the app's code runs between two writes. */
export function isBatchableModel(model: any, kind: keyof typeof HOOKS): boolean {
  const { Model, _cls: cls } = model.sequelize.constructor;
  const keys = keyColumnsOf(model);
  return (
    keys.length > 0 &&
    keys.every(isExactKey) &&
    !hasAppHook(model, HOOKS[kind]) &&
    INSTANCE_METHODS.every((method) => model.prototype[method] === Model.prototype[method]) &&
    QUERY_METHODS.every((method) => !Object.hasOwn(model.queryInterface, method)) &&
    !model.sequelize.options.omitNull &&
    // Under CLS, a validator's own queries join the transaction and see the rows written before.
    !(cls && hasCustomValidator(model)) &&
    // Sequelize deletes the rows of an association with `hooks: true` itself, one by one.
    !(kind === 'delete' && Object.values<any>(model.associations).some(({ options }) => options.useHooks))
  );
}

const CONSTANT = String.raw`'[^'\\$?]*'|-?\d+(\.\d+)?|true|false|null`;
const CLOCK = String.raw`(current_(timestamp|date|time)|localtime(stamp)?|now)(\(\d?\))?`;
const RANDOM_UUID = String.raw`(gen_random_uuid|uuid_generate_v4|uuid)\(\)`;
const CAST = String.raw`::("?\w+"?\.)?"?\w+"?( varying| precision| with(out)? time zone)?(\[\])?`;

/** SQL that reads no column and no row, such as `CURRENT_TIMESTAMP` or `'draft'::status`. */
const INDEPENDENT_SQL = new RegExp(String.raw`^\(?(${CONSTANT}|${CLOCK}|${RANDOM_UUID})\)?(${CAST})?$`, 'i');
/** These depend on the order of rows or of columns, which a batch keeps in an INSERT but not in an UPDATE. */
const INSERT_ONLY_SQL = /^(default|nextval\('[\w".]+'(::regclass)?\))$/i;

export function isBatchableValue(row: any, attribute: string): boolean {
  const model = row.constructor;
  const value = row.dataValues[attribute] ?? null;
  if (value instanceof Utils.SequelizeMethod) {
    const sql: string = generatorOf(model).escape(value);
    return INDEPENDENT_SQL.test(sql) || (row.isNewRecord && INSERT_ONLY_SQL.test(sql));
  }
  // A data type that we do not know may write any SQL round its value. One that is declared as a string adds none.
  return (
    value === null ||
    columnOf(model, attribute).type.kind !== 'other' ||
    typeof model.rawAttributes[attribute].type === 'string'
  );
}

/** Whether a batch can store all that the instance has to store. */
export function hasBatchableValues(row: any): boolean {
  const { tableAttributes } = row.constructor;
  const attributes: string[] = row.isNewRecord ? Object.keys(tableAttributes) : row.changed() || [];
  return attributes.every((name) => !(name in tableAttributes) || isBatchableValue(row, name));
}
