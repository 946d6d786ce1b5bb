import { DataTypes, type Sequelize } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import type { Column, ValueType } from '../model/columns.js';
import type { AnyModel, SharedOptions } from '../types.js';
import { dialectOf, sequelizeOf } from './dialectOf.js';

// Options of the user's Sequelize instance that change what a statement returns.

type Converter = (value: unknown) => unknown;

function settingsOf(model: AnyModel): any {
  return (sequelizeOf(model) as any).options;
}

/** Sequelize shortens aliases on every dialect but restores them only on PostgreSQL, so elsewhere values would be lost. */
export function checkSettings(sequelize: Sequelize): void {
  if ((sequelize as any).options.minifyAliases && sequelize.getDialect() !== 'postgres')
    throw new SetupError('Sequelize\'s "minifyAliases" works only on PostgreSQL. Switch it off.');
}

/** Whether every find gives raw rows unless it says otherwise. Sequelize cannot load a `separate` include onto those. */
export function isRawByDefault(model: AnyModel): boolean {
  return Boolean(settingsOf(model).query?.raw);
}

/** Undefined unless the MariaDB or MySQL driver may give a date as text, which is then in the connection's zone. */
export function dateTextReader(model: AnyModel): Converter | undefined {
  const { dialectOptions, timezone } = settingsOf(model);
  if (!dialectOptions?.dateStrings) return undefined;
  const { parse } = (DataTypes as any).mysql.DATE;
  return (value) => (typeof value === 'string' ? parse({ string: () => value }, { timezone }) : value);
}

/** Converts the raw value of an expression, which no attribute stands behind. */
export function expressionConverter(model: AnyModel, type: ValueType): Converter | undefined {
  return dialectOf(model).converter?.(type) ?? (type.kind === 'datetime' ? dateTextReader(model) : undefined);
}

/**
 * The database schema that holds a row which `used` reads or writes with these options, or undefined if that is where
 * `declared`, the same model as it was defined, has its rows. `moved` is the find option `schema`, where we apply it.
 */
export function tenantSchemaOf(declared: any, used: any, options: SharedOptions, moved: unknown): string | undefined {
  const { searchPath, dialectOptions } = settingsOf(declared);
  const first = (path: unknown): string | undefined => {
    if (typeof path !== 'string' || path === '' || path === 'DEFAULT') return undefined;
    const [name = ''] = path.split(',');
    return name.trim().replace(/^["']|["']$/g, '');
  };
  const usual = declared._schema || (first(searchPath) ?? (dialectOptions?.prependSearchPath ? 'public' : undefined));
  const schema = used._schema || moved || (dialectOptions?.prependSearchPath ? first(options.searchPath) : undefined);
  return schema === usual ? undefined : schema;
}

/** Converts the raw value of an attribute to what an instance would hold. */
export function columnConverter(model: any, { attribute, type, virtual }: Column): Converter | undefined {
  const dialect = dialectOf(model);
  const declared = model.rawAttributes[attribute].type;
  const isCustom =
    !virtual && typeof declared === 'object' && (type.kind === 'other' || !Object.hasOwn(DataTypes, declared.key));
  if (!isCustom) return dialect.converter?.(type);
  const sanitize = model._dataTypeSanitizers[attribute];
  return (raw) => {
    const value = dialect.parse ? dialect.parse(model.sequelize, String(declared), raw) : raw;
    return sanitize ? sanitize(value, { raw: true }) : value;
  };
}
