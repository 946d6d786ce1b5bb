import chunk from 'lodash/chunk.js';
import { Op, type WhereOptions } from 'sequelize';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { isUnique } from '../orm/model/indexes.js';
import { whereSql } from '../orm/sql/condition.js';
import { conditionLiteral, constantLiteral, sqlLiteral } from '../orm/sql/literals.js';
import { partitionOf } from '../orm/sql/perParent.js';
import { matchableKeySql, relatedRowsSql } from '../orm/sql/related.js';
import { columnRef, sql, type Expression, type Sql, type SqlContext } from '../orm/sql/sql.js';
import { serverWhereSql } from '../orm/sql/subqueries.js';
import type { AnyModel } from '../orm/types.js';
import { ALWAYS, NEVER, relationDepthOf, type Filter } from './filter.js';
import { junctionContext } from './operands.js';
import { EQ } from './operators.js';

/** SQLite nests one level for each term of a chain, and allows 1,000 levels. */
const LONGEST_CHAIN = 50;

function chain(op: symbol, parts: readonly WhereOptions[]): WhereOptions {
  if (parts.length <= LONGEST_CHAIN) return { [op]: parts };
  const shorter = chunk(parts, LONGEST_CHAIN).map((some) => chain(op, some));
  return chain(op, shorter);
}

function filterSql(filter: Filter, context: SqlContext): Sql {
  return whereSql(context, translate(filter, context.table.model));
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

function existsSql(related: Related, context: SqlContext): Sql {
  const { relation, quantifier, filter } = related;
  const forEachRow = asksForEachRow(related, context);
  const where: Expression = (inner) => {
    if (quantifier === 'every') return sql`(${filterSql(filter, inner)}) IS NOT TRUE`;
    return filter === ALWAYS ? [] : filterSql(filter, inner);
  };
  const rows = relatedRowsSql(relation, context, { column: forEachRow ? () => ['1'] : undefined, where });
  // COALESCE answers for a null key, and keeps the database from making joins of the levels.
  const holds = forEachRow
    ? sql`EXISTS (${rows}${dialectOf(relation.target).existsSuffix ?? ''})`
    : sql`COALESCE(${matchableKeySql(relation, columnRef(context.table, relation.sourceKey))} IN (${rows}), FALSE)`;
  return quantifier === 'some' ? holds : sql`NOT ${holds}`;
}

/** Writes a filter on the model's rows as a Sequelize `where`. */
export function translate(filter: Filter, model: AnyModel): WhereOptions {
  if (filter === ALWAYS || filter === NEVER) return constantLiteral(filter === ALWAYS ? '1 = 1' : '1 = 0');
  switch (filter.kind) {
    case 'and':
    case 'or':
      return chain(
        Op[filter.kind],
        filter.filters.map((part) => translate(part, model)),
      );
    case 'not':
      return chain(Op.not, [translate(filter.filter, model)]);
    case 'compare':
      return filter.operator.write(filter.operand, filter.value, model);
    case 'related':
      return sqlLiteral(model, (context) => existsSql(filter, context));
    case 'junction':
      return conditionLiteral(model, (context) => filterSql(filter.filter, junctionContext(context)));
    case 'named':
      return conditionLiteral(model, (context) => serverWhereSql(context, filter.where));
  }
}

/** The parts of a filter, to be ANDed with other conditions. */
export function conditionsOf(filter: Filter, model: AnyModel): WhereOptions[] {
  if (filter === ALWAYS) return [];
  const isShortList = filter.kind === 'and' && filter.filters.length < 50;
  return (isShortList ? filter.filters : [filter]).map((part) => translate(part, model));
}

/** The filter's equalities, if they name a unique key of the model. */
export function uniqueConditionsOf(filter: Filter, model: AnyModel): WhereOptions[] | undefined {
  const parts = filter.kind === 'and' ? filter.filters : [filter];
  const equalities = parts.flatMap((part) =>
    part.kind === 'compare' && part.operator === EQ && part.value !== null && part.operand.attribute ? part : [],
  );
  const attributes = equalities.flatMap(({ operand }) => operand.attribute ?? []);
  if (attributes.length === 0 || !isUnique(model, attributes)) return undefined;
  return equalities.map((part) => translate(part, model));
}
