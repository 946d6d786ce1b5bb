import { Op } from 'sequelize';
import type { ValueType } from '../orm/model/columns.js';
import type { Dialect } from '../orm/dialects/types.js';

/** Restates a comparison so that every form in which the database may hold a value counts as it. An index still applies. */
export function overStoredForms(
  dialect: Dialect,
  type: ValueType,
  op: symbol,
  value: unknown,
): readonly [op: symbol, value: unknown] {
  const formsOf = dialect.storedForms?.(type);
  const forms = formsOf && value !== null ? [value].flat().flatMap(formsOf) : [];
  if (forms.length === 0) return [op, value];
  if (op === Op.eq || op === Op.in) return [Op.in, [...new Set(forms)]];
  if (op === Op.ne || op === Op.notIn) return [Op.notIn, [...new Set(forms)]];
  if (op === Op.between || op === Op.notBetween) return [op, [forms[0], forms.at(-1)]];
  return [op, op === Op.gte || op === Op.lt ? forms[0] : forms.at(-1)];
}
