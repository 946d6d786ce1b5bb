import { getArgumentValues, getNamedType, Kind } from 'graphql';
import type { Args } from '../common/config.js';
import type { Definition } from '../fields/bindings.js';
import { dialectOf } from '../orm/dialects/dialectOf.js';
import type { Column, ValueType } from '../orm/model/columns.js';
import type { Relation } from '../orm/model/relations.js';
import { comparableSql } from '../orm/sql/expressions.js';
import { relatedRowsSql } from '../orm/sql/related.js';
import { columnRef, combine, sql, type Expression, type SqlContext } from '../orm/sql/sql.js';
import { computedExpression } from './computed.js';
import type { FilterableMember } from './findMember.js';
import { kindOfScalar } from './values.js';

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
  readonly sql: Expression;
}

export function columnOperand(column: Column): Operand {
  return {
    label: column.attribute,
    type: column.type,
    nullable: column.nullable,
    attribute: column.plainName && !column.foreignDates && !column.storedForm ? column.attribute : undefined,
    sql: ({ table }) => columnRef(table, column.attribute, comparableSql(table, column)),
  };
}

export function computedTypeOf(definition: Definition | undefined): ValueType {
  return { kind: (definition && kindOfScalar(getNamedType(definition.type).name)) ?? 'text' };
}

/** `given` are the arguments of a selected field. A filter or an order has only their defaults. */
export function computedOperand(name: string, definition?: Definition, given?: Args): Operand {
  const bare = { kind: Kind.FIELD, name: { kind: Kind.NAME, value: name } } as const;
  const args = given ?? (definition ? getArgumentValues(definition, bare) : {});
  const expression = computedExpression({ name, args, definition });
  return { label: name, type: computedTypeOf(definition), nullable: true, sql: expression };
}

function scalarSubquery(relation: Relation, column: Expression): Expression {
  return (outer) => sql`(${relatedRowsSql(relation, outer, { column })})`;
}

/** The least, greatest, sum or mean of an operand over a list's rows. */
export function aggregateOperand(relation: Relation, section: string, operand: Operand): Operand {
  const { type } = operand;
  const dialect = dialectOf(relation.target);
  const isWhole = type.kind === 'integer' || type.kind === 'bigint';
  const aggregate = (text: string): string =>
    section === 'avg' ? dialect.average({ kind: 'integer' }, text) : `${section.toUpperCase()}(${text})`;
  return {
    label: `${relation.name}.${section}(${operand.label})`,
    // As a decimal, MySQL would show a mean with fewer digits than it compares.
    type: section === 'avg' ? { kind: 'float' } : isWhole ? { kind: 'bigint' } : type,
    nullable: true,
    sql: scalarSubquery(relation, (inner) => combine([operand.sql(inner)], aggregate)),
  };
}

export function toOneOperand(relation: Relation, operand: Operand): Operand {
  const label = `${relation.name}.${operand.label}`;
  return { label, type: operand.type, nullable: true, sql: scalarSubquery(relation, operand.sql) };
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
export function operandOf(name: string, { member, definition }: FilterableMember): Operand | undefined {
  if (member.kind === 'column') return columnOperand(member.column);
  if (member.kind === 'computed') return computedOperand(name, definition);
  if (member.role !== 'count') return undefined;
  return {
    label: `${member.relation.name}.count()`,
    type: { kind: 'integer' },
    nullable: false,
    sql: scalarSubquery(member.relation, () => ['COUNT(*)']),
  };
}
