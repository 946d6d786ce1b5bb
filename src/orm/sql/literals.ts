/**
 * Where `Sql` meets Sequelize's options. Our SQL goes into them as a `literal()` that remembers its expression, and the
 * app's parts of them come into our SQL as combinations that Sequelize's query generator writes.
 */
import { inspect } from 'node:util';
import { literal, Op, Utils } from 'sequelize';
import { isRecord } from '../../common/records.js';
import { columnForWhereKey } from '../model/columns.js';
import type { AnyModel, Literal } from '../types.js';
import { sqlOf } from './expressions.js';
import {
  columnRef,
  combine,
  escapedValue,
  rawSql,
  type Expression,
  type Sql,
  type SqlContext,
  type SqlPart,
} from './sql.js';

/** What one of our literals stands for. */
export interface LiteralSource {
  /** The model whose rows it is about. Without one it may stand anywhere. */
  readonly model: AnyModel | undefined;
  readonly expression: Expression;
  /** The expression before a request's values were filled into it, which all copies of the literal share. */
  readonly original: Expression;
  /** The text that the literal was given. If its `val` differs, the app has changed that. */
  readonly text: string;
  /** What that text was printed from, and the alias that the table then had. */
  readonly written?: { readonly sql: Sql; readonly alias?: string };
  /** Set where the SQL is the same for every request. Equal for literals of one model that have the same SQL. */
  readonly cacheKey?: string | undefined;
}

/** No database would run this, so a literal that reaches Sequelize before it has its text fails loudly. */
const UNWRITTEN = '<not written yet>';

const SOURCE = Symbol('source');

/** A property under a symbol, unlike a private field, outlasts the app's `cloneDeep` of the options. */
export class SqlLiteral extends Utils.Literal {
  readonly [SOURCE]: () => LiteralSource;

  constructor(source: LiteralSource) {
    super(source.text);
    this[SOURCE] = () => source;
  }

  [inspect.custom](): Literal {
    return literal(sqlOf(this));
  }
}

/** An expression on the model's rows, for a place in some options. It gets its text when the app or Sequelize is to see it. */
export function sqlLiteral(model: AnyModel | undefined, expression: Expression, cacheKey?: string): Literal {
  return new SqlLiteral({ model, expression, original: expression, text: UNWRITTEN, cacheKey });
}

/** The same for a condition, which is put in brackets, and is true if it turns out empty. */
export function conditionLiteral(model: AnyModel, condition: Expression): Literal {
  return sqlLiteral(model, (context) => combine([condition(context)], (text) => `(${text || '1 = 1'})`));
}

/** Text of ours that reads no table, such as `COUNT(*)`. */
export function constantLiteral(text: string, sql: Sql = [text]): Literal {
  const expression = (): Sql => sql;
  return new SqlLiteral({ model: undefined, expression, original: expression, text, written: { sql }, cacheKey: text });
}

/** A value that Sequelize would not write correctly by itself. */
export function valueLiteral(value: unknown, text: string): Literal {
  return constantLiteral(text, escapedValue(value, text));
}

/** Undefined for anything but a literal of ours as we made it. */
export function sourceOf(value: unknown): LiteralSource | undefined {
  const source = value instanceof SqlLiteral ? value[SOURCE]() : undefined;
  return source && source.text === (value as Literal).val ? source : undefined;
}

/** False for a literal that an edit has moved to another model. That is raw SQL like the app's. */
export function fitsTable({ model }: LiteralSource, { table }: SqlContext): boolean {
  return model === undefined || model.name === table.model.name;
}

/** A literal at a place in a statement. */
export function literalSql(value: Literal, context: SqlContext): Sql {
  const source = sourceOf(value);
  return source && fitsTable(source, context) ? source.expression(context) : rawSql(context.table.model, sqlOf(value));
}

/** A limit or an offset, which Sequelize also takes as raw SQL. */
export function rangeSql(model: AnyModel, value: unknown): Sql {
  return value instanceof Utils.Literal ? rawSql(model, sqlOf(value)) : [String(Number(value))];
}

