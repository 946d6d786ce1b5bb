import { getNamedType } from 'graphql';
import { SetupError } from '../common/errors.js';
import { suggest } from '../common/suggest.js';
import { columnsOf, keyColumnsOf, type Column, type ValueType } from '../orm/columns.js';
import { qualifyOrder, orderSql, scopeOrderOf } from '../orm/order.js';
import type { Relation } from '../orm/relations.js';
import { andSql, columnSql, comparableSql, mainTable, tableSql, whereSql, type Table } from '../orm/sql.js';
import { relatedSql, relatedTables, scopeSql } from '../orm/subqueries.js';
import type { AnyModel } from '../orm/types.js';
import type { Definition, Member } from './members.js';
import type { Found } from './reading.js';
import { markVolatile, policySql, type Request } from './request.js';
import { kindOfScalar } from './values.js';

/** The place in a statement for which SQL is written. */
export interface Site {
  readonly request: Request;
  readonly table: Table;
  /** The junction that the table was reached through. */
  readonly junction?: Table;
  /** How many subqueries enclose the place. */
  readonly depth: number;
}

export function mainSite(request: Request, model: AnyModel): Site {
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
  sql(site: Site): string;
}

export function columnOperand(column: Column): Operand {
  return {
    label: column.attribute,
    type: column.type,
    nullable: column.nullable,
    attribute: column.plainName && !column.foreignDates ? column.attribute : undefined,
    sql: ({ table }) => comparableSql(table, column),
  };
}

export function computedOperand(
  name: string,
  member: Extract<Member, { kind: 'computed' }>,
  definition?: Definition,
): Operand {
  const sql = ({ table, request }: Site): string => {
    markVolatile(request);
    const text = member.sql((attribute) => {
      const columns = columnsOf(table.model);
      if (columns.has(attribute)) return columnSql(table, attribute);
      throw new SetupError(
        `The SQL of "${name}" names "${attribute}", which "${table.model.name}" lacks.${suggest(attribute, columns.keys())}`,
      );
    });
    return `(${text})`;
  };
  const kind = (definition && kindOfScalar(getNamedType(definition.type).name)) ?? 'text';
  return { label: name, type: { kind }, nullable: true, sql };
}

/**
 * The condition that a row is the first of its parent's. A to-one whose key is not declared unique may match several
 * rows, and its getter returns one.
 */
export function firstOnlySql(relation: Relation, { request, table, depth }: Site): string | undefined {
  const keys = keyColumnsOf(relation.target).map((column) => column.attribute);
  if (relation.many || !relation.mayRepeat || keys.length === 0) return undefined;
  const rival: Table = { model: relation.target, alias: `_f${depth}` };
  const sameParent = `${columnSql(rival, relation.targetKey)} = ${columnSql(table, relation.targetKey)}`;
  const where = andSql([sameParent, scopeSql(rival), whereSql(rival, relation.scope), policySql(request, rival)]);
  const keyOf = (of: Table): string => keys.map((key) => columnSql(of, key)).join(', ');
  const scopeOrder = scopeOrderOf(relation.target);
  if (scopeOrder.length === 0) {
    return `NOT EXISTS (SELECT 1 FROM ${tableSql(rival)} WHERE ${where} AND (${keyOf(rival)}) < (${keyOf(table)}))`;
  }
  const order = orderSql(relation.target, { order: qualifyOrder(rival, [...scopeOrder, ...keys]) });
  return `(${keyOf(table)}) = (SELECT ${keyOf(rival)} FROM ${tableSql(rival)} WHERE ${where} ORDER BY ${order} LIMIT 1)`;
}

/**
 * A SELECT on those rows of a relation that the request may see, for the outer row. Without `select` it does not depend
 * on the outer row, and gives the key of every parent that has such rows.
 */
export function subquery(
  relation: Relation,
  outer: Site,
  write: (inner: Site) => { select?: string; where?: string },
): string {
  const { request } = outer;
  const depth = outer.depth + 1;
  const { target, junction } = relatedTables(relation, depth);
  const inner: Site = { request, table: target, junction, depth };
  const { select, where } = write(inner);
  const { from, conditions, parentKey } = relatedSql(relation, depth);
  const link = select ? `${parentKey} = ${columnSql(outer.table, relation.sourceKey)}` : `${parentKey} IS NOT NULL`;
  const policies = [policySql(request, target), junction && policySql(request, junction)];
  const all = andSql([link, ...conditions, ...policies, firstOnlySql(relation, inner), where]);
  return `SELECT ${select ?? `DISTINCT ${parentKey}`} FROM ${from} WHERE ${all}`;
}

export function toOneOperand(relation: Relation, operand: Operand): Operand {
  return {
    label: `${relation.name}.${operand.label}`,
    type: operand.type,
    nullable: true,
    sql: (site) => `(${subquery(relation, site, (inner) => ({ select: operand.sql(inner) }))})`,
  };
}

export function junctionSite(site: Site): Site {
  if (!site.junction) throw new Error('A junction column was used outside its many-to-many.');
  return { ...site, table: site.junction, junction: undefined };
}

export function junctionOperand(operand: Operand): Operand {
  return {
    ...operand,
    label: `through.${operand.label}`,
    attribute: undefined,
    sql: (site) => operand.sql(junctionSite(site)),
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
    sql: (site) => `(${subquery(member.relation, site, () => ({ select: 'COUNT(*)' }))})`,
  };
}
