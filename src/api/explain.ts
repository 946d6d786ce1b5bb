import type { Model } from 'sequelize';
import { requestValuesOf } from '../access/policy.js';
import { compile } from '../load/compile.js';
import { totalOf } from '../load/fetch.js';
import { openRoot } from '../load/loadRoot.js';
import { modelOf } from '../orm/bridge/options.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import { printDraft } from '../orm/sql/print.js';
import { draftStatement } from '../orm/sql/statement.js';
import type { AnyModel, Find } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import { toRootInput, type FindInput } from './findInput.js';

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
  const fieldPlan = fieldPlanOf(find);
  const { result, relation } = fieldPlan ?? {};
  const values = fieldPlan && requestValuesOf(fieldPlan.request);
  const cap = (fieldPlan?.request.limits.rows ?? Infinity) + 1;
  const draft = (options: Find, summary: boolean): string =>
    printDraft(
      draftStatement({ model, find: options, shared: {}, relation, keys: ['…', '…'], summary, values }).sql(cap),
    );
  if (result?.kind !== 'page') return [draft(find, result?.kind === 'count' || result?.kind === 'aggregate')];
  return [
    ...(result.wantsRows ? [draft(find, false)] : []),
    ...(result.wantsTotal ? [draft(totalOf(find), true)] : []),
  ];
}

function stepOf(model: AnyModel, find: Find, load: PlanStep['load']): PlanStep {
  const fieldPlan = fieldPlanOf(find);
  const includes = [...(find.include ?? []), ...(find.through?.include ?? [])].filter(
    (include) => !fieldPlanOf(include)?.isRoot,
  );
  return {
    field: fieldPlan?.place ?? model.name,
    model: model.name,
    load,
    attributes: (find.attributes ?? []).map(nameOfSelected),
    statements: load === 'join' ? [] : statementsOf(model, find),
    reasons: [...(fieldPlan?.reasons ?? [])],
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
