/**
 * Sequelize writes the root statement of `Model.findAll` from our literals' texts. We have it write the statement a second
 * time where that cannot do: for the conditions of hooks that a relation filter waits for, for the find option `schema`,
 * for a model that chooses its table by the options, and for the prepared form of a lookup by key.
 */
import { literal } from 'sequelize';
import { toList } from '../common/records.js';
import { inTenantSchema, type Interception } from '../orm/bridge/interception.js';
import { selectQueryOf } from '../orm/bridge/select.js';
import { allOf, findHookOf, namesTableByOptions } from '../orm/model/scopes.js';
import { whereSql } from '../orm/sql/condition.js';
import { runScopeHooks, waitsForHooks } from '../orm/sql/hookedScopes.js';
import { constantLiteral, contentsOf, literalSql, mapLiterals, sourceOf } from '../orm/sql/literals.js';
import { printPrepared, printSql } from '../orm/sql/print.js';
import { isPreparable, matchesRegexp } from '../orm/sql/questions.js';
import { forEachTable, OPTIONS_WITH_SQL, replaceLiterals, writeLiteral } from '../orm/sql/requestValues.js';
import { mainContext, sql, type Sql, type SqlPart } from '../orm/sql/sql.js';
import { inSchema, tableNameSql, tablesChosenBy, tablesIn } from '../orm/sql/tables.js';
import type { AnyModel, Find } from '../orm/types.js';
import { ROOT_INCLUDE } from '../query/applyEdits.js';

/** Writes the text of the literals that our rules have added. Returns the statement's SQL and values to inspect, not to print. */
function writeRootLiterals(model: AnyModel, root: Find): Sql {
  const all: SqlPart[] = [];
  forEachTable(root, mainContext(model), (table, context) => {
    for (const key of OPTIONS_WITH_SQL.filter((name) => table[name])) {
      const entries = toList(table[key])
        .filter((entry) => typeof entry !== 'string')
        .map((entry) => contentsOf(entry, context));
      if (entries.some(({ literals }) => literals.length > 0))
        table[key] = mapLiterals(table[key], (each) => writeLiteral(each, context));
      for (const { literals, implicit, matchesRegexp } of entries) {
        const operands = literals.map((each) => sourceOf(each)?.written?.sql ?? literalSql(each, context));
        all.push({ kind: 'combination', operands, combine: () => '', implicit, matchesRegexp });
      }
    }
  });
  return all;
}

function setJoinSchemas({ include }: Find, schema: unknown): void {
  for (const entry of toList(include).filter(({ separate }) => !separate)) {
    entry.model &&= inSchema(entry.model, schema);
    setJoinSchemas(entry, schema);
  }
}

/** Makes the options of a query fit to be written again. Sequelize has left text in place of three of them. */
function restoreClauses({ where, group, having }: Find, queryOptions: Find): Find {
  return Object.assign(queryOptions, { where, group, having });
}

async function writeAgain(model: AnyModel, root: Find, parts: Sql, queryOptions: Find): Promise<string> {
  const { schema } = root;
  const nameTable = tablesChosenBy(model, queryOptions, tablesIn(schema));
  const fillHooks = await runScopeHooks(parts, queryOptions);
  const options = restoreClauses(root, queryOptions);
  replaceLiterals(options, mainContext(model), (each, context) =>
    literal(printSql(fillHooks(literalSql(each, context)), nameTable)),
  );
  setJoinSchemas(options, schema);
  return selectQueryOf(model, inSchema(model, schema), options);
}

/** Sequelize passes the root's options on to the statements of the app's own `separate` includes. */
const isRoot = ({ include }: Find): boolean => toList(include).some(({ as }) => as === ROOT_INCLUDE);

/** Makes one literal of the root's `where`. The returned function gives the statement with that literal's key values as parameters. */
function parameterizeKeys(model: AnyModel, root: Find): Interception['preparedFormOf'] {
  const where = whereSql(mainContext(model), root.where);
  const prepared = waitsForHooks(where) ? undefined : printPrepared(where, tableNameSql);
  if (!prepared) return undefined;
  const whole = prepared.values.length > 0 ? constantLiteral(`(${printSql(where)})`, sql`(${where})`) : undefined;
  // Sequelize writes a bare literal faster. But for a subquery it adds properties to `where`, which must then be a plain object.
  if (whole) root.where = root.subQuery === false ? whole : allOf([whole]);
  return (text, queryOptions) => {
    // With either of these options, Sequelize changes the text once more on its way to the driver.
    if (!isRoot(queryOptions) || queryOptions.searchPath || queryOptions.includeAliases) return undefined;
    if (!whole) return { text, values: [] };
    // Writing a subquery changes the options, so a second writing might give another statement.
    if (queryOptions.subQuery) return undefined;
    const options = restoreClauses(root, queryOptions);
    options.where = mapLiterals(root.where, (each) => (each === whole ? literal(`(${prepared.text})`) : each));
    return { text: selectQueryOf(model, model, options), values: prepared.values };
  };
}

/** What must happen as the root statement runs. `root` has its validated options, with all our rules applied. */
export function finishRootStatement(declared: AnyModel, root: Find, mayPrepare: boolean): Interception {
  const { model = declared, schema, bind, replacements } = root;
  // A hook may yet change the options, Sequelize would put the app's values into our text, and a `parent` makes them an include.
  const isFinal = !findHookOf(model) && !schema && !bind && !replacements && root.parent === undefined;
  const preparedFormOf = mayPrepare && isFinal ? parameterizeKeys(model, root) : undefined;
  const parts = writeRootLiterals(model, root);
  const forOthers = inTenantSchema(model, schema);
  const replaceSql: Interception['replaceSql'] = (text, options) =>
    isRoot(options) ? writeAgain(model, root, parts, options) : (forOthers.replaceSql?.(text, options) ?? text);
  const isWrittenAgain = Boolean(schema) || namesTableByOptions(model) || waitsForHooks(parts);
  return {
    ...forOthers,
    replaceSql: isWrittenAgain ? replaceSql : undefined,
    preparedFormOf: preparedFormOf && !isWrittenAgain && isPreparable(parts) ? preparedFormOf : undefined,
    matchesRegexp: matchesRegexp(parts),
  };
}
