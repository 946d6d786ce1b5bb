import { getNamedType, isEnumType } from 'graphql';
import isEqual from 'lodash/isEqual.js';
import mapValues from 'lodash/mapValues.js';
import type { Args, FieldConfig } from '../common/config.js';
import { badInput, SetupError, show, suggest } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import type { Definition } from '../fields/bindings.js';
import { fieldConfigOf } from '../fields/members.js';
import { columnsOf } from '../orm/model/columns.js';
import { columnSql, valueSql, type Table } from '../orm/sql/expressions.js';
import type { RequestValues } from '../orm/sql/requestValues.js';
import { rawSql, type Expression, type Sql } from '../orm/sql/sql.js';
import type { AnyModel } from '../orm/types.js';
import { isStorableText } from './values.js';

type WriteSql = NonNullable<FieldConfig['sql']>;

/** A field that has the option `sql`, with its arguments. */
export interface Computed {
  readonly name: string;
  readonly args: Args;
  readonly definition: Definition | undefined;
}

function literalOf(model: AnyModel, name: string, value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => literalOf(model, name, item)).join(', ') || 'NULL';
  if (value === undefined || value === null) return 'NULL';
  const given = isRecord(value) ? JSON.stringify(value) : value;
  if (typeof given === 'string' && !isStorableText(given))
    throw badInput(`The arguments of "${name}" hold text that no database can take. Leave out NUL characters.`);
  const isValue =
    ['string', 'bigint', 'boolean'].includes(typeof given) ||
    Number.isFinite(given) ||
    given instanceof Date ||
    Buffer.isBuffer(given);
  if (!isValue) throw new SetupError(`The SQL of "${name}" gave ${show(value)} to "value", which cannot write it.`);
  // After a minus, a negative number would start a comment.
  return valueSql(model, given).replace(/^-.*/, '($&)');
}

const MARK = '\u{F8FF}';

function marked(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(marked);
  if (isRecord(value)) return mapValues(value, marked);
  return typeof value === 'string' ? value + MARK : value;
}

/** Writes the SQL once more with a mark on the client's text, to see whether any gets into it without `value`. */
function checkEscaping({ name, args, definition }: Computed, write: WriteSql, context: unknown): void {
  const isEnum = (key: string): boolean =>
    definition?.args.some((each) => each.name === key && isEnumType(getNamedType(each.type))) === true;
  const probe = mapValues(args, (value, key) => (isEnum(key) ? value : marked(value)));
  if (isEqual(probe, args)) return;
  let sql: string;
  try {
    sql = write(String, { args: probe, context, value: () => '' });
  } catch {
    // Code that checks its arguments refuses the marked ones.
    return;
  }
  if (sql.includes(MARK))
    throw new SetupError(`The SQL of "${name}" holds a client's text as it came. Write it with "value".`);
}

function computedSql(computed: Computed, table: Table, { config, context }: RequestValues): string {
  const { name, args, definition } = computed;
  const write = fieldConfigOf(config, table.model, name, definition).sql as WriteSql;
  checkEscaping(computed, write, context);
  const column = (attribute: string): string => {
    const columns = columnsOf(table.model);
    if (columns.has(attribute)) return columnSql(table, attribute);
    throw new SetupError(
      `The SQL of "${name}" names "${attribute}", which "${table.model.name}" lacks.${suggest(attribute, columns.keys())}`,
    );
  };
  return write(column, { args, context, value: (value) => literalOf(table.model, name, value) });
}

/** The function is looked up in each request's own config, since one that is written inline may close over that request. */
export function computedExpression(computed: Computed): Expression {
  return ({ table }) => {
    const write = (values: RequestValues): Sql => rawSql(table.model, computedSql(computed, table, values));
    return ['(', { kind: 'parameter', source: 'computed', write }, ')'];
  };
}
