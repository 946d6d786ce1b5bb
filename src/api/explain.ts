import type { Model } from 'sequelize';
import { toList } from '../common/records.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import { printDraft } from '../orm/sql/print.js';
import { compile } from '../query/bind.js';
import { statementNodesOf, type QueryNode } from '../query/queryNode.js';
import { statementWithoutHooks } from '../query/statement.js';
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

const SOME_PARENTS = { keys: ['…', '…'], keyValues: ['…', '…'], matchesKeysByPosition: false };

function statementsOf(query: QueryNode): string[] {
  const { rows, summary } = statementNodesOf(query);
  const cap = (query.field?.request.limits.rows ?? Infinity) + 1;
  return [...toList(rows), ...toList(summary)].map((node) =>
    printDraft(statementWithoutHooks(node, SOME_PARENTS, {}).sql(cap)),
  );
}

function stepOf(query: QueryNode): PlanStep {
  const { model, relation, separate, field, attributes = [], include, through } = query;
  return {
    field: field?.plan.source.place ?? model.name,
    model: model.name,
    load: !separate ? 'join' : relation ? 'separate' : 'root',
    attributes: attributes.map(nameOfSelected),
    statements: separate ? statementsOf(query) : [],
    reasons: [...(field?.plan.reasons ?? [])],
    children: [...include, ...(through?.include ?? [])].map(stepOf),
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
  const plan = stepOf(compile(toRootInput(input, 'explain')));
  return { plan, statements: allStatements(plan), text: linesOf(plan).join('\n') };
}