const hasParts = (value: unknown): value is Record<string | symbol, unknown> =>
  isRecord(value) || value instanceof Utils.SequelizeMethod;

/**
 * A copy of a part of some options, with each literal passed through `replace`. A helper such as `fn()` is copied only if
 * a literal in it changes, since Sequelize tells by identity whether an entry of `order` is also one of `attributes`.
 */
export function mapLiterals<T>(options: T, replace: (found: Literal) => Literal): T {
  let changes = 0;
  function copyOf(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(copyOf);
    if (value instanceof Utils.Literal) {
      const replaced = replace(value);
      if (replaced !== value) changes++;
      return replaced;
    }
    if (!hasParts(value) || value._modelAttribute) return value;
    const [copy, before] = [isRecord(value) ? {} : Object.create(Object.getPrototypeOf(value)), changes];
    for (const key of Reflect.ownKeys(value)) copy[key] = copyOf(value[key]);
    return isRecord(value) || changes > before ? copy : value;
  }
  return copyOf(options) as T;
}

/** What a part of some options holds. */
export interface Contents {
  /** In the order in which `mapLiterals` meets them. */
  readonly literals: Literal[];
  /** Its columns and values. A column that `col()` names is raw SQL, since it may be any table's. */
  readonly implicit: SqlPart[];
  matchesRegexp: boolean;
}

const REGEXP_OPERATORS = new Set<unknown>([Op.regexp, Op.notRegexp, Op.iRegexp, Op.notIRegexp, 'REGEXP', 'NOT REGEXP']);

export function contentsOf(options: unknown, { table }: SqlContext): Contents {
  const { model } = table;
  const contents: Contents = { literals: [], implicit: [], matchesRegexp: false };
  const addColumn = (key: string): void => {
    const column = columnForWhereKey(model, key);
    const named = column && !column.virtual ? columnRef(table, column.attribute, '') : [];
    contents.implicit.push(...(key.startsWith('$') ? rawSql(model, key.replaceAll('$', '')) : named));
  };
  function visit(value: unknown, key?: string | symbol): void {
    contents.matchesRegexp ||= REGEXP_OPERATORS.has(key === 'comparator' ? value : key);
    if (value instanceof Utils.Literal) contents.literals.push(value);
    else if (value instanceof Utils.Col) contents.implicit.push(...rawSql(model, String(value.col)));
    else if (key === Op.col) contents.implicit.push(...rawSql(model, String(value)));
    else if (Array.isArray(value)) for (const item of value) visit(item);
    else if (!hasParts(value)) {
      const isSyntax = typeof value === 'number' || key === 'comparator';
      if (!isSyntax) contents.implicit.push(...escapedValue(value, ''));
    } else if (value._modelAttribute) addColumn(String(value.fieldName));
    else {
      if (value instanceof Utils.Json && value.path) contents.implicit.push(...rawSql(model, value.path));
      for (const each of Reflect.ownKeys(value)) {
        if (typeof each === 'string' && isRecord(value)) addColumn(each);
        visit(value[each], each);
      }
    }
  }
  // The strings of an entry of `order` are names and keywords.
  visit(Array.isArray(options) ? options.filter((part) => typeof part !== 'string') : options);
  return contents;
}

/** Has Sequelize write a part of some options. `write` gets a copy of it, in which every literal has its final text. */
export function writtenBySequelize<T>(options: T, context: SqlContext, write: (options: T) => string): Sql {
  if (options instanceof Utils.Literal) return literalSql(options, context);
  const { literals, implicit, matchesRegexp } = contentsOf(options, context);
  const withTexts = (texts: readonly string[]): string => {
    let next = 0;
    return write(mapLiterals(options, () => literal(texts[next++] ?? '')));
  };
  const fixed = literals.length === 0 ? withTexts([]) : undefined;
  const operands = literals.map((each) => literalSql(each, context));
  return [{ kind: 'combination', operands, combine: (texts) => fixed ?? withTexts(texts), implicit, matchesRegexp }];
}
