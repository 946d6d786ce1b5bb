import type { Cost } from '../access/budgets.js';
import type { Args } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { isOurResolver } from '../fields/bindings.js';
import { generatedFor } from '../fields/members.js';
import { computedTypeOf } from '../filter/operands.js';
import { expressionConverter } from '../orm/dialects/settings.js';
import { columnOf, columnsOf, type ValueType } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import { scopeExpressionsOf, scopeOf, visibleColumnsOf } from '../orm/model/scopes.js';
import { contentKey } from '../orm/sql/cacheKey.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import { constantLiteral } from '../orm/sql/literals.js';
import { selectColumn } from '../orm/sql/optionParts.js';
import { namedExpressionsOf } from '../orm/sql/order.js';
import type { AnyModel, Row, Selected } from '../orm/types.js';
import { isSized } from './cost.js';
import { fieldArguments } from './fieldArguments.js';
import type { ComputedColumn, Copy, TablePlan } from './planNode.js';
import type { ColumnsAndRelations, Requirements } from './requirements.js';

/** Whether a column is needed whose values have no small bound. */
export function isWide({ model, all, attributes }: ColumnsAndRelations): boolean {
  const columns = [...columnsOf(model).values()];
  return columns.some(({ attribute, wide }) => wide && (all !== undefined || attributes.has(attribute)));
}

/** The values that the answer shows and that must be measured, each with the number of fields that show it. */
export function sizedColumnsOf({ model, shown, computed }: ColumnsAndRelations): Cost['columns'] {
  const typeOf = (name: string): ValueType => {
    const field = computed.get(name)?.[0];
    return field ? computedTypeOf(field.definition) : columnOf(model, name).type;
  };
  return [...shown].filter(([name]) => isSized(typeOf(name).kind));
}

/** Reads a field that has the option `sql`, from the column for each of its distinct arguments. */
function computedReader(model: AnyModel, name: string, columns: readonly ComputedColumn[]): Copy['read'] {
  const [first] = columns as [ComputedColumn];
  const convert = expressionConverter(model, computedTypeOf(first.field.definition));
  const read = (row: Row, { alias }: ComputedColumn): unknown =>
    convert && valueOf(row, alias) !== null ? convert(valueOf(row, alias)) : valueOf(row, alias);
  if (columns.length === 1) return (row) => read(row, first);
  // The value is then a function, which the default resolver calls with each alias's arguments.
  return (row, request) => (args: Args) => {
    const key = contentKey(args);
    const column = columns.find(({ field }) => fieldArguments(request, field).key === key);
    if (column) return read(row, column);
    throw new SetupError(
      `"${name}" is selected with different arguments, so they must reach it as the client sent them.`,
    );
  };
}

const constantCopy = ([property, value]: [string, unknown]): Copy => ({ property, read: () => value });
const renamingCopy = ([property, source]: [string, string]): Copy => ({ property, read: (row) => row[source] });

/** The columns to select, and the properties that must be copied from them. */
export function planAttributes(needed: ColumnsAndRelations): Pick<TablePlan, 'attributes' | 'computed' | 'copies'> {
  const { model } = needed;
  const copies = [...needed.copies].map(renamingCopy);
  const wanted = new Set(needed.attributes);
  if (needed.all) for (const column of visibleColumnsOf(model)) wanted.add(column.attribute);

  const attributes: Selected[] = [];
  const virtuals = [];
  for (const column of columnsOf(model).values()) {
    const { attribute } = column;
    const keyName = needed.keys.has(attribute) ? keyNameOf(model, attribute) : undefined;
    if (column.virtual && wanted.has(attribute)) virtuals.push(column);
    else if (wanted.has(attribute) || keyName === attribute) attributes.push(selectColumn(model, column));
    if (keyName !== undefined && keyName !== attribute) attributes.push(selectColumn(model, column, keyName));
  }
  // Naming a VIRTUAL puts it in `toJSON`, but also makes Sequelize select its needs, hidden or not.
  for (const { attribute, needs = [], expressions } of virtuals)
    attributes.push(...(needs.every((need) => attributes.includes(need)) ? [attribute] : expressions));
  // Sequelize adds these itself when the scope's `attributes` is a list.
  if (!Array.isArray(scopeOf(model).attributes))
    attributes.push(...(needed.all ? scopeExpressionsOf : namedExpressionsOf)(model));

  const computed = [...needed.computed].flatMap(([name, fields]) => {
    const alias = `_sql${copies.length}`;
    const columns = fields.map((field, index) => ({ field, alias: index > 0 ? `${alias}_${index}` : alias }));
    copies.push({ property: name, read: computedReader(model, name, columns) });
    return columns;
  });
  copies.push(...[...needed.constants].map(constantCopy));
  if (attributes.length + computed.length === 0) attributes.push([constantLiteral('1'), '_row']);
  return { attributes, computed, copies };
}

/** Watching a row costs about a twentieth of reading it. */
const SAMPLE = 8;

/**
 * How many rows are to report reads of the columns that were left out. Code that gets the rows as a list treats them
 * alike, so there a few are enough. No code of the app's sees the rows of a generated field that nothing wraps.
 */
export function watchedRowsOf({ request, isHandled }: ColumnsAndRelations, { selections }: Requirements): number {
  const { config, info } = request;
  const definitions = [info.parentType.getFields()[info.fieldName], ...selections.map(({ definition }) => definition)];
  if (isHandled) return Infinity;
  if (definitions.every((each) => each && generatedFor(each) && (!each.resolve || isOurResolver(each.resolve))))
    return 0;
  return config.strict ? Infinity : SAMPLE;
}
