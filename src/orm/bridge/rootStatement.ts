/**
 * Sequelize writes the root statement of `Model.findAll` from our literals' texts. Two things it cannot know by then: the
 * conditions of hooks that a relation filter must wait for, and the find option `schema`. With either, we have it write
 * the statement a second time, just before that runs.
 */
import pick from 'lodash/pick.js';
import { literal } from 'sequelize';
import * as sqlModule from 'sequelize/lib/utils/sql';
import { toList } from '../../common/records.js';
import { generatorOf } from '../sql/expressions.js';
import { runScopeHooks, waitsForHooks } from '../sql/hookedScopes.js';
import { literalSql, sourceOf } from '../sql/literals.js';
import { printSql } from '../sql/print.js';
import { matchesRegexp } from '../sql/questions.js';
import { replaceLiterals, writeLiteral } from '../sql/requestValues.js';
import { mainContext, type Sql, type SqlPart } from '../sql/sql.js';
import { inSchema, tablesIn } from '../sql/tables.js';
import type { AnyModel, Find } from '../types.js';
import { ROOT_INCLUDE } from './privateIncludes.js';
import { inTenantSchema, type Supervision } from './supervision.js';

// Node finds no named exports in this CommonJS file, while a bundler may find no default one.
const { injectReplacements } = ((sqlModule as any).default ?? sqlModule) as typeof sqlModule;

/** Gives their texts to the literals that our rules have added. Returns the SQL of all the statement's literals. */
function writeRootLiterals(model: AnyModel, root: Find): Sql {
  const all: SqlPart[] = [];
  replaceLiterals(root, mainContext(model), (given, context) => {
    const written = writeLiteral(given, context);
    for (const part of sourceOf(written)?.written ?? []) all.push(part);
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

async function writeAgain(model: any, root: Find, literals: Sql, queryOptions: Find): Promise<string> {
  const { schema } = root;
  const nameTable = tablesIn(schema);
  const fillHooks = await runScopeHooks(literals, queryOptions);
  // Writing a statement leaves text in place of these three.
  const options: any = { ...queryOptions, ...pick(root, 'where', 'group', 'having') };
  replaceLiterals(options, mainContext(model), (each, context) =>
    literal(printSql(fillHooks(literalSql(each, context)), nameTable)),
  );
  moveIncludes(options, schema);
  const { dialect } = model.sequelize;
  const sql = generatorOf(model).selectQuery((inSchema(model, schema) as any).getTableName(options), options, model);
  if (options.replacements) return injectReplacements(sql, dialect, options.replacements);
  return options.bind ? dialect.Query.formatBindParameters(sql, options.bind, dialect.name)[0] : sql;
}

/** What must happen as the root statement runs. `root` has its validated options, with all our rules applied. */
export function finishRootStatement(model: AnyModel, root: Find): Supervision {
  const literals = writeRootLiterals(model, root);
  const forOthers = inTenantSchema(model, root.schema);
  const isRoot = ({ include }: Find): boolean => toList(include).some(({ as }) => as === ROOT_INCLUDE);
  // Sequelize passes the options on to the statements of the app's own `separate` includes.
  const replaceSql: Supervision['replaceSql'] = (sql, options) =>
    isRoot(options)
      ? writeAgain(root.model ?? model, root, literals, options)
      : (forOthers.replaceSql?.(sql, options) ?? sql);
  return {
    ...forOthers,
    replaceSql: root.schema || waitsForHooks(literals) ? replaceSql : undefined,
    matchesRegexp: matchesRegexp(literals),
  };
}
