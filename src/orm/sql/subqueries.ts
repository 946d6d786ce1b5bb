/** What scopes and other conditions of the server's demand of a row whose table may have any alias. */
import type { WhereOptions } from 'sequelize';
import { keyColumnsOf } from '../model/columns.js';
import { refuseOption } from '../model/findOptions.js';
import { prepare } from '../model/prepare.js';
import { notDeleted, scopeNeedsStatement, scopeOf } from '../model/scopes.js';
import type { AnyModel, Find, Literal, SharedOptions } from '../types.js';
import { sourceClausesOf } from './clauses.js';
import { conditionSql, holdsUnderAnyAlias, toCondition, TRUE, whereSql, type Condition } from './condition.js';
import { mainTable } from './expressions.js';
import { conditionLiteral } from './literals.js';
import { amongSql, keysSql } from './select.js';
import { andSql, mainContext, tableRef, type Sql, type SqlContext } from './sql.js';

/** Writes a condition that the server gave for the model, whose raw SQL may name the model's own alias. */
export function serverConditionSql(condition: Condition, context: SqlContext): Sql {
  const { model, alias } = context.table;
  if (alias === model.name || holdsUnderAnyAlias(condition) || keyColumnsOf(model).length === 0)
    return conditionSql(condition, context);
  const own = { table: mainTable(model), depth: context.depth };
  return amongSql(context.table, keysSql(model, { from: tableRef(own.table), where: [conditionSql(condition, own)] }));
}

/** The condition as a part of a `where`. Undefined if it holds for every row. */
export function toLiteral(model: AnyModel, condition: Condition): Literal | undefined {
  return condition === TRUE ? undefined : conditionLiteral(model, (context) => serverConditionSql(condition, context));
}

export function serverWhereSql(context: SqlContext, where: WhereOptions | undefined): Sql {
  return serverConditionSql(toCondition(context.table.model, where), context);
}

/** The condition that a row is among those that the prepared options find, whatever their order and range. */
export function foundBySql({ table }: SqlContext, prepared: Find): Sql {
  const own = mainContext(table.model);
  const where = [whereSql(own, prepared.where, 'columns')];
  return amongSql(table, keysSql(table.model, { ...sourceClausesOf(prepared, own), where }));
}

/** What the model's scope and soft deletion demand of a row, for use outside the model's own statement. */
export function scopeSql(context: SqlContext, paranoid?: boolean): Sql {
  const { model } = context.table;
  const scope = scopeOf(model);
  if (scopeNeedsStatement(scope) && keyColumnsOf(model).length > 0)
    return foundBySql(context, prepare(model, { paranoid }));
  return andSql([serverWhereSql(context, scope.where), whereSql(context, notDeleted(model, paranoid))]);
}

/** Refuses what only a statement of the model's own could honour. `outer` has the options of the enclosing statement. */
export function checkForSubquery(options: Find, outer: SharedOptions, owner: string): void {
  const differs = (options.searchPath ?? 'DEFAULT') !== 'DEFAULT' && options.searchPath !== outer.searchPath;
  const key =
    ['replacements', 'bind', 'offset'].find((name) => options[name]) ??
    (differs ? 'searchPath' : options.limit === 0 && 'limit');
  if (key) throw refuseOption(key, owner, 'in a relation filter or order');
}
