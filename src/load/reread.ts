import attempt from 'lodash/attempt.js';
import { newOperation } from '../access/operation.js';
import type { Args } from '../common/config.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { valueOf } from '../orm/model/instances.js';
import { allOf, withoutScopeFilter } from '../orm/model/scopes.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import { identityOf, whereRows } from '../orm/sql/keys.js';
import type { Find, Row, SharedOptions } from '../orm/types.js';
import { planRoot } from '../plan/planRoot.js';
import { beginRequest, type RootInput } from '../plan/request.js';
import { applyEdits } from '../query/applyEdits.js';
import { compile } from '../query/bind.js';
import type { QueryNode } from '../query/queryNode.js';
import { beginLoad, type LoadContext } from './context.js';
import { complete, loadRoot } from './load.js';
import { optionsFromContext, type ResolverConfig } from './resolving.js';
import { eachOnce } from './rowGroups.js';

/** A call of a generated resolver. */
export interface Call extends Pick<RootInput, 'model' | 'info' | 'needs'>, Pick<LoadContext, 'onRows'> {
  readonly config: ResolverConfig;
  readonly context: unknown;
}

interface ReadInput extends Pick<RootInput, 'where' | 'single' | 'list'>, Pick<QueryNode, 'inlineRows'> {
  /** Replaces the field's own. */
  readonly args: Args;
}

function run({ config, context, onRows }: Call, query: QueryNode, edits?: Find): Promise<unknown> {
  const isEdited = edits !== undefined || config.contextToOptions !== undefined;
  const edited = isEdited ? applyEdits(query, { ...optionsFromContext(config, context), ...edits }) : query;
  return loadRoot(edited, { onRows });
}

/** Reads the field's value through the compiler. */
export async function readSelection(call: Call, { inlineRows, ...input }: ReadInput, edits?: Find): Promise<unknown> {
  return run(call, { ...compile({ ...call, ...input }), inlineRows }, edits);
}

/** Reads the field's selection as a list of rows, whatever its type. */
export function readRows(call: Call, input: ReadInput, edits?: Find): Promise<Row[]> {
  return readSelection(call, { ...input, list: true }, edits) as Promise<Row[]>;
}

/**
 * The node that reads the field's selection of rows that are chosen later. The policy still holds. The conditions and joins
 * of the model's scope do not, since a write may have moved a row out of it.
 */
export function rereadQuery(call: Call): QueryNode {
  return compile(rereadInput(call));
}

const rereadInput = (call: Call): RootInput => ({
  ...call,
  model: withoutScopeFilter(call.model),
  args: {},
  list: true,
});

/** Puts the plan for `rereadQuery` into the cache while the caller next waits, which is usually for the database. */
export function planRereadAtNextWait(call: Call): void {
  setImmediate(() => {
    // The client pays for the later request alone, which also meets any error again.
    const operation = newOperation();
    attempt(() => planRoot(beginRequest(rereadInput(call), operation)));
  });
}

/** Reads the selection of `rows`, in their order. A `where` in `edits` is a further condition. */
export async function runReread(call: Call, query: QueryNode, rows: readonly Row[], edits?: Find): Promise<Row[]> {
  const { model } = query;
  const hasKey = keyColumnsOf(model).length > 0;
  const where = allOf([hasKey ? whereRows(model, rows) : undefined, edits?.where]);
  const source = hasKey ? query : { ...query, inlineRows: rows };
  const found = (await run(call, source, { ...edits, where, paranoid: false })) as Row[];
  if (!hasKey || found.length < 2) return found;
  const positions = new Map(rows.map((row, index) => [identityOf(model, row), index]));
  const placed = found.map((row) => ({ row, at: positions.get(identityOf(model, row)) ?? rows.length }));
  return placed.sort((a, b) => a.at - b.at).map(({ row }) => row);
}

/** What `runReread` gives, copied from `rows`. They must hold, as stored, all that the plan selects. */
export async function copySelection({ onRows }: Call, query: QueryNode, rows: readonly Row[]): Promise<Row[]> {
  const names = (query.attributes ?? []).map(nameOfSelected);
  const copies = rows.map((row) => Object.fromEntries(names.map((name) => [name, valueOf(row, name)])));
  // This counts the rows against the limits and gives each value its field's name, as for rows that a statement has just read.
  await complete({ ...beginLoad(query, false), onRows }, eachOnce(copies), query);
  return copies;
}

/** Reads the selection of rows that are already chosen, in their order. */
export async function reread(call: Call, rows: readonly Row[], shared?: SharedOptions): Promise<Row[]> {
  return rows.length === 0 ? [] : runReread(call, rereadQuery(call), rows, shared);
}
