import { toList } from '../../common/records.js';
import { keyColumnsOf } from '../model/columns.js';
import type { Relation } from '../model/relations.js';
import type { AnyModel, Find } from '../types.js';
import { columnsSql, sourceClausesOf } from './clauses.js';
import { generatorOf, quoteName, readableSql } from './expressions.js';
import { layoutOf, selectsWide, type Layout } from './layout.js';
import { orderByExpressionsSql, orderSql } from './order.js';
import { parentPageSql } from './parentPage.js';
import { numberedKeysOf, partitionOf, perParentSql } from './perParent.js';
import { compact } from './print.js';
import { applyJoinRules } from './rules.js';
import { selectSql, type Select } from './select.js';
import { mainContext, parameter, sql, type Sql } from './sql.js';

/** The raw column that says which parent a row belongs to. No GraphQL field may start with two underscores. */
export const PARENT = '__parent';

/** What, besides its findOptions, decides a statement's text. */
export interface StatementShape {
  readonly relation: Relation | undefined;
  /** With `few`, the statement may repeat its condition for each parent. */
  readonly parents: 'one' | 'few' | 'many';
  readonly hasLimit: boolean;
  readonly hasOffset: boolean;
  readonly matchesKeysByPosition: boolean;
  readonly hasInlineRows: boolean;
  /** The aliases of the includes that the condition reads. */
  readonly namedIncludes: readonly string[];
}

/** A statement's SQL with parameters, and how to read its rows. */
export interface Template {
  readonly sql: Sql;
  readonly layout: Layout;
  /** Where the limit and the offset are applied: at the end of the statement, in a subquery of it, or by the loader. */
  readonly range: 'statement' | 'subquery' | 'loader';
  /** It selects a column whose values have no small bound. */
  readonly selectsWide: boolean;
  readonly queryOptions: Find;
}

/** The table that rows are read from, what tells one parent's rows from another's, and the condition for all parents. */
function sourceOfRows(model: AnyModel, from: Sql, shape: StatementShape): { from: Sql; parent?: string; link?: Sql } {
  if (shape.hasInlineRows) return { from: sql`${parameter('inlineRows')} AS ${quoteName(model, model.name)}` };
  if (!shape.relation) return { from };
  const partition = partitionOf(shape.relation).sql;
  if (!shape.matchesKeysByPosition)
    return { from, parent: partition, link: sql`${partition} IN (${parameter('parentKeys')})` };
  const { alias, key, position } = numberedKeysOf(model);
  return {
    from: sql`(${parameter('parentKeys')}) AS ${alias} CROSS JOIN ${from}`,
    parent: `${alias}.${position}`,
    link: sql`${partition} = ${alias}.${key}`,
  };
}

/** Writes the SQL for options to which Sequelize has applied scopes and hooks. It changes `prepared`, which must be a copy. */
export function templateOf(prepared: Find, shape: StatementShape): Template {
  const { relation, parents, matchesKeysByPosition } = shape;
  const { model } = prepared as Required<Find>;
  const context = mainContext(model, relation);
  const layout = layoutOf(prepared, relation?.junction?.alias);
  const listOrder = applyJoinRules(prepared);
  // What Sequelize notes of a statement's aliases under `minifyAliases`, to restore them in its rows.
  const aliases = { aliasesMapping: new Map(), aliasesByTable: {}, includeAliases: new Map() };
  const queryOptions: Find = generatorOf(model).options.minifyAliases ? aliases : {};
  const find: Find = { ...prepared, ...queryOptions };
  const clauses = sourceClausesOf(find, context);
  const { from, parent, link } = sourceOfRows(model, clauses.from, shape);
  const where = [link, parameter('where')];
  const keyType = relation && !matchesKeysByPosition && partitionOf(relation).column.type;
  const parentValue = parent && keyType ? readableSql(model, keyType, parent) : parent;
  const parentColumn = parentValue ? [sql`${parentValue} AS ${quoteName(model, PARENT)}`] : [];
  const select: Select = {
    ...clauses,
    columns: [...parentColumn, ...columnsSql(find, context)],
    from,
    where,
    group: parent && (find.summary || find.group) ? [[parent], ...toList(clauses.group)] : clauses.group,
    order: orderSql({ ...find, order: [...toList<any>(find.order), ...listOrder] }, context),
    limit: shape.hasLimit ? parameter('limit') : undefined,
    offset: shape.hasOffset ? parameter('offset') : undefined,
  };
  const finish = (range: Template['range'], statement: Sql): Template => ({
    sql: compact([...statement, ';']),
    layout,
    range,
    selectsWide: !find.summary && selectsWide(model, prepared),
    queryOptions,
  });

  const all = { ...select, limit: parameter('rowLimit') };
  const hasRange = shape.hasLimit || shape.hasOffset;
  if (hasRange && relation && parent && parents !== 'one') {
    if (layout.repeats) return finish('loader', selectSql({ ...all, offset: undefined }));
    const innerOrder = orderByExpressionsSql(find, context);
    const maySeek = !matchesKeysByPosition;
    const mayBranch = parents === 'few' && !find.countsAllRows;
    return finish('subquery', perParentSql({ relation, select, innerOrder, parent, maySeek, mayBranch }));
  }
  if (!hasRange || !layout.repeats || keyColumnsOf(model).length === 0) return finish('statement', selectSql(all));
  const page = parentPageSql(find, context, shape.namedIncludes, select);
  return finish('subquery', selectSql({ ...all, where: [...where, page], offset: undefined }));
}
