import { Op } from 'sequelize';

type Comparison = readonly [op: symbol, value: unknown];

/** The number as given and as single precision stores it, the smaller first. */
function formsOf(value: number): [number, number] {
  const stored = Number.isFinite(Math.fround(value)) ? Math.fround(value) : value;
  return [Math.min(value, stored), Math.max(value, stored)];
}

/**
 * Restates a comparison for a single-precision column, in which 0.1 is stored as 0.100000001… and so is greater than 0.1.
 * Both forms count as the value, because a table may be wider than its model says. An index still applies.
 */
export function forNarrowFloat(op: symbol, value: unknown): Comparison {
  const forms = [value].flat().flatMap((each) => (typeof each === 'number' ? formsOf(each) : []));
  if (forms.length === 0) return [op, value];
  if (op === Op.eq || op === Op.in) return [Op.in, [...new Set(forms)]];
  if (op === Op.ne || op === Op.notIn) return [Op.notIn, [...new Set(forms)]];
  if (op === Op.between || op === Op.notBetween) return [op, [forms[0], forms.at(-1)]];
  return [op, op === Op.gte || op === Op.lt ? forms[0] : forms[1]];
}
