import { getArgumentValues, getNamedType, Kind } from 'graphql';
import { policySql } from '../access/policy.js';
import { markSupervised, type Request } from '../access/request.js';
import type { Args } from '../common/config.js';
import type { Definition } from '../fields/bindings.js';
import type { Member } from '../fields/members.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import { keyColumnsOf, type Column, type ValueType } from '../orm/model/columns.js';
import type { Relation } from '../orm/model/relations.js';
import { andSql, columnSql, comparableSql, mainTable, tableSql, type Table } from '../orm/sql/expressions.js';
import { hasBeforeFind, hookMarker } from '../orm/sql/hookedScopes.js';
import { orderSql, qualifyOrder, scopeOrderOf, simpleScopeOrderOf } from '../orm/sql/order.js';
import { matchableKeySql, relatedSql, relatedTables } from '../orm/sql/related.js';
import { scopeSql, serverWhereSql } from '../orm/sql/subqueries.js';
import type { AnyModel } from '../orm/types.js';
import { computedSql } from './computed.js';
import type { Found } from './reading.js';
import { kindOfScalar } from './values.js';

/** The place in a statement for which SQL is written. */
export interface SqlContext {
  readonly request: Request;
  readonly table: Table;
  /** The junction that the table was reached through. */
  readonly junction?: Table;
  /** How many subqueries enclose the place. */
  readonly depth: number;
}

export function mainContext(request: Request, model: AnyModel): SqlContext {
  return { request, table: mainTable(model), depth: 0 };
}

/** Something that can be compared, sorted or aggregated. */
export interface Operand {
  /** Names the operand in the model's terms. Cursors are bound to it, so it must not change between releases. */
  readonly label: string;
  readonly type: ValueType;
  readonly nullable: boolean;
  /** Set where Sequelize can be given the attribute's name in place of SQL. */
  readonly attribute?: string;
  /** Set where `sql` gives only so much of the value. */
  readonly sortedLength?: number;
  sql(sqlContext: SqlContext): string;
}

export function columnOperand(column: Column): Operand {
  return {
    label: column.attribute,
    type: column.type,
    nullable: column.nullable,
    attribute: column.plainName && !column.foreignDates && !column.storedForm ? column.attribute : undefined,
    sql: ({ table }) => comparableSql(table, column),
  };
}

/** `given` are the arguments of a selected field. A filter or an order has only their defaults. */
export function computedOperand(
  name: string,
  member: Extract<Member, { kind: 'computed' }>,
  definition?: Definition,
  given?: Args,
): Operand {
  const args =
    given ??
    (definition ? getArgumentValues(definition, { kind: Kind.FIELD, name: { kind: Kind.NAME, value: name } }) : {});
  const sql = ({ table, request }: SqlContext): string =>
    `(${computedSql(request, table, { name, write: member.sql, args, definition })})`;
  const kind = (definition && kindOfScalar(getNamedType(definition.type).name)) ?? 'text';
  return { label: name, type: { kind }, nullable: true, sql };
}

/** The least, greatest, sum or mean of an operand over a list's rows. */
export function aggregateOperand(relation: Relation, section: string, operand: Operand): Operand {
  const { type } = operand;
  const dialect = dialectOf(relation.target);
  const isWhole = type.kind === 'integer' || type.kind === 'bigint';
  const select = (sql: string): string =>
    section === 'avg' ? dialect.average({ kind: 'integer' }, sql) : `${section.toUpperCase()}(${sql})`;
  return {
    label: `${relation.name}.${section}(${operand.label})`,
    // As a decimal, MySQL would show a mean with fewer digits than it compares.
    type: section === 'avg' ? { kind: 'float' } : isWhole ? { kind: 'bigint' } : type,
    nullable: true,
    sql: (outer) => `(${subquery(relation, outer, (inner) => ({ select: select(operand.sql(inner)) }))})`,
  };
}

/** A filter that the server translates by itself is run by the server too, so nothing could fill in its hooks. */
function runsHooks(request: Request, { target }: Relation): boolean {
  if (!request.schema || !hasBeforeFind(target)) return false;
  markSupervised(request);
  return true;
}

/**
 * The condition that a row is the first of its parent's. A to-one whose key is not declared unique may match several
 * rows, and its getter returns one.
 */
