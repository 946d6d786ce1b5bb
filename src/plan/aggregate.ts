import countBy from 'lodash/countBy.js';
import { decimalText, toNumber } from '../common/decimals.js';
import { remember } from '../common/records.js';
import type { Operand } from '../filter/operands.js';
import { AGGREGATES, sortableOperand } from '../filter/order.js';
import { refuse, type Reading } from '../filter/reading.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { expressionConverter } from '../orm/dialects/settings.js';
import { readableSql } from '../orm/sql/expressions.js';
import { constantLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { combine } from '../orm/sql/sql.js';
import type { AnyModel, Literal, Selected } from '../orm/types.js';
import { isList } from '../selection/types.js';
import type { Selection } from '../selection/walk.js';
import { costOf } from './cost.js';
import type { FieldSource } from './fieldSource.js';
import type { AggregateResult, AggregateValue } from './planNode.js';
import { readingOf } from './readField.js';
import type { PlanRequest } from './request.js';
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

/** A function of its own, so that the literal closes over no request. */
function aggregateColumn(model: AnyModel, section: string, operand: Operand): Literal {
  return sqlLiteral(model, (context) =>
    combine([operand.sql(context)], (sql) => aggregateSql(model, section, operand, sql)),
  );
}

export function planAggregate(
  request: PlanRequest,
  source: FieldSource,
  selections: readonly Selection[],
): { attributes: Selected[]; result: AggregateResult } {
  const reading: Reading = { ...readingOf(request, source), verb: 'aggregate' };
  const { model } = source;
  const attributes = countAttributes();
  const values = new Map<string, AggregateValue>();
  function addValue(section: string, name: string): AggregateValue {
    const operand = sortableOperand(reading, name);
    if (AGGREGATES.get(section)?.includes(operand.type.kind) === false)
      throw refuse(reading, name, `"${section}" does not apply to ${operand.type.kind} values.`);
    const alias = `_value${values.size}`;
    attributes.push([aggregateColumn(model, section, operand), alias]);
    return { section, name, label: operand.label, alias, convert: converterOf(model, section, operand) };
  }
  const sections = subfieldsOf(request, selections);
  const shown = sections.flatMap((field) => {
    const section = field.definition.name;
    const names = subfieldsOf(request, [field]).map(({ definition }) => definition.name);
    return names.map((name) => remember(values, `${section}.${name}`, () => addValue(section, name)));
  });
  const cost = costOf(request, [...selections, ...sections], Object.entries(countBy(shown, 'alias')));
  const many = selections.some((selection) => isList(selection.definition.type));
  return { attributes, result: { kind: 'aggregate', many, values: [...values.values()], cost } };
}
