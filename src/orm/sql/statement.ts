import { inspect } from 'node:util';
import escapeRegExp from 'lodash/escapeRegExp.js';
import sumBy from 'lodash/sumBy.js';
import { LRUCache } from 'lru-cache';
import { literal, type Association } from 'sequelize';
import { remember } from '../../common/records.js';
import { checkHonoured, modelOf, refuseOption } from '../bridge/options.js';
import { prepare, prepareWhere, prepareWithHooks } from '../bridge/prepare.js';
import { includesOf } from '../bridge/rivals.js';
import { selectRaw } from '../bridge/selectRaw.js';
import { HARMLESS_ROWS, mayGiveUpMatching, selectsWide, supervise, type Supervision } from '../bridge/supervision.js';
import { keyColumnsOf } from '../model/columns.js';
import { junctionAssociation, type Relation } from '../model/relations.js';
import {
  allOf,
  besideScope,
  findHookOf,
  namesTableByOptions,
  scopeNeedsStatement,
  scopeOf,
  withoutScopeFilter,
} from '../model/scopes.js';
import { FIELD_PLAN, rulesOf, type AnyModel, type Find, type Row } from '../types.js';
import { andSql, generatorOf, mainTable, quoteName, sqlOf, whereSql } from './expressions.js';
import { fingerprint } from './fingerprint.js';
import { inlineRowsSql } from './inlineRows.js';
import type { Layout } from './layout.js';
import { numberedKeysSql } from './perParent.js';
import { fill, type Placeholder } from './placeholders.js';
import { checkNestedColumns, withRules } from './rules.js';
import { scopeSql } from './subqueries.js';
import { templateOf, type Form, type Template } from './template.js';

/** One SELECT to make: a findOptions, for all rows or for those related to some parents. */
export interface Read {
  readonly model: AnyModel;
  /** The options that describe the statement. Its `separate` includes are left for later statements. */
  readonly find: Find;
  /** The options that reach every statement, such as `transaction` and `logging`. */
  readonly shared: Find;
  readonly relation?: Relation;
  /** The parents' keys, as SQL. */
  readonly keys?: readonly string[];
  /** Keys that differ may be equal by a collation, so the database says which each row matches, by its position. */
  readonly numbersKeys?: boolean;
  /** The statement aggregates, so the scope's attributes, order and limit do not apply. */
  readonly summary?: boolean;
  /** Rows to read in place of the table's: ones that are deleted, or that no key could find again. */
  readonly inlineRows?: readonly Row[];
}

export interface Statement {
  readonly layout: Layout;
  readonly slice: Template['slice'];
  /** The options as the find hooks left them, if any ran. */
  readonly hooked: Find | undefined;
  /** The SQL, reading `cap` rows at most. */
  sql(cap: number): string;
  /** What it runs with. */
  readonly options: Find;
  /** It may read many values that have no small bound. */
  readonly isBulky: boolean;
  run(sql: string, supervision: Supervision): Promise<Row[]>;
}

// The key holds all that the text depends on, and conditions are filled in for each run, so an entry cannot go stale.
const templates = new LRUCache<string, Template>({
  max: 1000,
  maxSize: 8_000_000,
  sizeCalculation: ({ parts }, key) => key.length + sumBy(parts, 'length'),
});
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
function statementOptions({ model, find, relation }: Read): Find {
  const include = [...(joinsOf(model, find) ?? []), ...junctionJoin(relation, find)];
  if (rulesOf(find)) checkNestedColumns(model, find.where, include);
  const marks = { association: undefined, as: undefined, model: undefined, separate: undefined, required: undefined };
  return { ...find, ...marks, through: undefined, include: include.length > 0 ? include : undefined };
}

