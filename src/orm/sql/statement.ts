import { literal, Op, Utils } from 'sequelize';
import { isRecord } from '../../common/records.js';
import { prepareWhere, prepareWithHooks } from '../bridge/prepare.js';
import { selectRaw } from '../bridge/selectRaw.js';
import { mayGiveUpMatching, supervise, type Supervision } from '../bridge/supervision.js';
import { findHookOf, scopeOf, softDeleteColumnOf } from '../model/scopes.js';
import { rulesOf, type Find, type Row } from '../types.js';
import { andSql, generatorOf, mainTable, quoteName, sqlOf, whereSql } from './expressions.js';
import { getterWhereOf, scopeAfterHooks, withoutLink } from './getterWhere.js';
import { inlineRowsSql } from './inlineRows.js';
import type { Layout } from './layout.js';
import { numberedKeysSql } from './perParent.js';
import { fill, toParts, type Placeholder } from './placeholders.js';
import { statementOptions, withScopeAsCondition, type Read } from './read.js';
import { withRules } from './rules.js';
import type { Form, Template } from './template.js';
import { compiledFor } from './templateCache.js';

export interface Statement {
  readonly layout: Layout;
  readonly slice: Template['slice'];
  /** The options as the find hooks left them, if any ran. */
  readonly hooked: Find | undefined;
  /** The SQL, reading `cap` rows at most. */
  sql(cap: number, slots?: readonly (string | undefined)[]): string;
  /** The columns whose values are to be bound, if it is worth preparing. */
  readonly bound: readonly string[] | undefined;
  /** What it runs with. */
  readonly options: Find;
  /** It may read many values that have no small bound. */
  readonly isBulky: boolean;
  run(sql: string, supervision: Supervision): Promise<Row[]>;
}

/** The SQL of a condition that is made of literals alone, which Sequelize would take far longer to put together. */
function literalsSql(where: unknown): string | undefined {
  if (where === undefined || where instanceof Utils.Literal) return where ? sqlOf(where) : '';
  const parts = isRecord(where) && Reflect.ownKeys(where).length === 1 && (where as any)[Op.and];
  const texts = Array.isArray(parts) ? parts.map(literalsSql) : [undefined];
  return texts.includes(undefined) ? undefined : andSql(texts);
}

function conditionSql(read: Read, hooked: Find | undefined): string {
  const { model, find, relation, summary } = read;
  const rules = rulesOf(find);
  const table = mainTable(model);
  const isBare = !hooked && !scopeOf(model).where && softDeleteColumnOf(model) === undefined;
  const scoped = (): Find['where'] =>
    hooked
      ? withoutLink(read, hooked.where)
      : prepareWhere(model, { ...find, where: getterWhereOf(read, { withLink: false }) });
  const own =
    (isBare ? literalsSql(withRules(table, find.where, rules)) : undefined) ??
    generatorOf(model).getWhereConditions(
      withRules(table, scoped(), rules),
      literal(quoteName(model, model.name)),
      model,
    );
  const keyset = !summary && rules?.keyset ? sqlOf(rules.keyset) : undefined;
  return andSql([own, relation && whereSql(table, scopeAfterHooks(relation, hooked?.where)), keyset]);
}

function assemble(read: Read, hooked: Find | undefined): Statement {
  const { model, relation, keys = [], inlineRows, numbersKeys = false } = read;
  const where = conditionSql(read, hooked);
  const form: Form = {
    numbersKeys,
    relation,
    parents: parentsOf(read, where),
    hasWhere: where !== '',
    hasInlineRows: inlineRows !== undefined,
  };
  const template = compiledFor(read, form, hooked);
  const scope = scopeOf(model);
  const { bind = scope.bind, replacements = scope.replacements } = hooked ?? read.find;
  const options = { ...(hooked ?? read.shared), ...template.queryOptions, bind, replacements };
  return {
    layout: template.layout,
    slice: template.slice,
    hooked,
    options,
    isBulky: template.isBulky,
    bound: template.bound[Number(keys.length > MOST_BOUND_KEYS)],
    sql(cap, slots) {
      const fillings: Record<Placeholder, string> = {
        where: '',
        keys: numbersKeys && relation ? numberedKeysSql(relation, keys) : keys.join(', '),
        limit: String(Math.min(template.limit, cap, Number.MAX_SAFE_INTEGER)),
        from: inlineRows ? inlineRowsSql(model, inlineRows) : '',
        branches: '',
      };
      fillings.where = slots?.length ? fill(toParts(where), fillings, slots) : where;
      const { parts, branch } = template;
      if (branch)
        fillings.branches = keys.map((key) => fill(branch, { ...fillings, keys: key }, slots)).join(' UNION ALL ');
      return fill(parts, fillings, slots);
    },
    run(sql, supervision) {
      supervise(model, options, mayGiveUpMatching(model, sql) ? { ...supervision, model } : supervision);
      return selectRaw(model, sql, options);
    },
  };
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

/** One plan cannot suit both few parents and many. */
const MOST_BOUND_KEYS = 16;

/** The statement as it is before any find hook has had its say. */
export function draftStatement(given: Read): Statement {
  return assemble(withScopeAsCondition(given), undefined);
}

/** The statement to run. A promise only for a model with find hooks. */
export function compileStatement(given: Read): Statement | Promise<Statement> {
  if (given.shared.hooks === false || !findHookOf(given.model)) return draftStatement(given);
  const read = withScopeAsCondition(given);
  const options = { ...read.shared, ...statementOptions(read), where: getterWhereOf(read, { withLink: true }) };
  return prepareWithHooks(read.model, options).then((hooked) => assemble(read, hooked));
}
