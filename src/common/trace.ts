import { AsyncLocalStorage } from 'node:async_hooks';
import createDebug from 'debug';
import type { ExecutionResult } from 'graphql';

export const debug = createDebug('sequelize-lookahead');

/** One statement that an operation ran. */
export interface TraceEntry {
  sql: string;
  rows: number;
  ms: number;
}

const traces = new AsyncLocalStorage<TraceEntry[]>();

/** The list to report statements to, if the operation runs under `withExplain`. */
export function currentTrace(): TraceEntry[] | undefined {
  return traces.getStore();
}

export function millisecondsSince(start: number): number {
  return Math.round((performance.now() - start) * 100) / 100;
}

/**
 * Wraps an `execute` function, so that each response reports its statements, rows and times in `extensions.lookahead`.
 * That shows clients your SQL, so keep it to development.
 *
 * @example
 * createYoga({ schema, plugins: [{ onExecute: ({ executeFn, setExecuteFn }) => setExecuteFn(withExplain(executeFn)) }] });
 */
export function withExplain<Args, Result>(execute: (args: Args) => Result): (args: Args) => Promise<Awaited<Result>> {
  return async (args): Promise<Awaited<Result>> => {
    const statements: TraceEntry[] = [];
    const start = performance.now();
    const result = await traces.run(statements, () => execute(args));
    if (typeof result !== 'object' || result === null || Symbol.asyncIterator in result) return result;
    const rows = statements.reduce((sum, statement) => sum + statement.rows, 0);
    const lookahead = { statements, rows, ms: millisecondsSince(start) };
    return { ...result, extensions: { ...(result as ExecutionResult).extensions, lookahead } };
  };
}
