import type { OrderItem } from 'sequelize';
import { columnOperand } from '../filter/operands.js';
import { parseDirection, type OrderTerm } from '../filter/order.js';
import { columnOf, keyColumnsOf } from '../orm/model/columns.js';
import { isReadAsText } from '../orm/sql/expressions.js';
import { orderItems, scopeOrderOf, simpleScopeOrderOf } from '../orm/sql/order.js';
import type { AnyModel } from '../orm/types.js';

/** The scope's order, or undefined if it is more than attributes and directions. */
export function scopeTermsOf(model: AnyModel): OrderTerm[] | undefined {
  return simpleScopeOrderOf(model)?.map(({ attribute, direction }) => ({
    operand: columnOperand(columnOf(model, attribute)),
    ...(parseDirection(/^nulls/i.test(direction) ? `ASC ${direction}` : direction) ?? { descending: false }),
  }));
}

/** The terms without repeats, ending with the primary key so that ties always fall the same way. */
export function withTieBreak(model: AnyModel, terms: readonly OrderTerm[]): OrderTerm[] {
  const all = [
    ...terms,
    ...keyColumnsOf(model).map((column) => ({ operand: columnOperand(column), descending: false })),
  ];
  return all.filter((term, index) => all.findIndex((other) => other.operand.label === term.operand.label) === index);
}

export function toOrderItems(model: AnyModel, terms: readonly OrderTerm[]): OrderItem[] {
  return terms.flatMap((term) => {
    const { operand } = term;
    // Sequelize would sort by what is selected under the attribute's name.
    const attribute = isReadAsText(model, operand.type) ? undefined : operand.attribute;
    return orderItems(model, operand.sql, attribute, term);
  });
}

/** The client's order, then the scope's, then the primary key. */
export function planOrder(model: AnyModel, asked: readonly OrderTerm[]): OrderItem[] {
  const scoped = scopeTermsOf(model);
  if (scoped) return toOrderItems(model, withTieBreak(model, [...asked, ...scoped]));
  return [...toOrderItems(model, asked), ...scopeOrderOf(model), ...toOrderItems(model, withTieBreak(model, []))];
}
