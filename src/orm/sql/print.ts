/** Turns `Sql` into text. */
import { sequelizeOf } from '../dialects/dialectOf.js';
import type { PreparedForm } from '../dialects/types.js';
import { quoteName } from './expressions.js';
import { isPreparable } from './questions.js';
import { replaceTables } from './rawSql.js';
import type { RawSql, Sql, SqlPart } from './sql.js';
import { tableNameSql, type TableNamer } from './tables.js';

interface Printer {
  readonly nameTable: TableNamer;
  /** Gives the placeholder for a key. Without it, keys are written out. */
  readonly bind?: (key: unknown) => string;
  readonly allowsParameters?: boolean;
}

function printRaw({ model, text }: RawSql, nameTable: TableNamer): string {
  if (nameTable === tableNameSql) return text;
  const byTable = new Map(Object.values(sequelizeOf(model).models).map((each) => [tableNameSql(each), each]));
  return replaceTables(model, text, (table) => {
    const found = byTable.get(table);
    return found && nameTable(found);
  });
}

function printPart(part: Exclude<SqlPart, string>, printer: Printer): string {
  switch (part.kind) {
    case 'column':
      return part.text;
    case 'table':
      return `${printer.nameTable(part.table.model, part.table.alias)} AS ${quoteName(part.table.model, part.table.alias)}`;
    case 'value':
      return printer.bind && part.isKeyList ? (part.value as unknown[]).map(printer.bind).join(', ') : part.text;
    case 'raw':
      return printRaw(part, printer.nameTable);
    case 'combination':
      return part.combine(part.operands.map((operand) => print(operand, printer)));
    case 'parameter':
      if (printer.allowsParameters) return `<${part.source}>`;
      throw new Error(`The parameter "${part.source}" of a statement was not filled.`);
  }
}

function print(sql: Sql, printer: Printer): string {
  let text = '';
  for (const part of sql) text += typeof part === 'string' ? part : printPart(part, printer);
  return text;
}

/** The text to run. Every parameter must have been filled. */
export function printSql(sql: Sql, nameTable: TableNamer = tableNameSql): string {
  return print(sql, { nameTable });
}

/** The text with a name such as `<policy>` for each parameter. No database would run that, so it cannot skip a policy. */
export function printDraft(sql: Sql): string {
  return print(sql, { nameTable: tableNameSql, allowsParameters: true });
}

/** The statement with its keys as numbered parameters. Undefined if it could then give another answer. */
export function printPrepared(sql: Sql, nameTable: TableNamer): PreparedForm | undefined {
  if (!isPreparable(sql)) return undefined;
  const values: string[] = [];
  // A parameter gets the type that its literal would have had.
  const bind = (key: unknown): string =>
    `$${values.push(String(key))}${typeof key !== 'number' ? '' : key < 2 ** 31 ? '::int4' : '::int8'}`;
  return { text: print(sql, { nameTable, bind }), values };
}

const isFixed = (sql: Sql): boolean => sql.every((part) => typeof part === 'string');

function compactPart(part: SqlPart): SqlPart {
  if (typeof part === 'string') return part;
  if (part.kind === 'column') return part.text;
  if (part.kind !== 'combination') return part;
  const compacted = { ...part, operands: part.operands.map(compact) };
  const hasNothingToAsk = !part.matchesRegexp && isPreparable(part.implicit ?? []);
  return hasNothingToAsk && compacted.operands.every(isFixed) ? printSql([compacted]) : compacted;
}

/** The same SQL in fewer parts, for a statement that will be printed many times. It no longer tells which columns it reads. */
export function compact(sql: Sql): Sql {
  const parts: SqlPart[] = [];
  for (const part of sql.map(compactPart)) {
    const last = parts.at(-1);
    if (typeof part === 'string' && typeof last === 'string') parts[parts.length - 1] = last + part;
    else parts.push(part);
  }
  return parts;
}
