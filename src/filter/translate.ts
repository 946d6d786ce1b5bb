import chunk from 'lodash/chunk.js';
import { literal, Op, type WhereOptions } from 'sequelize';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { isUnique } from '../orm/model/indexes.js';
import { columnSql, whereSql } from '../orm/sql/expressions.js';
import { partitionOf } from '../orm/sql/perParent.js';
import { matchableKeySql } from '../orm/sql/related.js';
import { serverWhereSql } from '../orm/sql/subqueries.js';
import { ALWAYS, NEVER, relationDepthOf, type Filter } from './filter.js';
import { junctionContext, subquery, type SqlContext } from './operands.js';
import { EQ } from './operators.js';

/** SQLite nests one level for each term of a chain, and allows 1,000 levels. */
const LONGEST_CHAIN = 50;

function chain(op: symbol, parts: readonly WhereOptions[]): WhereOptions {
  if (parts.length <= LONGEST_CHAIN) return { [op]: parts };
  return chain(
    op,
    chunk(parts, LONGEST_CHAIN).map((some) => chain(op, some)),
  );
}

function sqlOfFilter(filter: Filter, sqlContext: SqlContext): string {
  return whereSql(sqlContext.table, translate(filter, sqlContext));
}

type Related = Extract<Filter, { kind: 'related' }>;

/**
 * A subquery for each row is the quickest way to test few rows, but nested ones multiply. So past what the database can
 * turn into joins, each level is one subquery for all rows.
 */
function asksForEachRow(related: Related, { depth }: SqlContext): boolean {
  const { relation } = related;
  if (depth + relationDepthOf(related) > 2) return false;
  return dialectOf(relation.target).decorrelates || (partitionOf(relation).indexed && (depth === 0 || !relation.many));
}

function exists(related: Related, sqlContext: SqlContext): WhereOptions {
  const { relation, quantifier, filter } = related;
  const forEachRow = asksForEachRow(related, sqlContext);
  const rows = subquery(relation, sqlContext, (inner) => {
    const select = forEachRow ? '1' : undefined;
    if (quantifier === 'every') return { select, where: `(${sqlOfFilter(filter, inner)}) IS NOT TRUE` };
    return { select, where: filter === ALWAYS ? undefined : sqlOfFilter(filter, inner) };
  });
  // COALESCE answers for a null key, and keeps the database from making joins of the levels.
  const holds = forEachRow
    ? `EXISTS (${rows}${dialectOf(relation.target).existsSuffix})`
    : `COALESCE(${matchableKeySql(relation, columnSql(sqlContext.table, relation.sourceKey))} IN (${rows}), FALSE)`;
  return literal(quantifier === 'some' ? holds : `NOT ${holds}`);
}

/** Writes a filter as a Sequelize `where`. */
export function translate(filter: Filter, sqlContext: SqlContext): WhereOptions {
  if (filter === ALWAYS || filter === NEVER) return literal(filter === ALWAYS ? '1 = 1' : '1 = 0');
  switch (filter.kind) {
    case 'and':
    case 'or':
      return chain(
        Op[filter.kind],
        filter.filters.map((part) => translate(part, sqlContext)),
      );
    case 'not':
      return chain(Op.not, [translate(filter.filter, sqlContext)]);
    case 'compare':
      return filter.operator.write(filter.operand, filter.value, sqlContext);
    case 'related':
      return exists(filter, sqlContext);
    case 'junction':
      return literal(`(${sqlOfFilter(filter.filter, junctionContext(sqlContext))})`);
    case 'named':
      return literal(`(${serverWhereSql(sqlContext.table, filter.where) || '1 = 1'})`);
  }
}

/** The parts of a filter, to be ANDed with other conditions. */
export function conditionsOf(filter: Filter, sqlContext: SqlContext): WhereOptions[] {
  if (filter === ALWAYS) return [];
  const isShortList = filter.kind === 'and' && filter.filters.length < 50;
  return (isShortList ? filter.filters : [filter]).map((part) => translate(part, sqlContext));
}

/** The filter's equalities, if they name a unique key of the model. */
export function pinningOf(filter: Filter, sqlContext: SqlContext): WhereOptions[] | undefined {
  const parts = filter.kind === 'and' ? filter.filters : [filter];
  const equalities = parts.flatMap((part) =>
    part.kind === 'compare' && part.operator === EQ && part.value !== null ? part : [],
  );
  const attributes = equalities.flatMap(({ operand }) => operand.attribute ?? []);
  return attributes.length > 0 && isUnique(sqlContext.table.model, attributes)
    ? equalities.map((part) => translate(part, sqlContext))
    : undefined;
}
