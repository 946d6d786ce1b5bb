import { inspect } from 'node:util';
import escapeRegExp from 'lodash/escapeRegExp.js';
import type { Association } from 'sequelize';
import { remember } from '../../common/records.js';
import { modelOf, refuseOption } from '../bridge/options.js';
import { includesOf } from '../bridge/rivals.js';
import { keyColumnsOf } from '../model/columns.js';
import { junctionAssociation, type Relation } from '../model/relations.js';
import { allOf, besideScope, scopeNeedsStatement, scopeOf, withoutScopeFilter } from '../model/scopes.js';
import { FIELD_PLAN, rulesOf, type AnyModel, type Find, type Row } from '../types.js';
import { conditionLiteral } from './literals.js';
import type { RequestValues } from './requestValues.js';
import { checkNestedColumns } from './rules.js';
import { scopeSql } from './subqueries.js';

/** One SELECT to make: a findOptions, for all rows or for those related to some parents. */
export interface Read {
  readonly model: AnyModel;
  /** The options that describe the statement. Its `separate` includes are left for later statements. */
  readonly find: Find;
  /** The options that reach every statement, such as `transaction` and `logging`. */
  readonly shared: Find;
  readonly relation?: Relation;
  /** Undefined for options that we did not plan. */
  readonly values?: RequestValues | undefined;
  /** The parents' keys, as SQL. */
  readonly keys?: readonly string[];
  /** The same keys as the parents hold them, for find hooks to see. */
  readonly keyValues?: readonly unknown[];
  /** Keys that differ may be equal by a collation, so the database says which each row matches, by its position. */
  readonly numbersKeys?: boolean;
  /** The statement aggregates, so the scope's attributes, order and limit do not apply. */
  readonly summary?: boolean;
  /** Rows to read in place of the table's: ones that are deleted, or that no key could find again. */
  readonly inlineRows?: readonly Row[];
}

const junctions = new WeakMap<Relation, Association>();

function joinsOf(model: AnyModel, find: Find): Find[] | undefined {
  const joins = includesOf(model, find).filter((include) => !include.separate);
  return joins.length > 0
    ? joins.map((include) => ({
        ...include,
        lookahead: undefined,
        model: modelOf(include),
        include: joinsOf(modelOf(include), include),
      }))
    : undefined;
}

function junctionJoin(relation: Relation | undefined, find: Find): Find[] {
  const junction = relation?.junction;
  if (!junction) return [];
  const { attributes = [], where, paranoid = true } = find.through ?? {};
  const association = remember(junctions, relation, () => junctionAssociation(relation, junction));
  const conditions = besideScope(junction.model, [where, junction.scope]);
  const rules = { policy: rulesOf(find)?.junctionPolicy };
  const include = find.through && joinsOf(junction.model, find.through);
  return [
    {
      association,
      model: junction.model,
      include,
      required: true,
      attributes,
      where: conditions,
      paranoid,
      [FIELD_PLAN]: rules,
    },
  ];
}

/** The options of the statement alone: with its joins, and without what only marks it as an include. */
export function statementOptions({ model, find, relation }: Read): Find {
  const include = [...(joinsOf(model, find) ?? []), ...junctionJoin(relation, find)];
  if (rulesOf(find)) checkNestedColumns(model, find.where, include);
  const marks = { association: undefined, as: undefined, model: undefined, separate: undefined, required: undefined };
  return { ...find, ...marks, through: undefined, include: include.length > 0 ? include : undefined };
}

export function asSummary(prepared: Find, { attributes, group, order }: Find): Find {
  const own = {
    attributes,
    originalAttributes: attributes,
    group,
    order,
    limit: undefined,
    offset: undefined,
    lock: undefined,
  };
  return { ...prepared, ...own, includeIgnoreAttributes: false, summary: true, [FIELD_PLAN]: undefined };
}

/** A join in the scope would multiply the rows that a summary counts, so the scope becomes a condition. */
export function withScopeAsCondition(read: Read): Read {
  const { model, find } = read;
  const scope = scopeOf(model);
  const groupsByKey = (): boolean =>
    keyColumnsOf(model).every(({ field }) => new RegExp(`\\b${escapeRegExp(field)}\\b`).test(inspect(scope.group)));
  if (scope.group && !groupsByKey() && (read.summary || read.relation))
    throw refuseOption(
      'group',
      `the scope of "${model.name}"`,
      'in a count or a relation, unless it names the primary key',
    );
  if (!read.summary || !scopeNeedsStatement(scope)) return read;
  const inScope = conditionLiteral(model, ({ table, depth }) =>
    scopeSql({ table: { ...table, model }, depth }, find.paranoid as boolean | undefined),
  );
  const where = allOf([find.where, inScope]);
  return { ...read, model: withoutScopeFilter(model), find: { ...find, where } };
}
