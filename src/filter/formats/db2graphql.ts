import { badInput, show } from '../../common/errors.js';
import { nestUnder } from './scope.js';

const OPERATORS = new Map<string, (value: string) => unknown>([
  ['<=>', (value) => ({ is: /^null$/i.test(value) ? null : value })],
  ['>=', (value) => ({ gte: value })],
  ['<=', (value) => ({ lte: value })],
  ['=', (value) => ({ eq: value })],
  ['>', (value) => ({ gt: value })],
  ['<', (value) => ({ lt: value })],
  ['~', (value) => ({ iLike: `%${value}%` })],
  ['#', (value) => ({ in: value.split(',').map((item) => item.trim()) })],
]);

const PAGINATION_KEYS = ['limit', 'offset', 'orderBy'];

function partsOf(text: string): string[] {
  return text.split(';').flatMap((part) => part.trim() || []);
}

/** Turns db2graphql's `filter`, such as `id#1,2,3;name~foo`, into a `where`. */
export function fromFilterString(text: string, place: string): unknown {
  const conditions = partsOf(text).map((part) => {
    const [, field = '', symbol = '', value = ''] = /^([\w.]+)\s*(<=>|[<>]=?|[=~#])(?![<>=])(.*)$/s.exec(part) ?? [];
    const toOperators = OPERATORS.get(symbol);
    if (toOperators && value.trim() !== '') return nestUnder(field, toOperators(value.trim()));
    const symbols = [...OPERATORS.keys()].join(' ');
    throw badInput(
      `Cannot read ${show(part)} in the filter of "${place}". Write a field, one of ${symbols}, and a value.`,
    );
  });
  return { and: conditions };
}

/** Turns db2graphql's `pagination`, such as `limit=10;offset=2;orderby=title desc`, into arguments. */
export function fromPagination(text: string, place: string): [name: string, value: string][] {
  return partsOf(text).map((part) => {
    const [name = '', value = '', ...rest] = part.split('=');
    const key = PAGINATION_KEYS.find((known) => known.toLowerCase() === name.toLowerCase().replace(/\s/g, ''));
    if (key && value.trim() !== '' && rest.length === 0) return [key, value.trim()];
    throw badInput(
      `Cannot read ${show(part)} in the pagination of "${place}". Write limit=, offset= or orderby= and a value.`,
    );
  });
}
