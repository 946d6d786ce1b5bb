import type { Sequelize } from 'sequelize';
import { SetupError } from '../../common/errors.js';
import { own } from '../../common/records.js';
import { mariadb, mysql } from './mariadb/dialect.js';
import { postgres } from './postgres/dialect.js';
import { sqlite } from './sqlite/dialect.js';
import type { Dialect } from './types.js';
import type { AnyModel } from '../types.js';

const DIALECTS: Readonly<Record<string, Dialect>> = { sqlite, postgres, mariadb, mysql };

export function sequelizeOf(model: AnyModel): Sequelize {
  if (!model.sequelize)
    throw new SetupError(`The model "${model.name}" is not initialised. Add it to Sequelize first.`);
  return model.sequelize;
}

/** The entry of `table` for the instance's dialect. */
export function forDialect<T>(sequelize: Sequelize, table: Readonly<Record<string, T>>): T {
  const entry = own(table, sequelize.getDialect());
  if (entry === undefined) {
    throw new SetupError(
      `The dialect "${sequelize.getDialect()}" is not supported. Use ${Object.keys(table).join(', ')}.`,
    );
  }
  return entry;
}

export function dialectFor(sequelize: Sequelize): Dialect {
  return forDialect(sequelize, DIALECTS);
}

export function dialectOf(model: AnyModel): Dialect {
  return dialectFor(sequelizeOf(model));
}
