import type { GraphQLResolveInfo } from 'graphql';
import { DEFAULT_LIMITS, type AllLimits } from '../common/config.js';
import { limitExceeded } from '../common/errors.js';
import { byteSizeOf } from '../common/records.js';
import { valueOf } from '../orm/model/instances.js';
import type { Row } from '../orm/types.js';
import { measureSelection } from '../selection/measure.js';
import type { Operation, Spent } from './operation.js';

/** An operation, with the limits that hold for one of its fields. */
export interface Budget {
  readonly operation: Operation;
  readonly limits: AllLimits;
}

/** What one object adds to an answer. */
export interface Cost {
  readonly values: number;
  /** All fields, relations too, since a null or an empty list takes room too. */
  readonly fields: number;
  /** The bytes that do not depend on the row. */
  readonly bytes: number;
  /** The properties to measure, each with the number of fields that show it. */
  readonly columns: readonly (readonly [name: string, times: number])[];
  /** The work that the object's relations take, even if they are empty. */
  readonly relationWork: number;
}

export const NO_COST: Cost = { values: 0, fields: 0, bytes: 0, columns: [], relationWork: 0 };

const NARROW = 'Narrow it with "where" and "limit", select less, or use pages.';

export const WRITE_IN_PARTS = 'Write fewer rows in each operation.';

/** An operation may plan this many times what one root field may select. */
const ROOT_FIELDS = 5;

/** The work on relations that an operation may do, and the further work that each parent in its longest list allows. */
const RELATION_WORK = { base: 250_000, perParent: 3 };

function checkRelationWork({ relationWork, mostParents }: Spent, limits: AllLimits): void {
  if (relationWork <= RELATION_WORK.base) return;
  const ratios = (['rows', 'values', 'statements'] as const).map((name) => limits[name] / DEFAULT_LIMITS[name]);
  const growth = Math.max(1, ...ratios);
  // An allowance for every list would let aliases of the parents' field multiply it.
  if (relationWork > growth * RELATION_WORK.base + RELATION_WORK.perParent * mostParents)
    throw limitExceeded(
      `The operation selects too many relations on too many rows, up to ${mostParents} in one field. Select fewer relations or aliases, or use pages.`,
    );
}

function checkAnswer({ operation: { spent }, limits }: Budget): void {
  if (spent.objects > limits.rows)
    throw limitExceeded(
      `The answer would hold more than ${limits.rows} objects. Narrow it with "where" and "limit", or use pages.`,
    );
  if (spent.values > limits.values || spent.fields > limits.values + limits.rows + limits.fields)
    throw limitExceeded(`The answer would hold more than ${limits.values} values. ${NARROW}`);
  if (spent.bytes > limits.bytes)
    throw limitExceeded(`The answer would hold more than ${limits.bytes} bytes. ${NARROW}`);
  checkRelationWork(spent, limits);
}

/** Throws if a budget for reading is overspent, so that no work is begun for a statement that would be refused. */
export function checkReadBudgets(budget: Budget): void {
  const { operation, limits } = budget;
  checkAnswer(budget);
  spendReceived(budget, 0);
  if (operation.spent.statements > limits.statements)
    throw limitExceeded(
      `The operation needs more than ${limits.statements} statements. Ask for fewer fields or aliases at once.`,
    );
}

export function spendStatement(budget: Budget): void {
  budget.operation.spent.statements++;
  checkReadBudgets(budget);
}

/** Spends `count` objects of the answer. */
export function spendObjects(budget: Budget, count: number): void {
  budget.operation.spent.objects += count;
  checkAnswer(budget);
}

/** Spends the part of `cost` that is the same for every row, `count` times, before any of their relations is loaded. */
export function spendCost(budget: Budget, cost: Cost, count: number): void {
  const { spent } = budget.operation;
  spent.values += cost.values * count;
  spent.fields += cost.fields * count;
  spent.bytes += cost.bytes * count;
  checkAnswer(budget);
  if (cost.relationWork === 0) return;
  spent.relationWork += cost.relationWork * count;
  spent.mostParents = Math.max(spent.mostParents, count);
  checkRelationWork(spent, budget.limits);
}

type Shown = readonly { readonly rows: readonly Row[]; readonly occurrences: number }[];

/** Charges the rows' column sizes to the byte budget, as often as the answer repeats them. It throws once that is overspent. */
export function spendBytes(budget: Budget, { columns }: Cost, groups: Shown): void {
  const { spent } = budget.operation;
  for (const [name, times] of columns) {
    for (const { rows, occurrences } of groups) {
      for (const row of rows) {
        const value = valueOf(row, name);
        // An array's first item is already counted in `Cost.values`.
        if (Array.isArray(value)) spent.values += Math.max(value.length - 1, 0) * times * occurrences;
        spent.bytes += byteSizeOf(value) * times * occurrences;
        if (spent.bytes > budget.limits.bytes) checkAnswer(budget);
      }
    }
  }
  checkAnswer(budget);
}

