import type { Model } from 'sequelize';
import { modelOf } from '../orm/carrier.js';
import { nameOfSelected } from '../orm/sql.js';
import { draftStatement } from '../orm/statement.js';
import type { AnyModel, Find } from '../orm/types.js';
import { noteOf } from '../plan/note.js';
import { openRoot } from './findRows.js';
import { compile, toRootInput, type FindInput } from './compile.js';
import { totalOf } from './load.js';

/**
 * One field of a plan.
 *
 * @example
 * const joined = explain({ model: Album, info }).plan.children.filter((step) => step.load === 'join');
 */
export interface PlanStep {
  /** As `Type.field`. */
  field: string;
  model: string;
  load: 'root' | 'join' | 'separate';
  attributes: string[];
  /** A join has none. `…` stands for the parents' keys. Find hooks may still change the text. */
  statements: string[];
  /** Why the step costs more than it could. */
  reasons: string[];
  children: PlanStep[];
}

/**
 * What `explain` returns.
 *
 * @example
 * const { text, statements }: Explanation = explain({ model: Album, info });
 */
export interface Explanation {
  plan: PlanStep;
  /** Every statement of the plan, parents first. */
  statements: string[];
  /** The plan as a tree, for people to read. */
  text: string;
}

function statementsOf(model: AnyModel, find: Find): string[] {
  const note = noteOf(find);
  const { result, relation } = note ?? {};
  const draft = (options: Find, summary: boolean): string =>
    draftStatement({ model, find: options, shared: {}, relation, keys: ['…', '…'], summary }).sql(
      (note?.request.limits.rows ?? Infinity) + 1,
    );
  if (result?.kind !== 'page') return [draft(find, result?.kind === 'count' || result?.kind === 'aggregate')];
  return [
    ...(result.wantsRows ? [draft(find, false)] : []),
    ...(result.wantsTotal ? [draft(totalOf(find), true)] : []),
  ];
}

function stepOf(model: AnyModel, find: Find, load: PlanStep['load']): PlanStep {
  const note = noteOf(find);
  const includes = [...(find.include ?? []), ...(find.through?.include ?? [])].filter(
    (include) => !noteOf(include)?.isRoot,
  );
  return {
    field: note?.place ?? model.name,
    model: model.name,
    load,
    attributes: (find.attributes ?? []).map(nameOfSelected),
    statements: load === 'join' ? [] : statementsOf(model, find),
    reasons: [...(note?.reasons ?? [])],
    children: includes.map((include) => stepOf(modelOf(include), include, include.separate ? 'separate' : 'join')),
  };
}

function linesOf(step: PlanStep): string[] {
  const details = [
    ...step.statements,
    ...step.reasons.map((reason) => `! ${reason}`),
    ...step.children.flatMap(linesOf),
  ];
  return [
    `${step.field}: ${step.model} (${step.load}) ${step.attributes.join(', ')}`,
    ...details.map((line) => `  ${line}`),
  ];
}

function allStatements(step: PlanStep): string[] {
  return [...step.statements, ...step.children.flatMap(allStatements)];
}

/**
 * Shows what `getFindOptions` would do for the same input, without running anything.
 *
 * @example
 * console.log(explain({ model: Album, info }).text);
 */
export function explain<M extends Model, Context = unknown>(input: FindInput<M, Context>): Explanation {
  const plan = stepOf(input.model, openRoot(compile(toRootInput(input, 'explain'))).find, 'root');
  return { plan, statements: allStatements(plan), text: linesOf(plan).join('\n') };
}
