/**
 * Tells whether the app's own SQL means the same in a statement for many parents as in a statement for one. Each
 * function may wrongly say no, which costs only time.
 */
import { Utils } from 'sequelize';
import { valuesWithin } from '../../orm/model/findOptions.js';
import { sqlOf } from '../../orm/sql/expressions.js';
import type { AnyModel } from '../../orm/types.js';
import { CONJUNCTION, EXPRESSION, outlineOf } from './sqlShapes.js';

/** The text of each literal and column reference within a part of a findOptions. */
function sqlTextsIn(options: unknown): string[] {
  return valuesWithin(options).flatMap(({ value }) =>
    value instanceof Utils.Literal ? sqlOf(value) : value instanceof Utils.Col ? String(value.col) : [],
  );
}

/** A getter puts no brackets round raw SQL, so in `userId = 1 AND a OR b` the OR also reaches other parents' rows. */
export function isOneCondition(model: AnyModel, where: unknown): boolean {
  return sqlTextsIn(where).every((sql) => CONJUNCTION.test(outlineOf(model, sql)?.outside ?? ''));
}

/** Functions that read one row, and keywords that a bracket may follow. Any other name could be an aggregate. */
const OF_ONE_ROW = new Set(
  [
    'and or not in exists case when then else between like is',
    'cast coalesce nullif ifnull if iif greatest least',
    'lower upper length char_length concat concat_ws substr substring trim ltrim rtrim replace left right lpad rpad md5',
    'abs round floor ceil ceiling mod power sqrt',
    'now date year month day extract date_part date_trunc date_format strftime to_char',
    'json_extract json_unquote',
  ].flatMap((names) => names.split(' ')),
);

function isRowLiteral(model: AnyModel, sql: string): boolean {
  const outline = outlineOf(model, sql);
  if (!outline) return false;
  return [outline.outside, ...outline.enclosed].every(
    (part) => EXPRESSION.test(part) && (part.match(/[\w$.]+(?= \(\))/g) ?? []).every((name) => OF_ONE_ROW.has(name)),
  );
}

/** Whether the value of a selected expression depends on its own row alone, unlike an aggregate or a window function. */
export function isRowExpression(model: AnyModel, expression: unknown): boolean {
  if (expression instanceof Utils.Literal) return isRowLiteral(model, sqlOf(expression));
  if (expression instanceof Utils.Fn) {
    const { fn, args } = expression as unknown as { fn: string; args: unknown[] };
    return OF_ONE_ROW.has(fn.toLowerCase()) && args.every((argument) => isRowExpression(model, argument));
  }
  if (expression instanceof Utils.Cast) return isRowExpression(model, expression.val);
  return expression instanceof Utils.Col || typeof expression !== 'object' || expression === null;
}

const DIRECTION = /( asc| desc)?( nulls (first|last))?$/;

/**
 * Whether a term of `order` can also stand within a window function. There, a column's position and the `aliases` of
 * the selected expressions mean nothing, though the loader looks up an alias that stands alone. Any function will do,
 * since an aggregate is an error in the getter's statement too.
 */
export function isRowOrder(model: AnyModel, term: readonly unknown[], aliases: readonly string[]): boolean {
  const isBare = term[0] instanceof Utils.Literal || term[0] instanceof Utils.Col;
  return sqlTextsIn(term).every((sql) => {
    const outline = outlineOf(model, sql);
    if (!outline) return false;
    const keys = outline.outside.split(' , ').map((key) => key.replace(DIRECTION, ''));
    const hasPosition = isBare && keys.some((key) => /^\d+$/.test(key));
    const isOneName = isBare && /^\s*["`]?\w+["`]?(\s+(asc|desc))?\s*$/i.test(sql);
    return (
      [...keys, ...outline.enclosed].every((part) => EXPRESSION.test(part)) &&
      !hasPosition &&
      (isOneName || !sql.split(/\W+/).some((word) => aliases.includes(word)))
    );
  });
}
