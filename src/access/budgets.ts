import type { FieldNode, GraphQLError } from 'graphql';
import { DEFAULT_LIMITS, type AllLimits } from '../common/config.js';
import { limitExceeded } from '../common/errors.js';
import { byteSizeOf } from '../common/records.js';
import { valueOf } from '../orm/model/instances.js';
import type { Row } from '../orm/types.js';
import type { Operation, Spent } from './operation.js';

/** What one object adds to an answer. */
export interface Cost {
  readonly values: number;
  /** Leaves and others, since a null or an empty list takes room too. */
  readonly fields: number;
  /** The bytes that do not depend on the row. */
  readonly bytes: number;
  /** The properties to measure, each with the number of fields that show it. */
  readonly columns: readonly (readonly [name: string, times: number])[];
}

export const NO_COST: Cost = { values: 0, fields: 0, bytes: 0, columns: [] };

const NARROW = 'Narrow it with "where" and "limit", select less, or use pages.';

export const WRITE_IN_PARTS = 'Write fewer rows in each operation.';

/** An operation may plan this many times what one root field may select. */
const ROOT_FIELDS = 5;

/** The work on relations that an operation may do, and the further work that each parent in its longest list allows. */
const RELATION_WORK = { base: 250_000, perParent: 3 };

function checkRelationWork({ relationWork, mostParents }: Spent, limits: AllLimits): void {
  if (relationWork <= RELATION_WORK.base) return;
  const growth = Math.max(
    1,
    ...(['rows', 'values', 'statements'] as const).map((name) => limits[name] / DEFAULT_LIMITS[name]),
  );
  // An allowance for every list would let aliases of the parents' field multiply it.
  if (relationWork > growth * RELATION_WORK.base + RELATION_WORK.perParent * mostParents)
    throw limitExceeded(
      `The operation selects too many relations on too many rows, up to ${mostParents} in one field. Select fewer relations or aliases, or use pages.`,
    );
}

