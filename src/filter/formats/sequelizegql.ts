import mapValues from 'lodash/mapValues.js';
import { isRecord } from '../../common/records.js';

function translate(name: string, value: unknown): Record<string, unknown> {
  const operator = name.toUpperCase().replace(/_(INT|STRING|DATE)$/, '');
  const wraps = (operator === 'LIKE' || operator === 'NOT_LIKE') && typeof value === 'string';
  return { [operator]: wraps ? `%${value}%` : value };
}

/** Turns the value of sequelizegql's `FILTERS` into a `where`. */
export function fromFilters(filters: unknown): unknown {
  if (!isRecord(filters)) return filters;
  return mapValues(filters, (operators) =>
    isRecord(operators) && Object.keys(operators).length > 0
      ? { and: Object.entries(operators).map(([name, value]) => translate(name, value)) }
      : operators,
  );
}
