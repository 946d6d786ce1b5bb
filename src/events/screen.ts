import DataLoader from 'dataloader';
import omit from 'lodash/omit.js';
import { infoForEvent } from '../access/operation.js';
import type { Args } from '../common/config.js';
import { remember } from '../common/records.js';
import type { Call } from '../load/reread.js';
import { sharedOptionsOf } from '../load/resolving.js';
import { testRows } from '../load/testRows.js';
import { isPortable } from '../orm/model/findOptions.js';
import { allOf, scopeOf } from '../orm/model/scopes.js';
import { sharedOptionsKey } from '../orm/sql/cacheKey.js';
import { conditionSql, toCondition, TRUE, type Condition } from '../orm/sql/condition.js';
import { printDraft } from '../orm/sql/print.js';
import { mainContext } from '../orm/sql/sql.js';
import type { AnyModel, Row, SharedOptions } from '../orm/types.js';
import { compile } from '../query/bind.js';
import { whereWithPolicy } from '../query/toFindOptions.js';

/** One subscriber's question: which of these rows meet its condition. */
interface Question {
  readonly rows: readonly Row[];
  readonly condition: Condition;
  /** Equal for subscribers with the same condition. */
  readonly key: string;
}

const screens = new WeakMap<AnyModel, Map<string, DataLoader<Question, Row[]>>>();

/** The subscriber's filter and policy, and the model's scope. */
function conditionOf(call: Call, args: Args): Condition {
  const { model, info } = call;
  const query = compile({ ...call, info: infoForEvent(info, {}), args, list: true });
  const scoped = scopeOf(model).where;
  return toCondition(model, allOf([whereWithPolicy(query), isPortable(scoped) ? scoped : undefined]));
}

async function answer(model: AnyModel, options: SharedOptions, questions: readonly Question[]): Promise<Row[][]> {
  const rows = new Set<Row>();
  for (const question of questions) for (const row of question.rows) rows.add(row);
  const conditions = new Map(questions.map(({ key, condition }) => [key, condition]));
  const outcomes = await testRows(model, [...rows], [...conditions.values()], { ...options, useMaster: true });
  const byRow = new Map([...rows].map((row, index) => [row, outcomes[index]]));
  return questions.map(({ rows: asked, key }) =>
    asked.filter((row) => byRow.get(row)?.get(conditions.get(key) as Condition)),
  );
}

/**
 * The rows that may be meant for the subscriber. All subscribers that ask at one time share one statement, so a row costs
 * little for those who cannot see it. Delivery checks again, so on any failure every row passes, and it reports the cause.
 */
export function screen(call: Call, args: Args, rows: Row[]): Row[] | Promise<Row[]> {
  const { model, config, context } = call;
  let question: Question;
  try {
    const condition = conditionOf(call, args);
    question = { rows, condition, key: printDraft(conditionSql(condition, mainContext(model))) };
  } catch {
    return rows;
  }
  if (question.condition === TRUE) return rows;
  const options = omit(sharedOptionsOf(model, config, context), 'signal');
  const key = sharedOptionsKey(options);
  const loaders = remember(screens, model, () => new Map<string, DataLoader<Question, Row[]>>());
  const answerAll = (questions: readonly Question[]): Promise<Row[][]> => {
    loaders.delete(key);
    return answer(model, options, questions);
  };
  const settings = { cache: false, batchScheduleFn: (run: () => void) => setImmediate(run) };
  const loader = remember(loaders, key, () => new DataLoader(answerAll, settings));
  return loader.load(question).catch(() => rows);
}