function checkAnswer({ spent, estimated }: Operation, limits: AllLimits): void {
  if (spent.bytes > limits.bytes) for (const correction of estimated.splice(0)) spent.bytes += correction();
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

function tooManyStatements(limits: AllLimits): GraphQLError {
  return limitExceeded(
    `The operation needs more than ${limits.statements} statements. Ask for fewer fields or aliases at once.`,
  );
}

/** Throws if a budget for reading is overspent, so that no work is begun for a statement that would be refused. */
export function checkReadBudgets(operation: Operation, limits: AllLimits): void {
  checkAnswer(operation, limits);
  spendReceived(operation, limits, 0);
  if (operation.spent.statements > limits.statements) throw tooManyStatements(limits);
}

export function spendStatement(operation: Operation, limits: AllLimits): void {
  checkReadBudgets(operation, limits);
  if (++operation.spent.statements > limits.statements) throw tooManyStatements(limits);
}

/** Spends the work that the relations of `parents` rows will take, before any of them is loaded. */
export function spendRelationWork(
  { spent }: Operation,
  limits: AllLimits,
  workPerParent: number,
  parents: number,
): void {
  if (workPerParent === 0) return;
  spent.relationWork += workPerParent * parents;
  spent.mostParents = Math.max(spent.mostParents, parents);
  checkRelationWork(spent, limits);
}

/** Spends `count` objects of the answer. */
export function spendObjects(operation: Operation, limits: AllLimits, count: number): void {
  operation.spent.objects += count;
  checkAnswer(operation, limits);
}

/** Spends what `count` objects hold, whatever their rows. */
export function spendCost(operation: Operation, limits: AllLimits, cost: Cost, count: number): void {
  const { spent } = operation;
  spent.values += cost.values * count;
  spent.fields += cost.fields * count;
  spent.bytes += cost.bytes * count;
  checkAnswer(operation, limits);
}

type Shown = readonly { readonly rows: readonly Row[]; readonly occurrences: number }[];

/** The bytes of the columns as the answer repeats them, by `measure`. It stops counting past `most`. */
function bytesOf(
  { columns }: Cost,
  groups: Shown,
  measure: (value: unknown, times: number) => number,
  most: number,
): number {
  let bytes = 0;
  for (const [name, times] of columns) {
    for (const { rows, occurrences } of groups) {
      for (const row of rows) {
        const value = valueOf(row, name);
        if ((bytes += measure(value, times * occurrences) * times * occurrences) > most) return bytes;
      }
    }
  }
  return bytes;
}

/** Spends the text and binary of rows. Text is taken at three bytes a character, until that comes near the limit. */
export function spendBytes(operation: Operation, limits: AllLimits, cost: Cost, groups: Shown): void {
  const { spent, estimated } = operation;
  const atMost = (value: unknown, times: number): number => {
    if (typeof value === 'string') return value.length * 3;
    if (Array.isArray(value)) spent.values += Math.max(value.length - 1, 0) * times;
    return byteSizeOf(value);
  };
  const estimate = bytesOf(cost, groups, atMost, 3 * limits.bytes);
  spent.bytes += estimate;
  if (estimate > 0) estimated.push(() => bytesOf(cost, groups, byteSizeOf, limits.bytes) - estimate);
  checkAnswer(operation, limits);
}

/** Spends bytes as they arrive from the database. Resolvers may need more than the answer shows, so this is looser. */
export function spendReceived({ spent }: Operation, limits: AllLimits, bytes: number, advice = NARROW): void {
  const most = 2 * Math.max(limits.bytes, DEFAULT_LIMITS.bytes);
  if ((spent.received += bytes) > most) throw limitExceeded(`The operation reads more than ${most} bytes. ${advice}`);
}

function mostPlannedFields(limits: AllLimits): number {
  return ROOT_FIELDS * Math.max(limits.fields, DEFAULT_LIMITS.fields);
}

function checkPlanning(operation: Operation, limits: AllLimits): void {
  const most = mostPlannedFields(limits);
  if (operation.spent.plannedFields > most)
    throw limitExceeded(`The operation expands to more than ${most} fields. Select fewer.`);
  spendArguments(operation, limits, 0);
}

/** Spends the planning of a field of the document, once, however many parents it has. */
export function spendPlanning(
  operation: Operation,
  limits: AllLimits,
  node: FieldNode | undefined,
  measure: () => number,
): void {
  const { spent, planned } = operation;
  if (spent.plannedFields <= mostPlannedFields(limits) && !planned.has(node)) {
    // A selection that is refused has cost its measuring.
    spent.plannedFields += DEFAULT_LIMITS.fields;
    const size = measure();
    spent.plannedFields += size - DEFAULT_LIMITS.fields;
    planned.set(node, size);
  }
  checkPlanning(operation, limits);
}

/** Spends arguments by their length, as the fields that share a variable or a fragment repeat them. */
export function spendArguments({ spent }: Operation, limits: AllLimits, characters: number): void {
  const most = 400 * Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
  if ((spent.argumentText += characters) > most)
    throw limitExceeded(`The operation's arguments repeat to more than ${most} characters. Use them in fewer fields.`);
}

export function spendWrites({ spent }: Operation, limits: AllLimits, count: number): void {
  if ((spent.writes += count) > limits.listValues || spent.matchedRows > limits.listValues)
    throw limitExceeded(`The operation would write more than ${limits.listValues} rows. Write them in parts.`);
}

/** How many rows the filter of a bulk update or delete may still match. */
export function matchedRowsLeft({ spent }: Operation, limits: AllLimits): number {
  return Math.max(limits.listValues - Math.max(spent.writes, spent.matchedRows), 0);
}

/** Spends the rows that a bulk update or delete has read. They stay spent if it fails before it has planned their writes. */
export function spendMatchedRows(operation: Operation, limits: AllLimits, count: number): void {
  const { spent } = operation;
  spent.matchedRows = Math.max(spent.writes, spent.matchedRows) + count;
  spendWrites(operation, limits, 0);
}

function mostWrittenBytes(limits: AllLimits): number {
  return Math.max(limits.bytes, DEFAULT_LIMITS.bytes);
}

export function writtenBytesLeft({ spent }: Operation, limits: AllLimits): number {
  return mostWrittenBytes(limits) - spent.writtenBytes;
}

export function spendWrittenBytes(operation: Operation, limits: AllLimits, bytes: number): void {
  operation.spent.writtenBytes += bytes;
  if (writtenBytesLeft(operation, limits) < 0)
    throw limitExceeded(
      `The operation would write more than ${mostWrittenBytes(limits)} bytes, counting a value once for each row that gets it. ${WRITE_IN_PARTS}`,
    );
}

/** Spends statements by which a mutation finds or checks rows. */
export function spendLookup({ spent }: Operation, limits: AllLimits, count = 1): void {
  const most = Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
  if ((spent.lookups += count) > most)
    throw limitExceeded(`The operation would look up rows more than ${most} times. Write them in parts.`);
}

function mostInputs(limits: AllLimits): number {
  return 10 * Math.max(limits.listValues, DEFAULT_LIMITS.listValues);
}

export function inputsLeft({ spent }: Operation, limits: AllLimits): number {
  return mostInputs(limits) - spent.inputs;
}

/** Spends the items of a mutation's input, which a bulk update repeats for each row, and the linked rows that it reads. */
export function spendInputs(operation: Operation, limits: AllLimits, count: number): void {
  operation.spent.inputs += count;
  if (inputsLeft(operation, limits) < 0)
    throw limitExceeded(`The operation's writes involve more than ${mostInputs(limits)} rows. Write them in parts.`);
}

/**
 * Spends a mutation's transaction, which it takes even if it finds no row. It also throws if any other budget is
 * overspent, which the mutation would otherwise learn only after it had read or written rows.
 */
export function spendMutation(operation: Operation, limits: AllLimits): void {
  for (const spend of [spendWrites, spendWrittenBytes, spendLookup, spendInputs]) spend(operation, limits, 0);
  checkReadBudgets(operation, limits);
  checkPlanning(operation, limits);
  // One that succeeds takes a statement to read its result. The other half is for failures and for retries of upserts.
  const most = 2 * Math.max(limits.statements, DEFAULT_LIMITS.statements);
  if (++operation.spent.mutations > most)
    throw limitExceeded(`The operation would run more than ${most} mutations. Send fewer at once.`);
}
