import uniqBy from 'lodash/uniqBy.js';
import type { OrderItem } from 'sequelize';
import { toList } from '../common/records.js';
import { columnOperand } from '../filter/operands.js';
import { isSortable, parseDirection, type OrderTerm } from '../filter/order.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { columnByField, columnOf, columnsOf, keyColumnsOf } from '../orm/model/columns.js';
import { isReadAsText } from '../orm/sql/expressions.js';
import { sqlLiteral } from '../orm/sql/literals.js';
import { hasSimpleScopeOrder, nullsComeFirst, scopeOrderOf, type Direction } from '../orm/sql/order.js';
import { sql } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';

/** Sequelize takes `NULLS FIRST` without a direction. */
const directionOf = (word: string): Direction | undefined =>
  parseDirection(/^nulls/i.test(word) ? `ASC ${word}` : word);

/** The scope's order, or undefined if it is more than attributes and directions. */
export function scopeTermsOf(model: AnyModel): OrderTerm[] | undefined {
  if (!hasSimpleScopeOrder(model)) return undefined;
  return scopeOrderOf(model).map((item) => {
    const [attribute, word = 'ASC'] = toList(item) as [string, string?];
    return { operand: columnOperand(columnOf(model, attribute)), ...(directionOf(word) ?? { descending: false }) };
  });
}

/** The term for an entry of `order` that names an attribute or its column, and perhaps a direction. */
export function attributeTermOf(model: AnyModel, entry: unknown): OrderTerm | undefined {
  const [name, word = 'ASC', ...rest] = toList(entry);
  const column = typeof name === 'string' && (columnsOf(model).get(name) ?? columnByField(model, name));
  const direction = rest.length === 0 && directionOf(String(word));
  if (!column || column.virtual || !isSortable(column.type.kind) || !direction) return undefined;
  return { operand: columnOperand(column), ...direction };
}

/** The terms without repeats, ending with the primary key so that ties always fall the same way. */
export function withTieBreak(model: AnyModel, terms: readonly OrderTerm[]): OrderTerm[] {
  const byKey = keyColumnsOf(model).map((column) => ({ operand: columnOperand(column), descending: false }));
  return uniqBy([...terms, ...byKey], (term) => term.operand.label);
}

export function toOrderItems(model: AnyModel, terms: readonly OrderTerm[]): OrderItem[] {
  return terms.flatMap((term): OrderItem[] => {
    const { operand, descending } = term;
    // Sequelize would sort by what is selected under the attribute's name.
    const attribute = isReadAsText(model, operand.type) ? undefined : operand.attribute;
    const subject = attribute ?? sqlLiteral(model, operand.sql);
    const word = descending ? 'DESC' : 'ASC';
    const first = nullsComeFirst(model, term);
    if (first === nullsComeFirst(model, { descending })) return [[subject, word]];
    if (dialectOf(model).hasNullsClause) return [[subject, `${word} NULLS ${first ? 'FIRST' : 'LAST'}`]];
    const isNull = sqlLiteral(model, (context) => sql`(${operand.sql(context)}) IS NULL`);
    return [
      [isNull, first ? 'DESC' : 'ASC'],
      [subject, word],
    ];
  });
}

/** The client's order, then the scope's, then the primary key. */
export function planOrder(model: AnyModel, asked: readonly OrderTerm[]): OrderItem[] {
  const scoped = scopeTermsOf(model);
  if (scoped) return toOrderItems(model, withTieBreak(model, [...asked, ...scoped]));
  return [...toOrderItems(model, asked), ...scopeOrderOf(model), ...toOrderItems(model, withTieBreak(model, []))];
}
