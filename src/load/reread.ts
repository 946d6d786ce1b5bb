import type { GraphQLResolveInfo } from 'graphql';
import type { Recheck } from '../access/request.js';
import type { Args } from '../common/config.js';
import { valueOf } from '../orm/bridge/instances.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { identityOf, whereRows } from '../orm/model/keys.js';
import { allOf, withoutScopeFilter } from '../orm/model/scopes.js';
import { nameOfSelected } from '../orm/sql/expressions.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { fieldPlanOf } from '../plan/fieldPlan.js';
import type { RootInput } from '../plan/planRoot.js';
import { beginLoad } from './begin.js';
import { compile } from './compile.js';
import { complete } from './load.js';
import { loadRoot, type RootOptions } from './loadRoot.js';
import { optionsFromContext, type ResolverConfig } from './resolving.js';
import { eachOnce } from './rowGroups.js';

/** A call of a generated resolver. */
export interface Call {
  readonly config: ResolverConfig;
  readonly model: AnyModel;
  readonly context: unknown;
  readonly info: GraphQLResolveInfo;
  readonly needs?: readonly string[];
  readonly onRows?: RootOptions['onRows'];
}

interface ReadInput extends Pick<RootInput, 'where' | 'single' | 'list'>, Pick<RootOptions, 'inlineRows'> {
  /** Replaces the field's own. */
  readonly args: Args;
}

function runPlan(call: Call, find: Find, inlineRows: RootOptions['inlineRows'], extra?: Find): Promise<unknown> {
  const { model, config, context, onRows } = call;
  return loadRoot(model, { ...find, ...optionsFromContext(config, context), ...extra }, { inlineRows, onRows });
}

/** Reads the field's value through the compiler. */
export async function readSelection(call: Call, { inlineRows, ...input }: ReadInput, extra?: Find): Promise<unknown> {
  return runPlan(call, compile({ ...call, ...input, isFinal: true }), inlineRows, extra);
}

/** Reads the field's selection as a list of rows, whatever its type. */
export function readRows(call: Call, input: ReadInput, extra?: Find): Promise<Row[]> {
  return readSelection(call, { ...input, list: true }, extra) as Promise<Row[]>;
}

/** The findOptions that reads the field's selection of rows that are chosen later. */
export interface RereadPlan {
  readonly call: Call;
  readonly find: Find;
}

/** The policy still holds. The conditions and joins of the model's scope do not, since a write may have moved a row out of it. */
export function planReread(given: Call, rechecks?: Recheck[]): RereadPlan {
  const call = { ...given, model: withoutScopeFilter(given.model) };
  return { call, find: compile({ ...call, args: {}, list: true, isFinal: true, rechecks }) };
}

/** Reads the selection of `rows`, in their order. A `where` in `extra` is a further condition. */
export async function runReread({ call, find }: RereadPlan, rows: readonly Row[], extra?: Find): Promise<Row[]> {
  const { model } = call;
  const hasKey = keyColumnsOf(model).length > 0;
  const where = allOf([hasKey ? whereRows(model, rows) : undefined, find.where, extra?.where]);
  const found = (await runPlan(call, find, hasKey ? undefined : rows, { ...extra, where, paranoid: false })) as Row[];
  if (!hasKey || found.length < 2) return found;
  const positions = new Map(rows.map((row, index) => [identityOf(model, row), index]));
  const placed = found.map((row) => ({ row, at: positions.get(identityOf(model, row)) ?? rows.length }));
  return placed.sort((a, b) => a.at - b.at).map(({ row }) => row);
}

/** What `runReread` gives, copied from `rows`. They must hold, as stored, all that the plan selects. */
export async function copySelection({ call, find }: RereadPlan, rows: readonly Row[], shared: Find): Promise<Row[]> {
  const names = (find.attributes ?? []).map(nameOfSelected);
  const copies = rows.map((row) => Object.fromEntries(names.map((name) => [name, valueOf(row, name)])));
  const load = { ...beginLoad(call.model, fieldPlanOf(find), shared, false), onRows: call.onRows };
  // This counts the rows against the limits and gives each value its field's name, as for rows that a statement has just read.
  await complete(load, eachOnce(copies), call.model, find);
  return copies;
}

/** Reads the selection of rows that are already chosen, in their order. */
export async function reread(call: Call, rows: readonly Row[], extra?: Find): Promise<Row[]> {
  return rows.length === 0 ? [] : runReread(planReread(call), rows, extra);
}
