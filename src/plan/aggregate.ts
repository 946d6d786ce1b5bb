import countBy from 'lodash/countBy.js';
import { decimalText, toNumber } from '../common/decimals.js';
import { badInput } from '../common/errors.js';
import type { Query } from '../filter/arguments.js';
import type { Operand } from '../filter/operands.js';
import { AGGREGATES, sortableOperand } from '../filter/order.js';
import { refuse, type Reading } from '../filter/reading.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { expressionConverter } from '../orm/model/settings.js';
import { readableSql } from '../orm/sql/expressions.js';
import { constantLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { combine } from '../orm/sql/sql.js';
import type { AnyModel, Find, Row, Selected } from '../orm/types.js';
import { isList } from '../selection/types.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import type { Aggregate, PlanRequest } from './fieldPlan.js';
import { subfieldsOf } from './shapes.js';

export function countAttributes(): Selected[] {
  return [[constantLiteral('COUNT(*)'), 'count']];
}

function aggregateSql(model: AnyModel, section: string, operand: Operand, sql: string): string {
  if (section === 'avg') return readableSql(model, { kind: 'decimal' }, dialectOf(model).average(operand.type, sql));
  const value = readableSql(model, operand.type, section === 'keys' ? sql : `${section.toUpperCase()}(${sql})`);
  // The sum of whole numbers may come back as a decimal.
  return section === 'sum' && operand.type.kind === 'bigint' ? readableSql(model, { kind: 'decimal' }, value) : value;
}

function converterOf(model: AnyModel, section: string, { type }: Operand): (value: unknown) => unknown {
  if (type.kind === 'integer' || type.kind === 'float') return toNumber;
  if (type.kind === 'decimal' || type.kind === 'bigint')
    return (value) => decimalText(value, section === 'avg' ? undefined : type.scale);
  return expressionConverter(model, type) ?? ((value) => value);
}

export function planAggregate(
  request: PlanRequest,
  start: Reading,
  { groupBy }: Query,
  selections: readonly Selection[],
): { find: Find; result: Aggregate } {
  const reading: Reading = { ...start, verb: 'aggregate', origin: 'server' };
  const { model } = reading;
  const many = selections.some((selection) => isList(selection.definition.type));
  if (!many && groupBy.length > 0) throw badInput(`"${reading.place}" has a single value, so it cannot be grouped.`);
  const attributes = countAttributes();
  const cells = new Map<
    string,
    { section: string; name: string; alias: string; convert: (value: unknown) => unknown }
  >();
  for (const sectionField of subfieldsOf(request, selections)) {
    const section = sectionField.definition.name;
    for (const { name } of subfieldsOf(request, [sectionField]).map((field) => field.definition)) {
      if (cells.has(`${section}.${name}`)) continue;
      const operand = sortableOperand(reading, name);
      if (section === 'keys' && !groupBy.some((key) => key.label === operand.label)) {
        throw badInput(
          `Cannot select the key "${name}" of "${reading.place}", which is not grouped by it. Add it to "groupBy".`,
        );
      }
      if (AGGREGATES.get(section)?.includes(operand.type.kind) === false) {
        throw refuse(reading, name, `"${section}" does not apply to ${operand.type.kind} values.`);
      }
      const alias = `_value${cells.size}`;
      const write = (sql: string): string => aggregateSql(model, section, operand, sql);
      attributes.push([sqlLiteral(model, (context) => combine([operand.sql(context)], write)), alias]);
      cells.set(`${section}.${name}`, { section, name, alias, convert: converterOf(model, section, operand) });
    }
  }
  const sections = subfieldsOf(request, selections);
  const shown = sections.flatMap((section) =>
    subfieldsOf(request, [section]).flatMap(
      ({ definition }) => cells.get(`${section.definition.name}.${definition.name}`)?.alias ?? [],
    ),
  );
  const cost = costOf(request, [...selections, ...sections], Object.entries(countBy(shown)));
  const shape = (row: Row | undefined): Row => {
    const values: Record<string, Row> = { keys: {}, sum: {}, avg: {}, min: {}, max: {} };
    for (const { section, name, alias, convert } of cells.values()) {
      const value = row?.[alias] ?? null;
      (values[section] ??= {})[name] = value === null ? null : convert(value);
    }
    return { ...values, count: Number(row?.count ?? 0) };
  };
  const keys = groupBy.map((operand) => sqlLiteral(model, operand.sql));
  const grouping: Find = keys.length > 0 ? { group: keys, order: keys.map((key) => [key, 'ASC']) } : {};
  return {
    find: { attributes, ...grouping },
    result: { kind: 'aggregate', grouped: keys.length > 0, many, cost, shape },
  };
}
