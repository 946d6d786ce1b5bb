import { literal } from 'sequelize';
import { toList } from '../../common/records.js';
import type { Relation } from '../model/relations.js';
import { rulesOf, type Find } from '../types.js';
import { generatorOf, quoteName, readableSql } from './expressions.js';
import { layoutOf, type Layout } from './layout.js';
import { alsoSelect, numberedKeysOf, partitionOf, perParentSql } from './perParent.js';
import { placeholder, toParts, type Parts } from './placeholders.js';
import { applyJoinRules, limitParents, narrowLock, ownOrderOf } from './rules.js';
import { keysSql, selectSql } from './subqueries.js';

/** The raw column that says which parent a row belongs to. No GraphQL field may start with two underscores. */
export const PARENT = '__parent';

/** What, besides its findOptions, decides a statement's text. */
export interface Form {
  readonly relation: Relation | undefined;
  /** With `few`, the statement may repeat its condition for each parent. */
  readonly parents: 'one' | 'few' | 'many';
  readonly hasWhere: boolean;
  readonly numbersKeys: boolean;
  readonly hasInlineRows: boolean;
}

/** A statement's SQL with placeholders, and how to read its rows. */
export interface Template {
  readonly parts: Parts;
  /** What fills the placeholder `branches`, once for each parent. */
  readonly branch?: Parts;
  readonly layout: Layout;
  /** The limit of the whole statement. */
  readonly limit: number;
  /** The range of each parent's rows to keep, where SQL could not cut them. */
  readonly slice?: readonly [number, number];
  readonly queryOptions: Find;
  /** It has a limit or an offset for each of several parents. */
  readonly cutsEach?: boolean;
}

/** Writes the SQL of a prepared statement. It changes `prepared`, which must be a copy. */
export function templateOf(
  prepared: Find,
  { relation, parents, hasWhere, hasInlineRows, numbersKeys }: Form,
): Template {
  const { model } = prepared as Required<Find>;
  const layout = layoutOf(prepared, relation?.junction?.alias);
  const partition = relation && partitionOf(relation);
  const listOrder = applyJoinRules(prepared);
  narrowLock(model, prepared);
  const find: Find = { ...prepared, subQuery: false, order: ownOrderOf(model, prepared, rulesOf(prepared)) };
  const numbered = numberedKeysOf(model);
  const parent = numbersKeys ? `${numbered.alias}.${numbered.position}` : partition?.sql;
  if (parent && (find.summary || find.group)) find.group = [literal(parent), ...toList(find.group)];
  // Shared between the copies of `find`, for `minifyAliases`.
  const queryOptions = { aliasesMapping: new Map(), aliasesByTable: {}, includeAliases: new Map() };

  const whereWith = (link: string | undefined): Find['where'] => {
    const sql = [link, hasWhere && (link ? `(${placeholder('where')})` : placeholder('where'))]
      .filter(Boolean)
      .join(' AND ');
    return sql ? literal(sql) : undefined;
  };
  const select = (options: Find, link?: string): string => {
    const order = [...toList<any>(options.order), ...listOrder];
    const all = { where: whereWith(link), ...options, ...queryOptions, order };
    const from = (table: string): string =>
      selectSql(all, placeholder('from')).replace(quoteName(model, placeholder('from')), () => table);
    if (numbersKeys) {
      const table = generatorOf(model).quoteTable(prepared.table ?? model.getTableName());
      return alsoSelect(
        from(`(${placeholder('keys')}) AS ${numbered.alias} CROSS JOIN ${table}`),
        `${parent} AS ${quoteName(model, PARENT)}`,
      );
    }
    const sql = hasInlineRows ? from(placeholder('from')) : selectSql(all);
    return partition
      ? alsoSelect(sql, `${readableSql(model, partition.type, partition.sql)} AS ${quoteName(model, PARENT)}`)
      : sql;
  };
  const finish = (sql: string, rest: Pick<Template, 'limit' | 'slice' | 'branch' | 'cutsEach'>): Template => ({
    parts: toParts(`${sql};`),
    layout,
    queryOptions,
    ...rest,
  });

  delete find.where;
  const link =
    partition &&
    `${partition.sql} ${numbersKeys ? `= ${numbered.alias}.${numbered.key}` : `IN (${placeholder('keys')})`}`;
  const limit = find.limit ?? Infinity;
  const offset = Number(find.offset ?? 0);
  const cut = limit !== Infinity || offset > 0;
  const open = { limit: literal(placeholder('limit')) as any };
  const cutsEach = cut && relation && parents !== 'one';
  if (cutsEach && link && parent && !layout.repeats) {
    const selectKeys = (options: Find, each: string): string =>
      keysSql({ ...options, ...queryOptions, where: whereWith(each) });
    const { sql, branch } = perParentSql({
      find,
      relation,
      fewParents: parents === 'few',
      link,
      parent,
      maySeek: !numbersKeys,
      select,
      selectKeys,
    });
    return finish(sql, { limit: Infinity, cutsEach: true, branch: branch === undefined ? undefined : toParts(branch) });
  }
  if (cutsEach) {
    const slice = [offset, offset + Number(limit)] as const;
    return finish(select({ ...find, ...open, offset: undefined }, link), { limit: Infinity, slice });
  }
  if (cut && layout.repeats) {
    find.where = whereWith(link);
    limitParents(model, find);
  }
  return finish(select({ ...find, ...open }, link), { limit: Number(find.limit ?? Infinity) });
}
