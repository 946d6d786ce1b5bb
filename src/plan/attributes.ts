import type { Cost } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { isOurResolver } from '../fields/bindings.js';
import { generatedFor } from '../fields/members.js';
import { valueOf } from '../orm/bridge/instances.js';
import { columnOf, columnsOf } from '../orm/model/columns.js';
import { scopeExpressionsOf, scopeOf, visibleColumnsOf } from '../orm/model/scopes.js';
import { expressionConverter } from '../orm/model/settings.js';
import { keyNameOf, readableSql } from '../orm/sql/expressions.js';
import { fingerprint } from '../orm/sql/fingerprint.js';
import { constantLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { selectColumn } from '../orm/sql/optionParts.js';
import { namedExpressionsOf } from '../orm/sql/order.js';
import { combine } from '../orm/sql/sql.js';
import type { AnyModel, Row, Selected } from '../orm/types.js';
import { isSized } from './cost.js';
import type { Copy, PlanRequest } from './fieldPlan.js';
import type { Demand, Wants } from './wants.js';

/** Whether the demand reads a column whose values have no small bound. */
export function isWide(model: AnyModel, { all, attributes }: Demand): boolean {
  return [...columnsOf(model).values()].some(
    ({ attribute, wide }) => wide && (all !== undefined || attributes.has(attribute)),
  );
}

/** The values that the answer shows and that must be measured, each with the number of fields that show it. */
export function sizedColumnsOf(model: AnyModel, { shown, computed }: Demand): Cost['columns'] {
  return [...shown].filter(([name]) =>
    isSized(([...(computed.get(name)?.values() ?? [])][0] ?? columnOf(model, name)).type.kind),
  );
}

/** The value of a field that aliases select with different arguments: a function, which the default resolver calls. */
function byAliasReader(name: string, row: Row, readers: ReadonlyMap<string, Copy['read']>): unknown {
  return (args: Args): unknown => {
    const read = readers.get(fingerprint(args));
    if (!read)
      throw new SetupError(
        `"${name}" is selected with different arguments, so they must reach it as the client sent them.`,
      );
    return read(row);
  };
}

/** The `attributes` for a demand, and the properties that must be copied from them. */
export function planAttributes(model: AnyModel, demand: Demand): { attributes: Selected[]; copies: Copy[] } {
  const copies = [...demand.copies].map(([property, source]): Copy => ({ property, read: (row) => row[source] }));
  const wanted = new Set(demand.attributes);
  if (demand.all) for (const column of visibleColumnsOf(model)) wanted.add(column.attribute);

  const attributes: Selected[] = [];
  const virtuals = [];
  for (const column of columnsOf(model).values()) {
    const { attribute } = column;
    const keyName = demand.keys.has(attribute) ? keyNameOf(model, attribute) : undefined;
    if (column.virtual && wanted.has(attribute)) virtuals.push(column);
    else if (wanted.has(attribute) || keyName === attribute) attributes.push(selectColumn(model, column));
    if (keyName !== undefined && keyName !== attribute) attributes.push(selectColumn(model, column, keyName));
  }
  // Naming a VIRTUAL puts it in `toJSON`, but also makes Sequelize select its needs, hidden or not.
  for (const { attribute, needs = [], expressions } of virtuals)
    attributes.push(...(needs.every((need) => attributes.includes(need)) ? [attribute] : expressions));
  // Sequelize adds these itself when the scope's `attributes` is a list.
  if (!Array.isArray(scopeOf(model).attributes))
    attributes.push(...(demand.all ? scopeExpressionsOf : namedExpressionsOf)(model));

  for (const [name, byArguments] of demand.computed) {
    const readers = new Map<string, Copy['read']>();
    for (const [print, operand] of byArguments) {
      const alias = `_sql${copies.length}${readers.size > 0 ? `_${readers.size}` : ''}`;
      const write = (sql: string): string => readableSql(model, operand.type, sql);
      attributes.push([sqlLiteral(model, (context) => combine([operand.sql(context)], write)), alias]);
      const convert = expressionConverter(model, operand.type);
      readers.set(print, (row) =>
        convert && valueOf(row, alias) !== null ? convert(valueOf(row, alias)) : valueOf(row, alias),
      );
    }
    const [first] = readers.values();
    copies.push({
      property: name,
      read: first && readers.size === 1 ? first : (row) => byAliasReader(name, row, readers),
    });
  }
  for (const property of demand.emptied) copies.push({ property, read: () => null });
  if (attributes.length === 0) attributes.push([constantLiteral('1'), '_row']);
  return { attributes, copies };
}

/** Watching a row costs about a twentieth of reading it. */
const SAMPLE = 8;

/**
 * How many rows are to report reads of the columns that were left out. Code that gets the rows as a list treats them
 * alike, so there a few are enough. No code of the app's sees the rows of a generated field that nothing wraps.
 */
export function watchedRowsOf({ config, info }: PlanRequest, { isHandled }: Demand, { selections }: Wants): number {
  const definitions = [info.parentType.getFields()[info.fieldName], ...selections.map(({ definition }) => definition)];
  const isUnseen = definitions.every(
    (each) => each && generatedFor(each) && (!each.resolve || isOurResolver(each.resolve)),
  );
  if (isUnseen && !isHandled) return 0;
  return isHandled || config.strict ? Infinity : SAMPLE;
}
