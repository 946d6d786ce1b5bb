/**
 * Tells whether the app's own SQL means the same in a statement for many parents as in a statement for one. Each
 * function may wrongly say no, which costs only time, and so says no to any text that it cannot read.
 */
import { Utils } from 'sequelize';
import { isRecord } from '../../common/records.js';
import { sqlOf } from '../../orm/sql/expressions.js';

const QUOTED = /'[^']*'|"[^"]*"|`[^`]*`/g;

/** Comments, escapes and other kinds of quotes, where each database has its own rules for the end of a text. */
const UNREADABLE = /['"`;#]|--|\/\*|\$\w*\$/;

/** The SQL without its quoted texts and names, and without what stands in the brackets that `isDropped` picks. */
function outline(sql: string, isDropped: (inner: string) => boolean): string | undefined {
  const unquoted = sql.replace(QUOTED, ' quoted ');
  if (sql.includes('\\') || UNREADABLE.test(unquoted)) return undefined;
  const enclosing: string[] = [];
  let text = '';
  for (const part of unquoted.split(/([()])/)) {
    if (part === '(') {
      enclosing.push(text);
      text = '';
    } else if (part !== ')') text += part;
    else if (enclosing.length === 0) return undefined;
    else text = `${enclosing.pop()}(${isDropped(text) ? '' : text})`;
  }
  return enclosing.length === 0 ? text : undefined;
}

const outsideBrackets = (sql: string): string | undefined => outline(sql, () => true);
const outsideSubqueries = (sql: string): string | undefined => outline(sql, (inner) => /^\s*select\b/i.test(inner));

/** The text of each literal and column reference within a part of a findOptions. */
function sqlTextsIn(value: unknown): string[] {
  if (value instanceof Utils.Literal) return [sqlOf(value)];
  if (value instanceof Utils.Col) return [String(value.col)];
  if (Array.isArray(value)) return value.flatMap(sqlTextsIn);
  if (!isRecord(value) && !(value instanceof Utils.SequelizeMethod)) return [];
  return Reflect.ownKeys(value).flatMap((key) => sqlTextsIn(Reflect.get(value, key)));
}

/** A getter puts no brackets round raw SQL, so in `userId = 1 AND a OR b` the OR also reaches other parents' rows. */
export function isOneCondition(where: unknown): boolean {
  return sqlTextsIn(where).every((sql) => !/\b(x?or|order|group|limit)\b|\|\|/i.test(outsideBrackets(sql) ?? 'or'));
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

/** Whether the value of a selected expression depends on its own row alone, unlike an aggregate or a window function. */
export function isRowExpression(expression: unknown): boolean {
  if (expression instanceof Utils.Literal) {
    const sql = sqlOf(expression);
    const calls = outsideSubqueries(sql)?.match(/[^\s()+\-*/%,<>=|]+(?=\s*\()/g) ?? [];
    const isOneValue = !/,|^\s*(distinct|all)\b/i.test(outsideBrackets(sql) ?? ',');
    return isOneValue && calls.every((name) => OF_ONE_ROW.has(name.toLowerCase()));
  }
  if (expression instanceof Utils.Fn) {
    const { fn, args } = expression as unknown as { fn: string; args: unknown[] };
    return OF_ONE_ROW.has(fn.toLowerCase()) && args.every(isRowExpression);
  }
  if (expression instanceof Utils.Cast) return isRowExpression(expression.val);
  return expression instanceof Utils.Col || typeof expression !== 'object' || expression === null;
}

/**
 * Whether a term of `order` can also stand within a window function. There, a column's position and the `aliases` of
 * the selected expressions mean nothing, though the loader looks up an alias that stands alone. Any function will do,
 * since an aggregate is an error in the getter's statement too.
 */
export function isRowOrder(term: readonly unknown[], aliases: readonly string[]): boolean {
  const isBare = term[0] instanceof Utils.Literal || term[0] instanceof Utils.Col;
  return sqlTextsIn(term).every((sql) => {
    const isOneName = isBare && /^\s*["`]?\w+["`]?(\s+(asc|desc))?\s*$/i.test(sql);
    const hasPosition = isBare && /(^|,)\s*\d+\s*(,|$|asc|desc)/i.test(outsideBrackets(sql) ?? '');
    return (
      !/\b(over|limit|offset|fetch)\b/i.test(outsideSubqueries(sql) ?? 'over') &&
      !hasPosition &&
      (isOneName || !sql.split(/\W+/).some((word) => aliases.includes(word)))
    );
  });
}