/** Spends bytes as they arrive from the database. Resolvers may need more than the answer shows, so this is looser. */
export function spendReceived({ operation: { spent }, limits }: Budget, bytes: number, advice = NARROW): void {
  const most = 2 * Math.max(limits.bytes, DEFAULT_LIMITS.bytes);
  if ((spent.received += bytes) > most) throw limitExceeded(`The operation reads more than ${most} bytes. ${advice}`);
}

function mostPlannedFields(limits: AllLimits): number {
  return ROOT_FIELDS * Math.max(limits.fields, DEFAULT_LIMITS.fields);
}

function checkPlanning(budget: Budget): void {
  const most = mostPlannedFields(budget.limits);
  if (budget.operation.spent.plannedFields > most)
    throw limitExceeded(`The operation expands to more than ${most} fields. Select fewer.`);
  spendArguments(budget, 0);
}

/** Spends the planning of a field of the document, once, however many parents it has. */
export function spendPlanning(budget: Budget, info: GraphQLResolveInfo): void {
  const { spent, planned } = budget.operation;
  const [node] = info.fieldNodes;
  if (spent.plannedFields <= mostPlannedFields(budget.limits) && !planned.has(node)) {
    // Spent beforehand, so that it stays spent if `measureSelection` throws.
    spent.plannedFields += DEFAULT_LIMITS.fields;
    const size = measureSelection(info, budget.limits);
    spent.plannedFields += size - DEFAULT_LIMITS.fields;
    planned.set(node, size);
  }
  checkPlanning(budget);
}

/** Spends arguments by their length, as the fields that share a variable or a fragment repeat them. */
export function spendArguments({ operation: { spent }, limits }: Budget, characters: number): void {
  const most = 400 * Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
  if ((spent.argumentText += characters) > most)
    throw limitExceeded(`The operation's arguments repeat to more than ${most} characters. Use them in fewer fields.`);
}

export function spendWrites({ operation: { spent }, limits }: Budget, count: number): void {
  if ((spent.writes += count) > limits.listValues || spent.matchedRows > limits.listValues)
    throw limitExceeded(`The operation would write more than ${limits.listValues} rows. Write them in parts.`);
}

/** How many rows the filter of a bulk update or delete may still match. */
export function matchedRowsLeft({ operation: { spent }, limits }: Budget): number {
  return Math.max(limits.listValues - Math.max(spent.writes, spent.matchedRows), 0);
}

/** Spends the rows that a bulk update or delete has read. They stay spent if it fails before it has planned their writes. */
export function spendMatchedRows(budget: Budget, count: number): void {
  const { spent } = budget.operation;
  spent.matchedRows = Math.max(spent.writes, spent.matchedRows) + count;
  spendWrites(budget, 0);
}

function mostWrittenBytes(limits: AllLimits): number {
  return Math.max(limits.bytes, DEFAULT_LIMITS.bytes);
}

export function writtenBytesLeft({ operation: { spent }, limits }: Budget): number {
  return mostWrittenBytes(limits) - spent.writtenBytes;
}

export function spendWrittenBytes({ operation: { spent }, limits }: Budget, bytes: number): void {
  if ((spent.writtenBytes += bytes) > mostWrittenBytes(limits))
    throw limitExceeded(
      `The operation would write more than ${mostWrittenBytes(limits)} bytes, counting a value once for each row that gets it. ${WRITE_IN_PARTS}`,
    );
}

/** Spends statements by which a mutation finds or checks rows. */
export function spendLookup({ operation: { spent }, limits }: Budget, count = 1): void {
  const most = Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
  if ((spent.lookups += count) > most)
    throw limitExceeded(`The operation would look up rows more than ${most} times. Write them in parts.`);
}

function mostInputs(limits: AllLimits): number {
  return 10 * Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
}

export function inputsLeft({ operation: { spent }, limits }: Budget): number {
  return mostInputs(limits) - spent.inputs;
}

/** Spends the items of a mutation's input, which a bulk update repeats for each row, and the linked rows that it reads. */
export function spendInputs({ operation: { spent }, limits }: Budget, count: number): void {
  if ((spent.inputs += count) > mostInputs(limits))
    throw limitExceeded(`The operation's writes involve more than ${mostInputs(limits)} rows. Write them in parts.`);
}

/**
 * Spends a mutation's transaction, which it takes even if it finds no row. It also throws if any other budget is
 * overspent, which the mutation would otherwise learn only after it had read or written rows.
 */
export function spendMutation(budget: Budget): void {
  for (const spend of [spendWrites, spendWrittenBytes, spendLookup, spendInputs]) spend(budget, 0);
  checkReadBudgets(budget);
  checkPlanning(budget);
  // Each mutation that succeeds takes a statement. Twice their limit leaves room for failures and for retries of upserts.
  const most = 2 * Math.max(budget.limits.statements, DEFAULT_LIMITS.statements);
  if (++budget.operation.spent.mutations > most)
    throw limitExceeded(`The operation would run more than ${most} mutations. Send fewer at once.`);
}
