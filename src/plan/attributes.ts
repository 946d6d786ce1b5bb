import { literal } from 'sequelize';
import type { Cost } from '../access/budgets.js';
import type { SqlContext } from '../filter/operands.js';
import { columnOf, columnsOf } from '../orm/model/columns.js';
import { valueOf } from '../orm/bridge/instances.js';
import { scopeExpressionsOf, scopeOf, visibleColumnsOf } from '../orm/model/scopes.js';
import { expressionConverter } from '../orm/model/settings.js';
import { keyNameOf, readableSql, selectColumn } from '../orm/sql/expressions.js';
import type { AnyModel, Row, Selected } from '../orm/types.js';
import { isSized } from './cost.js';
import type { Demand } from './demand.js';
import type { Copy } from './fieldPlan.js';

/** Whether the demand reads a column whose values have no small bound. */
export function isWide(model: AnyModel, { all, attributes }: Demand): boolean {
  return [...columnsOf(model).values()].some(
    ({ attribute, wide }) => wide && (all !== undefined || attributes.has(attribute)),
  );
}

/** The values that the answer shows and that must be measured, each with the number of fields that show it. */
export function sizedColumnsOf(model: AnyModel, { shown, computed }: Demand): Cost['columns'] {
  return [...shown].filter(([name]) => isSized((computed.get(name) ?? columnOf(model, name)).type.kind));
}

/** The `attributes` for a demand, and the properties that must be copied from them. */
export function planAttributes(sqlContext: SqlContext, demand: Demand): { attributes: Selected[]; copies: Copy[] } {
  const { table } = sqlContext;
  const { model } = table;
  const copies = [...demand.copies].map(([property, source]): Copy => ({ property, read: (row) => row[source] }));
  const wanted = new Set(demand.attributes);
  if (demand.all) for (const column of visibleColumnsOf(model)) wanted.add(column.attribute);

  const attributes: Selected[] = [];
  const virtuals = [];
  for (const column of columnsOf(model).values()) {
    const { attribute } = column;
    const keyName = demand.keys.has(attribute) ? keyNameOf(model, attribute) : undefined;
    if (column.virtual && wanted.has(attribute)) virtuals.push(column);
    else if (wanted.has(attribute) || keyName === attribute) attributes.push(selectColumn(table, column));
    if (keyName !== undefined && keyName !== attribute) attributes.push(selectColumn(table, column, keyName));
  }
  // Naming a VIRTUAL puts it in `toJSON`, but also makes Sequelize select its needs, hidden or not.
  for (const { attribute, needs = [] } of virtuals)
    if (needs.every((need) => attributes.includes(need))) attributes.push(attribute);
  // Sequelize adds these itself when the scope's `attributes` is a list.
  if (demand.all && !Array.isArray(scopeOf(model).attributes)) attributes.push(...scopeExpressionsOf(model));

  for (const [name, operand] of demand.computed) {
    const alias = `_sql${copies.length}`;
    attributes.push([literal(readableSql(model, operand.type, operand.sql(sqlContext))), alias]);
    const convert = expressionConverter(model, operand.type);
    const read = (row: Row): unknown =>
      convert && valueOf(row, alias) !== null ? convert(valueOf(row, alias)) : valueOf(row, alias);
    copies.push({ property: name, read });
  }
  if (attributes.length === 0) attributes.push([literal('1'), '_row']);
  return { attributes, copies };
}
