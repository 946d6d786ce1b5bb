/** Makes the statement for a node: its SQL, with this run's values in the parameters. */
import { Utils } from 'sequelize';
import { toList } from '../common/records.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { checkHonoured, refuseOption } from '../orm/model/findOptions.js';
import { isBindableType } from '../orm/model/indexes.js';
import { prepareWithHooks, withScopeWhere } from '../orm/model/prepare.js';
import type { Relation } from '../orm/model/relations.js';
import { findHookOf, namesTableByOptions, scopeOf } from '../orm/model/scopes.js';
import { isKeyValue, whereSql } from '../orm/sql/condition.js';
import { inlineRowsSql } from '../orm/sql/inlineRows.js';
import { HARMLESS_ROWS } from '../orm/sql/layout.js';
import { literalSql, rangeSql } from '../orm/sql/literals.js';
import { includesNamedBy } from '../orm/sql/parentPage.js';
import { numberedKeysSql, partitionOf } from '../orm/sql/perParent.js';
import { printDraft } from '../orm/sql/print.js';
import { replaceLiterals, writeLiteral } from '../orm/sql/requestValues.js';
import { withRules } from '../orm/sql/rules.js';
import { andSql, fillParameters, joinSql, mainContext, type Parameter, type Sql } from '../orm/sql/sql.js';
import { tablesChosenBy, tablesIn, type TableNamer } from '../orm/sql/tables.js';
import type { StatementShape, Template } from '../orm/sql/template.js';
import type { Find, Literal, SharedOptions } from '../orm/types.js';
import { applyOrderAndRange } from './applyEdits.js';
import { limitWithExtraRow, pagingOf } from './connection.js';
import type { Paging } from './cursors.js';
import { getterWhereOf, scopeAfterHooks, withoutLink } from './getterWhere.js';
import { isSummary, type QueryNode } from './queryNode.js';
import { cachedTemplate, statementTablesOf, writeTemplate } from './tables.js';
import { toFindOptions } from './toFindOptions.js';

/** The parents whose rows one statement reads. */
export interface ParentKeys {
  /** As SQL. */
  readonly keys: readonly string[];
  /** As the parents hold them, for find hooks to see. */
  readonly keyValues: readonly unknown[];
  /** Keys that differ may be equal by a collation, so the database says which each row matches, by its position. */
  readonly matchesKeysByPosition: boolean;
}

export interface Statement extends Pick<Template, 'layout' | 'range'> {
  /** The range that holds once the scope and the hooks have had their say. */
  readonly limit: number;
  readonly offset: number;
  readonly paging: Paging | undefined;
  /** The options as the find hooks left them, if any ran. */
  readonly hooked: Find | undefined;
  /** The SQL, reading `cap` rows at most. Only the parameters that wait for hooks are left in it. */
  sql(cap: number): Sql;
  readonly nameTable: TableNamer;
  /** One execution plan of the database's would suit every run. */
  readonly isWorthPreparing: boolean;
  /** What it runs with. */
  readonly options: Find;
  /** It may read many values that have no small bound. */
  readonly isBulky: boolean;
}

function mainConditionSql(query: QueryNode, { keyValues }: ParentKeys, hooked?: Find, paging?: Paging): Sql {
  const { model, relation, rules } = query;
  const context = mainContext(model, relation);
  const scoped = hooked
    ? withoutLink(query, keyValues, hooked.where)
    : withScopeWhere(model, getterWhereOf(query), query.options?.paranoid);
  return andSql([
    whereSql(context, withRules(model, scoped, rules), hooked ? 'columns' : 'attributes'),
    relation && whereSql(context, scopeAfterHooks(relation, hooked?.where)),
    whereSql(context, paging?.keyset),
  ]);
}

/** Past these, a branch for each parent costs more to plan than it is likely to save. */
const FEW = { parents: 100, characters: 100_000 };

function parentsOf({ model, options }: QueryNode, { keys }: ParentKeys, where: Sql): StatementShape['parents'] {
  if (keys.length <= 1) return 'one';
  // A replacement by position can be used only once.
  const isFew =
    keys.length <= FEW.parents &&
    keys.length * printDraft(where).length <= FEW.characters &&
    !(options?.replacements ?? scopeOf(model).replacements);
  return isFew ? 'few' : 'many';
}

/** One execution plan cannot suit both few parents and many. */
const MOST_BOUND_KEYS = 16;

function mayBindKeys(relation: Relation, { keyValues }: ParentKeys): boolean {
  const { preparing } = dialectOf(relation.target).driver;
  if (!preparing || keyValues.length > MOST_BOUND_KEYS || !keyValues.every(isKeyValue)) return false;
  const { indexed, column } = partitionOf(relation);
  return indexed && isBindableType(column.type);
}

/** The node's own limit and offset, or else the scope's. */
function rangeOptionsOf(query: QueryNode): Record<'limit' | 'offset', unknown> {
  const scope = scopeOf(query.model);
  const { limit = scope.limit, offset = scope.offset } = query;
  return isSummary(query) ? { limit: null, offset: null } : { limit, offset };
}

/** The same as numbers. Raw SQL that is no number gives NaN. */
export function rangeOf(query: QueryNode): Pick<Statement, 'limit' | 'offset'> {
  const { limit, offset } = rangeOptionsOf(query);
  const toNumber = (value: unknown): number => Number(value instanceof Utils.Literal ? value.val : value);
  return { limit: limitWithExtraRow(query, toNumber(limit ?? Infinity)), offset: toNumber(offset ?? 0) };
}

