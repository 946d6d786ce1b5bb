import { keyColumnsOf } from './columns.js';
import { hasAppHook } from './scopes.js';

const HOOKS = {
  create: ['beforeValidate', 'afterValidate', 'validationFailed', 'beforeCreate', 'afterCreate'],
  update: ['beforeValidate', 'afterValidate', 'validationFailed', 'beforeUpdate', 'afterUpdate'],
  delete: ['beforeDestroy', 'afterDestroy'],
};

function hasCustomValidator(model: any): boolean {
  const rules = [model.options, ...Object.values<any>(model.rawAttributes)].flatMap(({ validate }) =>
    Object.values(validate ?? {}),
  );
  return rules.some((rule) => typeof rule === 'function');
}

/** Whether the app's code could tell that rows were not written one by one, or they cannot be found again otherwise. */
export function needsRowwise(model: any, kind: keyof typeof HOOKS): boolean {
  const { Model, _cls: cls } = model.sequelize.constructor;
  const keys = keyColumnsOf(model);
  return (
    hasAppHook(model, HOOKS[kind]) ||
    keys.length === 0 ||
    keys.some(({ type }) => type.kind === 'datetime') ||
    Boolean(model.sequelize.options.omitNull) ||
    ['save', 'destroy', 'validate', 'where'].some((method) => model.prototype[method] !== Model.prototype[method]) ||
    // Under CLS, a validator's own queries see the rows written before.
    (Boolean(cls) && hasCustomValidator(model)) ||
    (kind === 'delete' && Object.values<any>(model.associations).some(({ options }) => options.useHooks))
  );
}
