import { own } from '../../common/records.js';
import { columnByField, columnsOf, type Column } from '../model/columns.js';
import type { AnyModel } from '../types.js';
import { generatorOf } from './expressions.js';

// How Sequelize reads the keys of a `where`.

/** The operator that a key stands for: a symbol, or a name from the option `operatorsAliases`, such as `$or`. */
export function operatorOfKey(model: AnyModel, key: string | symbol): symbol | undefined {
  return typeof key === 'symbol' ? key : own<symbol>(generatorOf(model).OperatorsAliasMap || undefined, key);
}

/** The column that a key names: by its attribute, by its name in the table, or as the start of a path into JSON. */
export function columnForWhereKey(model: AnyModel, key: string): Column | undefined {
  const columns = columnsOf(model);
  const byPath = columns.get(key.replace(/\..*/s, ''));
  return columns.get(key) ?? (byPath?.type.kind === 'json' ? byPath : columnByField(model, key));
}
