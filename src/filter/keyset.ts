import { isNumeral } from '../common/decimals.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { NUMBERS, type Kind } from '../orm/model/columns.js';
import { valueSql } from '../orm/sql/expressions.js';
import { nullsComeFirst } from '../orm/sql/order.js';
import { andSql, combine, escapedValue, joinSql, sql, type Sql, type SqlContext } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';
import type { Position } from './cursor.js';
import type { OrderTerm } from './order.js';

const NUMERIC: readonly Kind[] = [...NUMBERS, 'boolean'];

export function reverse(model: AnyModel, term: OrderTerm): OrderTerm {
  return { ...term, descending: !term.descending, nullsFirst: !nullsComeFirst(model, term) };
}

/** Where the database sorts a long value by its start alone, a cursor must be compared with just that too. */
export function bySortedPart(model: AnyModel, term: OrderTerm): OrderTerm {
  const { operand } = term;
  const { sortedLength } = dialectOf(model);
  const mayBeLong = ['text', 'binary'].includes(operand.type.kind) && operand.type.long !== false;
  if (!sortedLength || !mayBeLong || model.primaryKeyAttributes.includes(operand.label)) return term;
  const start = (at: SqlContext): Sql => sql`LEFT(${operand.sql(at)}, ${String(sortedLength)})`;
  return { ...term, operand: { ...operand, attribute: undefined, sortedLength, sql: start } };
}

function positionSql(model: AnyModel, kind: Kind, value: string | number): string {
  if (kind === 'binary') return valueSql(model, Buffer.from(String(value), 'hex'));
  if (dialectOf(model).quotesNumbers) return valueSql(model, String(value));
  return NUMERIC.includes(kind) && isNumeral(String(value)) ? String(value) : valueSql(model, value);
}

interface Comparison {
  readonly after?: Sql;
  readonly tie: Sql;
  readonly from?: Sql;
}

/** A sort value, or where a cursor must not show it, a subquery on the row that the cursor points at. */
export type SortValue = Position[number] | Sql;

function compareLookedUp(sqlContext: SqlContext, term: OrderTerm, bound: Sql): Comparison {
  const own = seekSql(sqlContext, term);
  const [early, late] = nullsComeFirst(sqlContext.table.model, term) ? [bound, own] : [own, bound];
  return {
    after: sql`(${own} ${term.descending ? '<' : '>'} ${bound} OR (${early} IS NULL AND ${late} IS NOT NULL))`,
    tie: sql`(${own} = ${bound} OR (${own} IS NULL AND ${bound} IS NULL))`,
  };
}

/** The expression that a cursor's value is compared with. */
export function seekSql(sqlContext: SqlContext, { operand }: OrderTerm): Sql {
  const { seekable } = dialectOf(sqlContext.table.model);
  const own = operand.sql(sqlContext);
  return seekable ? combine([own], (text) => seekable(operand.type, text) ?? text) : own;
}

/** The condition that a row has the values of a position. */
export function atSql(sqlContext: SqlContext, terms: readonly OrderTerm[], position: Position): Sql {
  return andSql(terms.map((term, index) => compareTerm(sqlContext, term, position[index] ?? null).tie));
}

/** For one term: that a row sorts after the value, that it ties with it, and that it does either. */
function compareTerm(sqlContext: SqlContext, term: OrderTerm, value: SortValue): Comparison {
  if (typeof value === 'object' && value !== null) return compareLookedUp(sqlContext, term, value);
  const { model } = sqlContext.table;
  const { type, nullable } = term.operand;
  const own = seekSql(sqlContext, term);
  const nullsFirst = nullsComeFirst(model, term);
  const isNull = sql`${own} IS NULL`;
  if (value === null)
    return nullsFirst ? { after: sql`${own} IS NOT NULL`, tie: isNull } : { tie: isNull, from: isNull };
  const whole = escapedValue(value, positionSql(model, type.kind, value));
  const { sortedLength = Infinity } = term.operand;
  const bound = String(value).length > sortedLength ? sql`LEFT(${whole}, ${String(sortedLength)})` : whole;
  const past = (orEqual: string): Sql => {
    const comparison = sql`${own} ${term.descending ? '<' : '>'}${orEqual} ${bound}`;
    return nullable && !nullsFirst ? sql`(${comparison} OR ${isNull})` : comparison;
  };
  return { after: past(''), tie: sql`${own} = ${bound}`, from: past('=') };
}

/** The condition that a row sorts after a position. */
export function afterSql(sqlContext: SqlContext, terms: readonly OrderTerm[], position: readonly SortValue[]): Sql {
  const comparisons = terms.map((term, index) => compareTerm(sqlContext, term, position[index] ?? null));
  const branches = comparisons.flatMap(({ after }, index) =>
    after === undefined ? [] : [joinSql([...comparisons.slice(0, index).map(({ tie }) => tie), after], ' AND ')],
  );
  const later = branches.length > 0 ? sql`(${joinSql(branches, ' OR ')})` : ['1 = 0'];
  // The first term's bound adds no meaning, but lets an index scan start at the position.
  const from = comparisons.length > 1 ? comparisons[0]?.from : undefined;
  return from ? sql`(${from} AND ${later})` : later;
}