function templateFor(query: QueryNode, shape: StatementShape, hooked?: Find, paging?: Paging): [Template, Literal[]] {
  const paged = paging && { order: paging.order, cursorColumns: paging.attributes };
  if (hooked) return [writeTemplate(query, { ...hooked, ...paged }, shape), []];
  const options = paged && { ...query.options, cursorColumns: paged.cursorColumns };
  return cachedTemplate(paged ? { ...query, order: paged.order, options } : query, shape);
}

function assemble(query: QueryNode, parents: ParentKeys, shared: SharedOptions, hooked?: Find): Statement {
  const { model, relation, inlineRows } = query;
  const { keys, keyValues, matchesKeysByPosition } = parents;
  const paging = isSummary(query) ? undefined : pagingOf(query);
  const where = mainConditionSql(query, parents, hooked, paging);
  const { limit, offset } = rangeOf(query);
  const [hasLimit, hasOffset] = [limit !== Infinity, offset !== 0];
  const scope = scopeOf(model);
  checkHonoured(hooked ?? scope, () => `a find hook or the scope of "${model.name}"`);
  const shape: StatementShape = {
    relation,
    parents: hasLimit || hasOffset ? parentsOf(query, parents, where) : 'many',
    hasLimit,
    hasOffset,
    matchesKeysByPosition,
    hasInlineRows: inlineRows !== undefined,
    namedIncludes: includesNamedBy((hooked ?? query).where),
  };
  const [template, literals] = templateFor(query, shape, hooked, paging);
  const { layout, range } = template;
  const inRawSql = Number.isNaN(limit) ? 'limit' : Number.isNaN(offset) && 'offset';
  if (inRawSql && (range === 'loader' || query.result.kind === 'page'))
    throw refuseOption(inRawSql, `"${model.name}"`, 'as raw SQL, in a page or beside a joined list');
  const numberSql = (name: 'limit' | 'offset', value: number): Sql =>
    rangeSql(model, Number.isNaN(value) ? rangeOptionsOf(query)[name] : value);
  const { bind = scope.bind, replacements = scope.replacements } = hooked ?? query.options ?? {};
  const mostRows = range === 'statement' ? limit : Infinity;
  // Under a limit, the best execution plan depends on how many rows the parent has.
  const bindsKeys = relation !== undefined && !hasLimit && !hasOffset && mayBindKeys(relation, parents);

  function valueOfParameter(parameter: Parameter, cap: number): Sql | undefined {
    switch (parameter.source) {
      case 'where':
        return where;
      case 'literal':
        return literalSql(literals[parameter.index] as Literal, parameter.context);
      case 'parentKeys':
        if (matchesKeysByPosition && relation) return numberedKeysSql(relation, keys);
        return [{ kind: 'value', value: keyValues, text: keys.join(', '), isKeyList: bindsKeys }];
      case 'limit':
        return numberSql('limit', limit);
      case 'offset':
        return numberSql('offset', offset);
      case 'rowLimit':
        return numberSql('limit', Math.min(mostRows, cap, Number.MAX_SAFE_INTEGER));
      case 'inlineRows':
        return inlineRowsSql(model, toList(inlineRows), query.inlineAttributes);
      case 'branches': {
        const forAnyParent = fillParameters(parameter.branch, (each) => valueOfParameter(each, cap));
        const forParent = (key: string): Sql =>
          fillParameters(forAnyParent, ({ source }) => (source === 'parentKey' ? [key] : undefined));
        return joinSql(keys.map(forParent), ' UNION ALL ');
      }
      default:
        return undefined;
    }
  }

  return {
    layout,
    limit,
    offset,
    range,
    paging,
    hooked,
    options: { ...(hooked ?? shared), ...template.queryOptions, bind, replacements },
    isBulky: template.selectsWide && (mostRows > HARMLESS_ROWS || layout.repeats),
    nameTable: namesTableByOptions(model)
      ? tablesChosenBy(model, hooked ?? { ...shared, ...toFindOptions(query) }, tablesIn(shared.schema))
      : tablesIn(shared.schema),
    isWorthPreparing: relation ? bindsKeys : !inlineRows,
    sql: (cap) => fillParameters(template.sql, (each) => valueOfParameter(each, cap)),
  };
}

/** The statement as it is before any find hook has had its say. */
export function statementWithoutHooks(query: QueryNode, parents: ParentKeys, shared: SharedOptions): Statement {
  return assemble(statementTablesOf(query), parents, shared);
}

/** The statement to run. A promise only for a model with find hooks. */
export function compileStatement(
  query: QueryNode,
  parents: ParentKeys,
  shared: SharedOptions,
): Statement | Promise<Statement> {
  if (shared.hooks === false || !findHookOf(query.model)) return statementWithoutHooks(query, parents, shared);
  const tables = statementTablesOf(query);
  const { model, relation } = tables;
  const options: Find = { ...shared, ...toFindOptions(tables), where: getterWhereOf(tables, parents.keyValues) };
  replaceLiterals(options, mainContext(model, relation), writeLiteral);
  return prepareWithHooks(model, options).then((hooked) => {
    const edited = isSummary(tables) ? tables : applyOrderAndRange(tables, hooked);
    return assemble(edited, parents, shared, hooked);
  });
}
