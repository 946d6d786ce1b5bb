import type { GraphQLResolveInfo } from 'graphql';
import type { Args } from '../common/config.js';
import { loadRoot } from '../load/findRows.js';
import { compile } from '../load/compile.js';
import { optionsFromContext, type ResolverOptions } from '../load/resolver.js';
import { keyColumnsOf } from '../orm/columns.js';
import { identityOf, whereRows } from '../orm/keys.js';
import { withoutScopeFilter } from '../orm/scopes.js';
import type { AnyModel, Find, Row } from '../orm/types.js';

/** A call of a generated resolver. */
export interface Call {
  readonly config: ResolverOptions;
  readonly model: AnyModel;
  readonly context: unknown;
  readonly info: GraphQLResolveInfo;
  readonly needs?: readonly string[];
}

/** Reads the field's selection as a list of rows. `args` replaces the field's own. */
export async function readRows(
  call: Call,
  input: { args: Args; where?: Find['where']; standIns?: readonly Row[] },
  extra?: Find,
): Promise<Row[]> {
  const { model, config, context } = call;
  const find = compile({ ...call, args: input.args, where: input.where, list: true });
  return (await loadRoot(
    model,
    { ...find, ...optionsFromContext(config, context), ...extra },
    { standIns: input.standIns },
  )) as Row[];
}

/**
 * Reads the selection of rows that are already chosen, in their order. The policy still holds, but the model's own scope
 * does not, since a write may just have moved a row out of it.
 */
export async function reread(call: Call, rows: readonly Row[], extra?: Find): Promise<Row[]> {
  if (rows.length === 0) return [];
  const model = withoutScopeFilter(call.model);
  const hasKey = keyColumnsOf(model).length > 0;
  const which = hasKey ? { where: whereRows(model, rows) } : { standIns: rows };
  const found = await readRows({ ...call, model }, { args: {}, ...which }, { ...extra, paranoid: false });
  if (!hasKey || found.length < 2) return found;
  const positions = new Map(rows.map((row, index) => [identityOf(model, row), index]));
  const placed = found.map((row) => ({ row, at: positions.get(identityOf(model, row)) ?? rows.length }));
  return placed.sort((a, b) => a.at - b.at).map(({ row }) => row);
}
