import {
  getDirectiveValues,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  versionInfo,
  visit,
  type GraphQLResolveInfo,
  type SelectionNode,
} from 'graphql';
import type { Args } from '../common/config.js';

export function isIncluded(node: SelectionNode, { variableValues }: GraphQLResolveInfo): boolean {
  if (!node.directives?.length) return true;
  return (
    getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if !== true &&
    getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if !== false
  );
}

/** The first variable in an argument of the resolver's field that the request gave no value. */
export function findOmittedVariable(info: GraphQLResolveInfo, argument: string): string | undefined {
  const values = (versionInfo.major >= 17 ? info.variableValues.coerced : info.variableValues) as Args;
  const node = info.fieldNodes[0]?.arguments?.find(({ name }) => name.value === argument);
  let omitted: string | undefined;
  if (node) {
    visit(node.value, {
      Variable({ name }) {
        if (!Object.hasOwn(values, name.value) || values[name.value] === undefined) omitted ??= name.value;
      },
    });
  }
  return omitted;
}
