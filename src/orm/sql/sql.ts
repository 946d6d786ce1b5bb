/**
 * SQL as data. A statement stays a list of parts until it runs, so what we need to know of it, such as the tables that it
 * reads, we ask of the parts. `print.ts` turns them into text.
 */
import type { Relation } from '../model/relations.js';
import type { AnyModel } from '../types.js';
import { columnSql, mainTable, type Table } from './expressions.js';

export type Sql = readonly SqlPart[];

/** A string is fixed text of our own: keywords, quoted names and checked numbers. */
export type SqlPart = string | ColumnRef | TableRef | Value | RawSql | Combination | Parameter;

export interface ColumnRef {
  readonly kind: 'column';
  readonly table: Table;
  readonly attribute: string;
  /** The qualified name, or an expression on this column alone. */
  readonly text: string;
}

/** A model's table in a FROM or a JOIN. Its database schema is chosen as it is printed. */
export interface TableRef {
  readonly kind: 'table';
  readonly table: Table;
}

export interface Value {
  readonly kind: 'value';
  readonly value: unknown;
  /** The value, escaped. */
  readonly text: string;
  /** The value is a list of keys, which a prepared statement takes as parameters. */
  readonly isKeyList?: boolean;
}

/** Text that the app wrote, which may read anything. Only `rawSql.ts` looks into it. */
export interface RawSql {
  readonly kind: 'raw';
  readonly model: AnyModel;
  readonly text: string;
}

/** Text that a function makes of the texts of its operands, as a dialect's functions and Sequelize's query generator do. */
export interface Combination {
  readonly kind: 'combination';
  readonly operands: readonly Sql[];
  readonly combine: (texts: readonly string[]) => string;
  /** The columns and values that `combine` writes by itself. */
  readonly implicit?: Sql;
  readonly matchesRegexp?: boolean;
}

/** A gap for something that differs from one run to the next. It is filled with SQL before the statement is printed. */
export type Parameter = { readonly kind: 'parameter' } & (
  | { readonly source: 'policy'; readonly context: SqlContext }
  // What the model's scope demands of a row, once its `beforeFind` hooks have run.
  | { readonly source: 'hookedScope'; readonly context: SqlContext }
  // The `sql` option of a field.
  | { readonly source: 'computed'; readonly write: (values: never) => Sql }
  // One of our literals, by its position among those of the statement's options.
  | { readonly source: 'literal'; readonly index: number; readonly context: SqlContext }
  // A UNION of the branch for each parent, whose key fills its `parentKey`.
  | { readonly source: 'branches'; readonly branch: Sql }
  | { readonly source: StatementInput }
);

/** `rowLimit` bounds the whole statement, while `limit` and `offset` may hold for each parent. */
export type StatementInput = 'where' | 'parentKeys' | 'parentKey' | 'limit' | 'offset' | 'rowLimit' | 'inlineRows';

/** The place in a statement at which an expression stands. */
export interface SqlContext {
  readonly table: Table;
  /** The junction of the many-to-many that the table was reached through. */
  readonly junction?: Table | undefined;
  /** How many subqueries enclose the place. */
  readonly depth: number;
}

/** SQL about a row, for whichever alias its table has. */
export type Expression = (context: SqlContext) => Sql;

/** The place of the model's table in a statement of its own. `relation` leads to it from the rows' parents. */
export function mainContext(model: AnyModel, relation?: Relation): SqlContext {
  return { table: mainTable(model), junction: relation?.junction, depth: 0 };
}

const isSql = (value: SqlPart | Sql): value is Sql => Array.isArray(value);

/** A template tag. A string among the values is taken as SQL, so a client's text must come as a `Value`. */
export function sql(texts: TemplateStringsArray, ...values: readonly (SqlPart | Sql)[]): Sql {
  const parts: SqlPart[] = [];
  for (const [index, text] of texts.entries()) {
    if (text !== '') parts.push(text);
    const value = values[index] ?? [];
    if (!isSql(value)) parts.push(value);
    else for (const part of value) parts.push(part);
  }
  return parts;
}

export function joinSql(items: readonly Sql[], separator = ', '): Sql {
  return items.flatMap((item, index) => (index === 0 ? item : [separator, ...item]));
}

export function combine(operands: readonly Sql[], write: (...texts: string[]) => string): Sql {
  return [{ kind: 'combination', operands, combine: (texts) => write(...texts) }];
}

function connect(connective: string, conditions: readonly (Sql | undefined)[]): Sql {
  const operands = conditions.filter((condition): condition is Sql => condition !== undefined && condition.length > 0);
  if (operands.length < 2) return operands[0] ?? [];
  const write = (texts: readonly string[]): string => {
    const present = texts.filter(Boolean);
    return present.length > 1 ? `(${present.join(`) ${connective} (`)})` : (present[0] ?? '');
  };
  return [{ kind: 'combination', operands, combine: write }];
}

/** Leaves out the conditions that turn out empty, as the parameter for a policy that allows every row does. */
export function andSql(conditions: readonly (Sql | undefined)[]): Sql {
  return connect('AND', conditions);
}

export function orSql(conditions: readonly Sql[]): Sql {
  return connect('OR', conditions);
}

export function columnRef(table: Table, attribute: string, text = columnSql(table, attribute)): Sql {
  return [{ kind: 'column', table, attribute, text }];
}

export function tableRef(table: Table): Sql {
  return [{ kind: 'table', table }];
}

export function rawSql(model: AnyModel, text: string): Sql {
  return [{ kind: 'raw', model, text }];
}

export function escapedValue(value: unknown, text: string): Sql {
  return [{ kind: 'value', value, text }];
}

export function parameter(source: StatementInput): Sql {
  return [{ kind: 'parameter', source }];
}

/** Whether any part passes the test, those inside combinations too. */
export function somePart(parts: Sql, test: (part: Exclude<SqlPart, string>) => boolean): boolean {
  return parts.some((part) => {
    if (typeof part === 'string') return false;
    if (test(part)) return true;
    if (part.kind !== 'combination') return false;
    return part.operands.some((operand) => somePart(operand, test)) || somePart(part.implicit ?? [], test);
  });
}

type PartOfKind<Kind> = Extract<SqlPart, { kind: Kind }>;

export function partsOf<Kind extends Exclude<SqlPart, string>['kind']>(parts: Sql, kind: Kind): PartOfKind<Kind>[] {
  const found: PartOfKind<Kind>[] = [];
  somePart(parts, (part) => {
    if (part.kind === kind) found.push(part as PartOfKind<Kind>);
    return false;
  });
  return found;
}

/** A copy with SQL in place of each parameter for which `fill` gives some. */
export function fillParameters(parts: Sql, fill: (parameter: Parameter) => Sql | undefined): Sql {
  const filled: SqlPart[] = [];
  for (const part of parts) {
    if (typeof part === 'string') filled.push(part);
    else if (part.kind === 'parameter') for (const each of fill(part) ?? [part]) filled.push(each);
    else if (part.kind !== 'combination' || part.operands.length === 0) filled.push(part);
    else filled.push({ ...part, operands: part.operands.map((operand) => fillParameters(operand, fill)) });
  }
  return filled;
}
