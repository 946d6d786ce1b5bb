import { show } from '../common/errors.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { JsonPath, JsonType } from '../orm/dialects/types.js';
import { quoteText } from '../orm/sql/expressions.js';
import { combine } from '../orm/sql/sql.js';
import type { Operand } from './operands.js';
import type { Operator } from './operators.js';
import { isStorableText, type Fail } from './values.js';

const MAX_STEPS = 30;
const KINDS = { string: 'text', number: 'float', boolean: 'boolean' } as const;

/** A path is dotted text, in which digits are an index, or a list of exact keys and indexes. */
export function readJsonPath(path: unknown, fail: Fail): JsonPath {
  if (path === undefined) return [];
  const dotted =
    typeof path === 'string' && path.split('.').map((step) => (/^\d{1,9}$/.test(step) ? Number(step) : step));
  const steps: unknown = dotted || path;
  const isStep = (step: unknown): step is string | number =>
    typeof step === 'string' ? isStorableText(step) : Number.isInteger(step) && Number(step) >= 0 && Number(step) < 1e9;
  if (Array.isArray(steps) && steps.length <= MAX_STEPS && steps.every(isStep) && !(dotted && dotted.includes('')))
    return steps;
  throw fail(`${show(path)} is not a JSON path. Write "a.b.0", or a list of up to ${MAX_STEPS} keys and indexes.`);
}

/** The part of a JSON column that a comparison reads. It takes its type from the value that it is compared with. */
export function jsonOperand(column: Operand, path: JsonPath, operator: Operator, value: unknown): Operand {
  const sample: unknown =
    (operator.takes === 'list' || operator.takes === 'pair') && Array.isArray(value) ? (value[0] ?? '') : value;
  const isDocument = sample !== null && (typeof sample === 'object' || !operator.kinds.includes('text'));
  const type = !isDocument && (typeof sample) in KINDS ? (typeof sample as JsonType) : undefined;
  return {
    label: column.label,
    type: { kind: type ? KINDS[type] : 'json' },
    nullable: true,
    sql(sqlContext) {
      const { model } = sqlContext.table;
      const dialect = dialectOf(model);
      const quote = (text: string): string => quoteText(model, text);
      const read = (sql: string): string =>
        (isDocument && dialect.jsonDocument?.(sql, path, quote)) || dialect.jsonValue(sql, path, type, quote);
      return combine([column.sql(sqlContext)], read);
    },
  };
}
