/**
 * Sequelize writes the root statement of `Model.findAll` from our literals' texts. Two things it cannot know by then: the
 * conditions of hooks that a relation filter must wait for, and the find option `schema`. With either, we have it write
 * the statement a second time, just before that runs.
 */
import pick from 'lodash/pick.js';
import { literal } from 'sequelize';
import { toList } from '../common/records.js';
import { selectQueryOf } from '../orm/bridge/selectQuery.js';
import { inTenantSchema, type Interception } from '../orm/bridge/interception.js';
import { runScopeHooks, waitsForHooks } from '../orm/sql/hookedScopes.js';
import { literalSql, sourceOf } from '../orm/sql/literals.js';
import { printSql } from '../orm/sql/print.js';
import { matchesRegexp } from '../orm/sql/questions.js';
import { replaceLiterals, writeLiteral } from '../orm/sql/requestValues.js';
import { mainContext, type Sql, type SqlPart } from '../orm/sql/sql.js';
import { inSchema, tablesIn } from '../orm/sql/tables.js';
import type { AnyModel, Find } from '../orm/types.js';
import { ROOT_INCLUDE } from '../query/applyEdits.js';

/** Gives their texts to the literals that our rules have added. Returns the SQL of all the statement's literals. */
function writeRootLiterals(model: AnyModel, root: Find): Sql {
  const all: SqlPart[] = [];
  replaceLiterals(root, mainContext(model), (given, context) => {
    const written = writeLiteral(given, context);
    for (const part of sourceOf(written)?.written?.sql ?? []) all.push(part);
    return written;
  });
  return all;
}

function moveIncludes({ include }: Find, schema: unknown): void {
  for (const entry of toList(include).filter(({ separate }) => !separate)) {
    entry.model &&= inSchema(entry.model, schema);
    moveIncludes(entry, schema);
  }
}

async function writeAgain(model: AnyModel, root: Find, literals: Sql, queryOptions: Find): Promise<string> {
  const { schema } = root;
  const nameTable = tablesIn(schema);
  const fillHooks = await runScopeHooks(literals, queryOptions);
  // Writing a statement leaves text in place of these three.
  const options: Find = { ...queryOptions, ...pick(root, 'where', 'group', 'having') };
  replaceLiterals(options, mainContext(model), (each, context) =>
    literal(printSql(fillHooks(literalSql(each, context)), nameTable)),
  );
  moveIncludes(options, schema);
  return selectQueryOf(model, inSchema(model, schema), options);
}

/** What must happen as the root statement runs. `root` has its validated options, with all our rules applied. */
export function finishRootStatement(model: AnyModel, root: Find): Interception {
  const literals = writeRootLiterals(model, root);
  const forOthers = inTenantSchema(model, root.schema);
  const isRoot = ({ include }: Find): boolean => toList(include).some(({ as }) => as === ROOT_INCLUDE);
  // Sequelize passes the options on to the statements of the app's own `separate` includes.
  const replaceSql: Interception['replaceSql'] = (sql, options) =>
    isRoot(options)
      ? writeAgain(root.model ?? model, root, literals, options)
      : (forOthers.replaceSql?.(sql, options) ?? sql);
  return {
    ...forOthers,
    replaceSql: root.schema || waitsForHooks(literals) ? replaceSql : undefined,
    matchesRegexp: matchesRegexp(literals),
  };
}
