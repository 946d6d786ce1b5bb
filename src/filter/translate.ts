import chunk from 'lodash/chunk.js';
import { literal, Op, type WhereOptions } from 'sequelize';
import { dialectOf } from '../orm/dialect.js';
import { whereSql } from '../orm/sql.js';
import { serverWhereSql } from '../orm/subqueries.js';
import { ALWAYS, NEVER, type Filter } from './filter.js';
import { junctionSite, subquery, type Site } from './operands.js';

/** SQLite nests one level for each term of a chain, and allows 1,000 levels. */
const LONGEST_CHAIN = 50;

function chain(op: symbol, parts: readonly WhereOptions[]): WhereOptions {
  if (parts.length <= LONGEST_CHAIN) return { [op]: parts };
  return chain(
    op,
    chunk(parts, LONGEST_CHAIN).map((some) => chain(op, some)),
  );
}

function sqlOfFilter(filter: Filter, site: Site): string {
  return whereSql(site.table, translate(filter, site));
}

function exists({ relation, quantifier, filter }: Extract<Filter, { kind: 'related' }>, site: Site): WhereOptions {
  const rows = subquery(relation, site, (inner) => {
    if (quantifier === 'every') return { select: '1', where: `(${sqlOfFilter(filter, inner)}) IS NOT TRUE` };
    return { select: '1', where: filter === ALWAYS ? undefined : sqlOfFilter(filter, inner) };
  });
  return literal(`${quantifier === 'some' ? '' : 'NOT '}EXISTS (${rows}${dialectOf(relation.target).existsSuffix})`);
}

/** Writes a filter as a Sequelize `where`. */
export function translate(filter: Filter, site: Site): WhereOptions {
  if (filter === ALWAYS || filter === NEVER) return literal(filter === ALWAYS ? '1 = 1' : '1 = 0');
  switch (filter.kind) {
    case 'and':
    case 'or':
      return chain(
        Op[filter.kind],
        filter.filters.map((part) => translate(part, site)),
      );
    case 'not':
      return chain(Op.not, [translate(filter.filter, site)]);
    case 'compare':
      return filter.operator.write(filter.operand, filter.value, site);
    case 'related':
      return exists(filter, site);
    case 'junction':
      return literal(`(${sqlOfFilter(filter.filter, junctionSite(site))})`);
    case 'named':
      return literal(`(${serverWhereSql(site.table, filter.where) || '1 = 1'})`);
  }
}
