/** Fills the parameters that depend on who asks, and gives our literals the text by which others see them. */
import type { Config } from '../../common/config.js';
import { toList } from '../../common/records.js';
import { HIDDEN_OPTIONS, modelOf } from '../model/findOptions.js';
import { toRelation } from '../model/relations.js';
import type { AnyModel, Find, Literal } from '../types.js';
import type { Condition } from './condition.js';
import { fitsTable, mapLiterals, sourceOf, SqlLiteral } from './literals.js';
import { printDraft } from './print.js';
import { fillParameters, mainContext, type Sql, type SqlContext } from './sql.js';
import { scopeSql, serverConditionSql } from './subqueries.js';

export interface RequestValues {
  /** The rows of the model that the request may read. */
  policyOf(model: AnyModel): Condition;
  readonly config: Config;
  /** The GraphQL context. */
  readonly context: unknown;
  /** The app will run the SQL by itself, so nothing could wait for a hook. */
  readonly skipsHooks?: boolean;
}

/** What the policy demands of a row. It is empty where the policy allows all. */
export function policySql(context: SqlContext): Sql {
  return [{ kind: 'parameter', source: 'policy', context }];
}

function fillRequestValues(sql: Sql, values: RequestValues): Sql {
  return fillParameters(sql, (parameter) => {
    if (parameter.source === 'computed') return parameter.write(values as never);
    if (parameter.source === 'hookedScope') return values.skipsHooks ? scopeSql(parameter.context) : undefined;
    if (parameter.source !== 'policy') return undefined;
    return serverConditionSql(values.policyOf(parameter.context.table.model), parameter.context);
  });
}

/** The literal with the request's values in it, so that it keeps its policy wherever the app puts it. */
export function fillLiteral(literal: Literal, values: RequestValues): Literal {
  const source = sourceOf(literal);
  if (!source || source.cacheKey !== undefined || source.expression !== source.original) return literal;
  return new SqlLiteral({ ...source, expression: (context) => fillRequestValues(source.expression(context), values) });
}

export function fillLiterals<T>(options: T, values: RequestValues): T {
  return mapLiterals(options, (literal) => fillLiteral(literal, values));
}

/** The literal with the text that it has at this place, for Sequelize to run and for people to read. */
export function writeLiteral(literal: Literal, context: SqlContext): Literal {
  const source = sourceOf(literal);
  const { alias } = context.table;
  const isWritten = source?.written && (source.written.alias ?? alias) === alias;
  if (!source || isWritten || !fitsTable(source, context)) return literal;
  const sql = source.expression(context);
  return new SqlLiteral({ ...source, written: { sql, alias }, text: printDraft(sql) });
}

export const OPTIONS_WITH_SQL = ['attributes', 'where', 'on', 'order', 'group', 'having'];

/** Replaces each literal of the options and their includes, in place. */
export function replaceLiterals(
  find: Find,
  context: SqlContext,
  replace: (literal: Literal, context: SqlContext) => Literal,
): void {
  forEachTable(find, context, (table, place) => {
    for (const key of OPTIONS_WITH_SQL)
      if (table[key]) table[key] = mapLiterals(table[key], (each) => replace(each, place));
  });
}

/** Visits the options and each of their includes, with the place of its table. `prefix` starts the aliases of their joins. */
export function forEachTable(
  find: Find,
  context: SqlContext,
  visit: (table: Find, context: SqlContext) => void,
  prefix = '',
): void {
  visit(find, context);
  const { junction } = context;
  if (find.through && junction) forEachTable(find.through, { table: junction, depth: 0 }, visit, `${junction.alias}->`);
  for (const include of toList(find.include).filter((each) => !each._pseudo && !each[HIDDEN_OPTIONS])) {
    const model = modelOf(include);
    const relation = include.association && toRelation(include.association);
    const alias = `${prefix}${include.as ?? relation?.name}`;
    const link = relation?.junction && {
      model: relation.junction.model,
      alias: `${alias}->${include.through?.as ?? relation.junction.model.name}`,
    };
    if (include.separate) forEachTable(include, mainContext(model, relation), visit);
    else forEachTable(include, { table: { model, alias }, junction: link, depth: 0 }, visit, `${alias}->`);
  }
}
