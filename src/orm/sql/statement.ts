import { toList } from '../../common/records.js';
import { copyOptions, prepareWithHooks, withScopeWhere } from '../bridge/prepare.js';
import { HARMLESS_ROWS } from '../bridge/supervision.js';
import { findHookOf, scopeOf } from '../model/scopes.js';
import { rulesOf, type Find } from '../types.js';
import { isKeyValue, whereSql } from './condition.js';
import { getterWhereOf, scopeAfterHooks, withoutLink } from './getterWhere.js';
import { inlineRowsSql } from './inlineRows.js';
import type { Layout } from './layout.js';
import { includesNamedBy } from './parentPage.js';
import { numberedKeysSql } from './perParent.js';
import { printDraft } from './print.js';
import { statementOptions, withScopeAsCondition, type Read } from './read.js';
import { bindLiteral, fillRequestValues, replaceLiterals, statementContext, writeLiteral } from './requestValues.js';
import { withRules } from './rules.js';
import { andSql, fillParameters, joinSql, type Sql } from './sql.js';
import type { Form } from './template.js';
import { compiledFor } from './templateCache.js';

export interface Statement {
  readonly layout: Layout;
  /** The range of each parent's rows to keep, where SQL could not cut them. */
  readonly slice: readonly [number, number] | undefined;
  /** The options as the find hooks left them, if any ran. */
  readonly hooked: Find | undefined;
  /** The SQL, reading `cap` rows at most. Only the parameters that wait for hooks are left in it. */
  sql(cap: number): Sql;
  /** One plan of the database's would suit every run. */
  readonly isWorthPreparing: boolean;
  /** What it runs with. */
  readonly options: Find;
  /** It may read many values that have no small bound. */
  readonly isBulky: boolean;
}

function ownConditionSql(read: Read, hooked: Find | undefined): Sql {
  const { model, find, relation, summary } = read;
  const rules = rulesOf(find);
  const context = statementContext(model, relation);
  const scoped = hooked
    ? withoutLink(read, hooked.where)
    : withScopeWhere(model, getterWhereOf(read, { withLink: false }), find.paranoid);
  return andSql([
    whereSql(context, withRules(model, scoped, rules), hooked ? 'columns' : 'attributes'),
    relation && whereSql(context, scopeAfterHooks(relation, hooked?.where)),
    summary ? undefined : whereSql(context, rules?.keyset),
  ]);
}

/** Past these, a branch for each parent costs more to plan than it is likely to save. */
const FEW = { parents: 100, characters: 100_000 };

function parentsOf({ keys = [], find, model }: Read, where: Sql): Form['parents'] {
  if (keys.length <= 1) return 'one';
  // A replacement by position can be used only once.
  const isFew =
    keys.length <= FEW.parents &&
    keys.length * printDraft(where).length <= FEW.characters &&
    !(find.replacements ?? scopeOf(model).replacements);
  return isFew ? 'few' : 'many';
}

/** One plan cannot suit both few parents and many. */
const MOST_BOUND_KEYS = 16;

/** The options' own limit or offset, or else the scope's. */
function rangeOption({ model, find, summary }: Read, hooked: Find | undefined, name: 'limit' | 'offset'): unknown {
  if (summary) return undefined;
  if (hooked) return hooked[name];
  return find[name] === undefined ? scopeOf(model)[name] : find[name];
}

function assemble(read: Read, hooked: Find | undefined): Statement {
  const { model, relation, keys = [], keyValues = [], inlineRows, numbersKeys = false, values } = read;
  const withValues = (parts: Sql): Sql => (values ? fillRequestValues(parts, values) : parts);
  const where = withValues(ownConditionSql(read, hooked));
  const limit = Number(rangeOption(read, hooked, 'limit') ?? Infinity);
  const offset = Number(rangeOption(read, hooked, 'offset') ?? 0);
  const [hasLimit, hasOffset] = [limit !== Infinity, offset !== 0];
  const form: Form = {
    relation,
    parents: hasLimit || hasOffset ? parentsOf(read, where) : 'many',
    hasLimit,
    hasOffset,
    numbersKeys,
    hasInlineRows: inlineRows !== undefined,
    namedIncludes: includesNamedBy((hooked ?? read.find).where),
  };
  const template = compiledFor(read, form, hooked);
  const { layout, range, branch } = template;
  const scope = scopeOf(model);
  const { bind = scope.bind, replacements = scope.replacements } = hooked ?? read.find;
  const mostRows = range === 'rows' ? limit : Infinity;
  // Under a limit, the best plan depends on how many rows the parent has.
  const bindsKeys =
    template.mayBindParentKeys &&
    !hasLimit &&
    !hasOffset &&
    keys.length <= MOST_BOUND_KEYS &&
    keyValues.every(isKeyValue);

  function parentKeysSql(): Sql {
    if (numbersKeys && relation) return numberedKeysSql(relation, keys);
    const text = keys.join(', ');
    return [{ kind: 'value', value: keyValues, text, isKeyList: bindsKeys }];
  }

  function fill(parts: Sql, cap: number, parentKeys: () => Sql): Sql {
    return fillParameters(parts, (each) => {
      switch (each.source) {
        case 'where':
          return where;
        case 'parentKeys':
          return parentKeys();
        case 'limit':
          return [String(limit)];
        case 'offset':
          return [String(offset)];
        case 'rowLimit':
          return [String(Math.min(mostRows, cap, Number.MAX_SAFE_INTEGER))];
        case 'inlineRows':
          return inlineRowsSql(model, toList(inlineRows));
        case 'branches':
          return joinSql(
            keys.map((key) => fill(branch ?? [], cap, () => [key])),
            ' UNION ALL ',
          );
        default:
          return withValues([each]);
      }
    });
  }

  return {
    layout,
    slice: range === 'afterReading' ? [offset, offset + limit] : undefined,
    hooked,
    options: { ...(hooked ?? read.shared), ...template.queryOptions, bind, replacements },
    isBulky: template.selectsWide && (mostRows > HARMLESS_ROWS || layout.repeats),
    isWorthPreparing: relation ? bindsKeys : !inlineRows,
    sql: (cap) => fill(template.sql, cap, parentKeysSql),
  };
}

/** The statement as it is before any find hook has had its say. */
export function draftStatement(given: Read): Statement {
  return assemble(withScopeAsCondition(given), undefined);
}

/** The statement to run. A promise only for a model with find hooks. */
export function compileStatement(given: Read): Statement | Promise<Statement> {
  if (given.shared.hooks === false || !findHookOf(given.model)) return draftStatement(given);
  const read = withScopeAsCondition(given);
  const { model, relation, shared, values } = read;
  const options = copyOptions({ ...shared, ...statementOptions(read), where: getterWhereOf(read, { withLink: true }) });
  replaceLiterals(options, statementContext(model, relation), (literal, context) =>
    writeLiteral(values ? bindLiteral(literal, values) : literal, context),
  );
  return prepareWithHooks(model, options).then((hooked) => assemble(read, hooked));
}
