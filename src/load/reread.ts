import type { GraphQLResolveInfo } from 'graphql';
import type { Args } from '../common/config.js';
import { keyColumnsOf } from '../orm/model/columns.js';
import { identityOf, whereRows } from '../orm/model/keys.js';
import { withoutScopeFilter } from '../orm/model/scopes.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import type { RootInput } from '../plan/planRoot.js';
import { compile } from './compile.js';
import { loadRoot, type RootOptions } from './loadRoot.js';
import { optionsFromContext, type ResolverConfig } from './resolving.js';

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

/** Reads the field's value through the compiler. */
export async function readSelection(call: Call, { inlineRows, ...input }: ReadInput, extra?: Find): Promise<unknown> {
  const { model, config, context } = call;
  const find = compile({ ...call, ...input, isFinal: true });
  return loadRoot(
    model,
    { ...find, ...optionsFromContext(config, context), ...extra },
    { inlineRows, onRows: call.onRows },
  );
}

/** Reads the field's selection as a list of rows, whatever its type. */
export function readRows(call: Call, input: ReadInput, extra?: Find): Promise<Row[]> {
  return readSelection(call, { ...input, list: true }, extra) as Promise<Row[]>;
}

/**
 * Reads the selection of rows that are already chosen, in their order. The policy still holds, but the model's own scope
 * does not, since a write may just have moved a row out of it.
 */
export async function reread(call: Call, rows: readonly Row[], extra?: Find): Promise<Row[]> {
  if (rows.length === 0) return [];
  const model = withoutScopeFilter(call.model);
  const hasKey = keyColumnsOf(model).length > 0;
  const which = hasKey ? { where: whereRows(model, rows) } : { inlineRows: rows };
  const found = await readRows({ ...call, model }, { args: {}, ...which }, { ...extra, paranoid: false });
  if (!hasKey || found.length < 2) return found;
  const positions = new Map(rows.map((row, index) => [identityOf(model, row), index]));
  const placed = found.map((row) => ({ row, at: positions.get(identityOf(model, row)) ?? rows.length }));
  return placed.sort((a, b) => a.at - b.at).map(({ row }) => row);
}
