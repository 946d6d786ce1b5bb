import { QueryTypes } from 'sequelize';
import { remember } from '../../common/records.js';
import { dialectOf, sequelizeOf } from '../dialects/dialectOf.js';
import type { AnyModel, Find, Row } from '../types.js';

const builders = new WeakMap<AnyModel, AnyModel>();

/** With `raw`, Sequelize copies every row. Without it, it hands the driver's own rows to the model's `bulkBuild`. */
function passingRowsThrough(model: AnyModel): AnyModel {
  return remember(builders, model, () =>
    Object.create(model, { bulkBuild: { value: (rows: Row[]) => rows }, fieldRawAttributesMap: { value: undefined } }),
  );
}

/** Runs a SELECT through Sequelize, so that its pool, replicas, logging and query hooks apply, and returns raw rows. */
export function selectRaw(model: AnyModel, sql: string, options: Find): Promise<Row[]> {
  const raw = dialectOf(model).reworksRows || undefined;
  // An empty `tableNames` spares SQLite a PRAGMA whose answer raw rows do not use.
  const own = { type: QueryTypes.SELECT, plain: false, nest: false, hasJoin: false, tableNames: [] };
  return sequelizeOf(model).query(sql, { ...options, ...own, raw, model: passingRowsThrough(model) } as any) as any;
}
