import { execute, parse, validate } from 'graphql';
import { compileQuery, isCompiledQuery } from 'graphql-jit';

function parseValid(schema, source) {
  const document = parse(source);
  const [error] = validate(schema, document);
  if (error) throw error;
  return document;
}

/** A document is parsed and validated once, as a server would cache it. Each run executes it anew. */
export function interpreted(schema, source, makeContext = () => ({})) {
  const document = parseValid(schema, source);
  return (variableValues) => execute({ schema, document, variableValues, contextValue: makeContext() });
}

export function compiled(schema, source, makeContext = () => ({})) {
  const query = compileQuery(schema, parseValid(schema, source));
  if (!isCompiledQuery(query)) throw query.errors[0];
  return (variables) => query.query(undefined, makeContext(), variables);
}

/** A contender under graphql-js, and the same under graphql-jit. */
export function underBoth(name, schema, documentOf, extra = {}) {
  return [
    { name, prepare: (workload) => interpreted(schema, documentOf(workload)), ...extra },
    { name: `${name}, jit`, prepare: (workload) => compiled(schema, documentOf(workload)), ...extra },
  ];
}
