import DataLoader from 'dataloader';
import omit from 'lodash/omit.js';
import uniq from 'lodash/uniq.js';
import { markAsEvent } from '../access/operation.js';
import type { Args } from '../common/config.js';
import { remember } from '../common/records.js';
import { compile } from '../load/compile.js';
import type { Call } from '../load/reread.js';
import { sharedOptionsOf } from '../load/resolving.js';
import { testRows } from '../load/testRows.js';
import { isPortable, scopeOf } from '../orm/model/scopes.js';
import { andSql, mainTable, whereSql } from '../orm/sql/expressions.js';
import { shallowPrint } from '../orm/sql/fingerprint.js';
import type { AnyModel, Find, Row } from '../orm/types.js';

/** One subscriber's question: which of these rows meet its condition. */
interface Question {
  readonly rows: readonly Row[];
  readonly condition: string;
}

const screens = new WeakMap<AnyModel, Map<string, DataLoader<Question, Row[]>>>();

/** The subscriber's filter and policy, and the model's scope, as SQL. */
function conditionOf(call: Call, args: Args): string {
  const { model, info } = call;
  const event = {};
  markAsEvent(event);
  const { where } = compile({ ...call, info: { ...info, rootValue: event }, args, list: true });
  return andSql(
    [where, scopeOf(model).where].map((part) =>
      isPortable(part) || part === where ? whereSql(mainTable(model), part) : '',
    ),
  );
}

async function answer(model: AnyModel, options: Find, questions: readonly Question[]): Promise<Row[][]> {
  const rows = new Set<Row>();
  for (const question of questions) for (const row of question.rows) rows.add(row);
  const outcomes = await testRows(model, [...rows], uniq(questions.map(({ condition }) => condition)), {
    ...options,
    useMaster: true,
  });
  const byRow = new Map([...rows].map((row, index) => [row, outcomes[index]]));
  return questions.map(({ rows: asked, condition }) => asked.filter((row) => byRow.get(row)?.get(condition)));
}

/**
 * The rows that may be meant for the subscriber. All subscribers that ask at one time share one statement, so a row costs
 * little for those who cannot see it. Delivery checks again, so on any failure every row passes, and it reports the cause.
 */
export function screen(call: Call, args: Args, rows: Row[]): Row[] | Promise<Row[]> {
  const { model, config, context } = call;
  let condition: string;
  try {
    condition = conditionOf(call, args);
  } catch {
    return rows;
  }
  if (condition === '') return rows;
  const options = omit(sharedOptionsOf(model, config, context), 'signal') as Find;
  const key = Object.entries(options)
    .map(([name, value]) => name + shallowPrint(value))
    .join();
  const loaders = remember(screens, model, () => new Map<string, DataLoader<Question, Row[]>>());
  const answerAll = (questions: readonly Question[]): Promise<Row[][]> => {
    loaders.delete(key);
    return answer(model, options, questions);
  };
  const loader = remember(
    loaders,
    key,
    () => new DataLoader(answerAll, { cache: false, batchScheduleFn: (run) => setImmediate(run) }),
  );
  return loader.load({ rows, condition }).catch(() => rows);
}