export function firstOnlySql(relation: Relation, { request, table, depth }: SqlContext): string | undefined {
  const keys = keyColumnsOf(relation.target).map((column) => column.attribute);
  if (relation.many || !relation.mayRepeat || keys.length === 0) return undefined;
  // Raw SQL in the scope's order names the model's own alias.
  const rival: Table = simpleScopeOrderOf(relation.target)
    ? { model: relation.target, alias: `_f${depth}` }
    : mainTable(relation.target);
  const sameParent = `${columnSql(rival, relation.targetKey)} = ${columnSql(table, relation.targetKey)}`;
  const where = andSql([
    sameParent,
    runsHooks(request, relation) ? hookMarker(rival) : scopeSql(rival),
    relation.scope && serverWhereSql(rival, relation.scope),
    policySql(request, rival),
  ]);
  const keyOf = (of: Table): string => keys.map((key) => columnSql(of, key)).join(', ');
  const scopeOrder = scopeOrderOf(relation.target);
  if (scopeOrder.length === 0) {
    return `NOT EXISTS (SELECT 1 FROM ${tableSql(rival)} WHERE ${where} AND (${keyOf(rival)}) < (${keyOf(table)}))`;
  }
  const order = orderSql(relation.target, {
    order:
      rival.alias === relation.target.name ? [...scopeOrder, ...keys] : qualifyOrder(rival, [...scopeOrder, ...keys]),
  });
  return `(${keyOf(table)}) = (SELECT ${keyOf(rival)} FROM ${tableSql(rival)} WHERE ${where} ORDER BY ${order} LIMIT 1)`;
}

/**
 * A SELECT on those rows of a relation that the request may see, for the outer row. Without `select` it does not depend
 * on the outer row, and gives the key of every parent that has such rows.
 */
export function subquery(
  relation: Relation,
  outer: SqlContext,
  write: (inner: SqlContext) => { select?: string; where?: string },
): string {
  const { request } = outer;
  const depth = outer.depth + 1;
  const { target, junction } = relatedTables(relation, depth);
  const inner: SqlContext = { request, table: target, junction, depth };
  const { select, where } = write(inner);
  const { from, conditions, parentKey: stored } = relatedSql(relation, depth, runsHooks(request, relation));
  const parentKey = matchableKeySql(relation, stored);
  const link = select
    ? `${parentKey} = ${matchableKeySql(relation, columnSql(outer.table, relation.sourceKey))}`
    : `${parentKey} IS NOT NULL`;
  const policies = [policySql(request, target), junction && policySql(request, junction)];
  const all = andSql([link, ...conditions, ...policies, firstOnlySql(relation, inner), where]);
  return `SELECT ${select ?? `DISTINCT ${parentKey}`} FROM ${from} WHERE ${all}`;
}

export function toOneOperand(relation: Relation, operand: Operand): Operand {
  return {
    label: `${relation.name}.${operand.label}`,
    type: operand.type,
    nullable: true,
    sql: (sqlContext) => `(${subquery(relation, sqlContext, (inner) => ({ select: operand.sql(inner) }))})`,
  };
}

export function junctionContext(sqlContext: SqlContext): SqlContext {
  if (!sqlContext.junction) throw new Error('A junction column was used outside its many-to-many.');
  return { ...sqlContext, table: sqlContext.junction, junction: undefined };
}

export function junctionOperand(operand: Operand): Operand {
  return {
    ...operand,
    label: `through.${operand.label}`,
    attribute: undefined,
    sql: (sqlContext) => operand.sql(junctionContext(sqlContext)),
  };
}

/** Undefined for a member that has no single value: a relation's rows or its aggregate. */
export function operandOf(name: string, { member, definition }: Found): Operand | undefined {
  if (member.kind === 'column') return columnOperand(member.column);
  if (member.kind === 'computed') return computedOperand(name, member, definition);
  if (member.role !== 'count') return undefined;
  return {
    label: `${member.relation.name}.count()`,
    type: { kind: 'integer' },
    nullable: false,
    sql: (sqlContext) => `(${subquery(member.relation, sqlContext, () => ({ select: 'COUNT(*)' }))})`,
  };
}
