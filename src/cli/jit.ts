import {
  getNamedType,
  getNullableType,
  getOperationAST,
  isLeafType,
  isListType,
  OperationTypeNode,
  TypeInfo,
  visit,
  visitWithTypeInfo,
  type ASTVisitor,
  type DocumentNode,
  type ExecutionArgs,
  type GraphQLSchema,
} from 'graphql';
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
    const byName = remember(compiled, document, () => new Map<string | undefined, CompiledQuery | false>());
    const query = remember(byName, name, () => {
      const result = isCompilable(schema, document) && jit.compileQuery(schema, document, name);
      return result && jit.isCompiledQuery(result) && result;
    });
    return query ? query.query(args.rootValue, args.contextValue, args.variableValues) : fallback(args);
  };
}

/** Whether the document has only parts that the compiler is known to get right, in little time and memory. */
function isCompilable(schema: GraphQLSchema, document: DocumentNode): boolean {
  const types = new TypeInfo(schema);
  let [spreads, hasVariables, hasObjectVariable, hasScalarObject] = [0, false, false, false];
  const isLeafHere = (): boolean => isLeafType(getNamedType(types.getInputType()));
  const visitor: ASTVisitor = {
    // It expands fragments before our limits can refuse them, and each spread can multiply the work.
    FragmentSpread: () => void spreads++,
    // It expands a variable's input type too, and never ends on one that refers to itself, as a `where` does.
    VariableDefinition() {
      hasVariables = true;
      hasObjectVariable ||= !isLeafHere();
    },
    // It loses a variable that stands inside a JSON value.
    ObjectValue: () => void (hasScalarObject ||= isLeafHere()),
    ListValue: () => void (hasScalarObject ||= !isListType(getNullableType(types.getParentInputType()))),
  };
  visit(document, visitWithTypeInfo(types, visitor));
  return spreads <= MAX_SPREADS && !hasObjectVariable && !(hasVariables && hasScalarObject);
}
