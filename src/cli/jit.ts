import { getOperationAST, OperationTypeNode, visit, type DocumentNode, type ExecutionArgs } from 'graphql';
import type { CompiledQuery } from 'graphql-jit';
import { remember } from '../common/records.js';

type Execute = (args: ExecutionArgs) => unknown;

const MAX_SPREADS = 16;

/** Makes an `execute` that compiles each document once, if graphql-jit is installed. Yoga caches the documents. */
export async function loadJit(): Promise<((fallback: Execute) => Execute) | undefined> {
  const jit = await import('graphql-jit').catch(() => undefined);
  if (!jit) return undefined;
  const compiled = new WeakMap<DocumentNode, Map<string | undefined, CompiledQuery | false>>();
  return (fallback) => (args) => {
    const { schema, document } = args;
    const name = args.operationName ?? undefined;
    if (getOperationAST(document, name)?.operation !== OperationTypeNode.QUERY) return fallback(args);
    const query = remember(
      remember(compiled, document, () => new Map<string | undefined, CompiledQuery | false>()),
      name,
      () => {
        const result = isSmall(document) && jit.compileQuery(schema, document, name);
        return result && jit.isCompiledQuery(result) && result;
      },
    );
    return query ? query.query(args.rootValue, args.contextValue, args.variableValues) : fallback(args);
  };
}

/** The compiler expands fragments before our limits can refuse them, and each spread can multiply the work. */
function isSmall(document: DocumentNode): boolean {
  let spreads = 0;
  visit(document, { FragmentSpread: () => void spreads++ });
  return spreads <= MAX_SPREADS;
}