function asSummary(prepared: Find, { attributes, group, order }: Find): Find {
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

function conditionSql({ model, find, relation, summary }: Read, where: Find['where']): string {
  const rules = rulesOf(find);
  const own = generatorOf(model).getWhereConditions(
    withRules(mainTable(model), where, rules),
    literal(quoteName(model, model.name)),
    model,
  );
  const keyset = !summary && rules?.keyset ? sqlOf(rules.keyset) : undefined;
  return andSql([own, relation && whereSql(mainTable(model), relation.scope), keyset]);
}

/** Past these, a branch for each parent costs more to plan than it is likely to save. */
const FEW = { parents: 100, characters: 100_000 };

function parentsOf({ keys = [], find, model }: Read, where: string): Form['parents'] {
  if (keys.length === 1) return 'one';
  // A replacement by position can be used only once.
  const isFew =
    keys.length <= FEW.parents &&
    keys.length * where.length <= FEW.characters &&
    !(find.replacements ?? scopeOf(model).replacements);
  return isFew ? 'few' : 'many';
}

function assemble(read: Read, options: Find, hooked: Find | undefined): Statement {
  const { model, relation, keys = [], inlineRows } = read;
  const where = conditionSql(read, hooked ? hooked.where : prepareWhere(model, options));
  checkHonoured(hooked ?? scopeOf(model), () => `a find hook or the scope of "${model.name}"`);
  const table = namesTableByOptions(model)
    ? (model as any).getTableName(hooked ?? { ...read.shared, ...options })
    : undefined;
  const numbersKeys = read.numbersKeys === true;
  const form: Form = {
    numbersKeys,
    relation,
    parents: parentsOf(read, where),
    hasWhere: where !== '',
    hasInlineRows: inlineRows !== undefined,
  };
  const write = (prepared: Find): Template =>
    templateOf(Object.assign(read.summary ? asSummary(prepared, options) : prepared, table && { table }), form);
  const key = (): string =>
    fingerprint([
      model,
      relation?.association,
      form.parents,
      form.hasWhere,
      form.hasInlineRows,
      numbersKeys,
      table && String(table),
      read.summary,
      { ...options, where: undefined },
    ]);
  const template: Template = hooked
    ? write({ ...hooked })
    : remember<string, Template>(templates, key(), () => write(prepare(model, { ...options, where: undefined })));

  const scope = scopeOf(model);
  const { bind = scope.bind, replacements = scope.replacements } = hooked ?? options;
  const queryOptions = { ...(hooked ?? read.shared), ...template.queryOptions, bind, replacements };
  return {
    layout: template.layout,
    slice: template.slice,
    hooked,
    sql(cap) {
      const fillings: Record<Placeholder, string> = {
        where,
        keys: numbersKeys && relation ? numberedKeysSql(relation, keys) : keys.join(', '),
        limit: String(Math.min(template.limit, cap, Number.MAX_SAFE_INTEGER)),
        from: inlineRows ? inlineRowsSql(model, inlineRows) : '',
        branches: '',
      };
      const { parts, branch } = template;
      if (branch) fillings.branches = keys.map((key) => fill(branch, { ...fillings, keys: key })).join(' UNION ALL ');
      return fill(parts, fillings);
    },
    options: queryOptions,
    isBulky:
      !read.summary && (template.limit > HARMLESS_ROWS || template.layout.repeats) && selectsWide(model, options),
    run(sql, supervision) {
      supervise(model, queryOptions, mayGiveUpMatching(model, sql) ? { ...supervision, model } : supervision);
      return selectRaw(model, sql, queryOptions);
    },
  };
}

/** A join in the scope would multiply the rows that a summary counts, so the scope becomes a condition. */
function withScopeAsCondition(read: Read): Read {
  const { model, find } = read;
  const scope = scopeOf(model);
  const groupsByKey = keyColumnsOf(model).every(({ field }) =>
    new RegExp(`\\b${escapeRegExp(field)}\\b`).test(inspect(scope.group)),
  );
  if (scope.group && !groupsByKey && (read.summary || read.relation))
    throw refuseOption(
      'group',
      `the scope of "${model.name}"`,
      'in a count or a relation, unless it names the primary key',
    );
  if (!read.summary || !scopeNeedsStatement(scope)) return read;
  const where = allOf([find.where, literal(scopeSql(mainTable(model), find.paranoid as boolean | undefined))]);
  return { ...read, model: withoutScopeFilter(model), find: { ...find, where } };
}

/** The statement as it is before any find hook has had its say. */
export function draftStatement(given: Read): Statement {
  const read = withScopeAsCondition(given);
  return assemble(read, statementOptions(read), undefined);
}

/** The statement to run. A promise only for a model with find hooks. */
export function compileStatement(given: Read): Statement | Promise<Statement> {
  if (given.shared.hooks === false || !findHookOf(given.model)) return draftStatement(given);
  const read = withScopeAsCondition(given);
  const options = statementOptions(read);
  return prepareWithHooks(read.model, { ...read.shared, ...options }).then((hooked) => assemble(read, options, hooked));
}
