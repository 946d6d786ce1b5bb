import { SetupError } from '../../common/errors.js';
import { columnOf } from '../model/columns.js';
import type { Relation } from '../model/relations.js';
import { namesTableByOptions, scopeOf } from '../model/scopes.js';
import { columnSql, needKeyCast, tableSql, whereSql, type Table } from './expressions.js';
import { hookMarker } from './hookedScopes.js';
import { checkForSubquery, scopeSql, serverWhereSql } from './subqueries.js';

/** The tables of a subquery on a relation's rows. Aliases differ by depth, so an inner one hides no outer one. */
export function relatedTables(relation: Relation, depth: number): { target: Table; junction: Table | undefined } {
  return {
    target: { model: relation.target, alias: `_r${depth}` },
    junction: relation.junction && { model: relation.junction.model, alias: `_j${depth}` },
  };
}

/** The rows that an association's getter could find: their tables, their conditions, and the key that names their parent. */
export function relatedSql(
  relation: Relation,
  depth: number,
  withHooks: boolean,
): { from: string; conditions: string[]; parentKey: string } {
  const { target, junction } = relatedTables(relation, depth);
  const targetKey = columnSql(target, relation.targetKey);
  const { model } = target;
  checkForSubquery(scopeOf(model), scopeOf(relation.source), `the scope of "${model.name}"`);
  if (namesTableByOptions(model))
    throw new SetupError(
      `"${model.name}.getTableName" reads the options of a find, which a relation filter or order does not have.`,
    );
  const conditions = [
    withHooks ? hookMarker(target) : scopeSql(target),
    relation.scope ? serverWhereSql(target, relation.scope) : '',
  ];
  if (!junction || !relation.junction) return { from: tableSql(target), conditions, parentKey: targetKey };
  return {
    from: `${tableSql(target)} INNER JOIN ${tableSql(junction)} ON ${columnSql(junction, relation.junction.targetKey)} = ${targetKey}`,
    // The getter of a many-to-many leaves out deleted links, whatever their scope says.
    conditions: [scopeSql(junction, true), whereSql(junction, relation.junction.scope), ...conditions],
    parentKey: columnSql(junction, relation.junction.sourceKey),
  };
}

/** Whether the models declare the association's two keys as types that the database cannot compare. */
export function hasUnlikeKeys({ source, target, sourceKey, targetKey, junction }: Relation): boolean {
  return needKeyCast(
    source,
    columnOf(source, sourceKey),
    junction ? columnOf(junction.model, junction.sourceKey) : columnOf(target, targetKey),
  );
}

/** Either side of an association's keys, in a form that can be compared with the other. */
export function matchableKeySql(relation: Relation, sql: string): string {
  return hasUnlikeKeys(relation) ? `CAST(${sql} AS TEXT)` : sql;
}
