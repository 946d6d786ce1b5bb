import {
  getDirectiveValues,
  GraphQLIncludeDirective,
  GraphQLSkipDirective,
  versionInfo,
  visit,
  type GraphQLResolveInfo,
  type SelectionNode,
  type SelectionSetNode,
  type VariableNode,
} from 'graphql';
import type { Args } from '../common/config.js';
import { own, remember } from '../common/records.js';

export function isIncluded(node: SelectionNode, { variableValues }: GraphQLResolveInfo): boolean {
  if (!node.directives?.length) return true;
  return (
    getDirectiveValues(GraphQLSkipDirective, node, variableValues)?.if !== true &&
    getDirectiveValues(GraphQLIncludeDirective, node, variableValues)?.if !== false
  );
}

function valuesOf(info: GraphQLResolveInfo): Args {
  return (versionInfo.major >= 17 ? info.variableValues.coerced : info.variableValues) as Args;
}

/** Whether the request gives the variable a value, which may be null, or the operation gives it a default. */
export function hasValue(info: GraphQLResolveInfo, { name }: VariableNode): boolean {
  return own(valuesOf(info), name.value) !== undefined;
}

type Mentions = Record<'directiveVariables' | 'fragments' | 'fields', string[]>;

const mentions = new WeakMap<SelectionSetNode, Mentions>();

function mentionsIn(set: SelectionSetNode): Mentions {
  return remember(mentions, set, () => {
    const found: Mentions = { directiveVariables: [], fragments: [], fields: [] };
    visit(set, {
      Directive(node) {
        visit(node, { Variable: ({ name }) => void found.directiveVariables.push(name.value) });
      },
      FragmentSpread: ({ name }) => void found.fragments.push(name.value),
      Field: ({ name }) => void found.fields.push(name.value),
    });
    return found;
  });
}

/** All that decides which fields are selected below the resolver's: parts of the document, and the variables of its directives. */
export function inputsOf(info: GraphQLResolveInfo): { sources: SelectionSetNode[]; variables: Args } {
  const sources = new Set(info.fieldNodes.flatMap((node) => node.selectionSet ?? []));
  const variables = Object.create(null) as Args;
  for (const source of sources) {
    const found = mentionsIn(source);
    for (const name of found.directiveVariables) variables[name] = valuesOf(info)[name];
    for (const name of found.fragments) if (info.fragments[name]) sources.add(info.fragments[name].selectionSet);
  }
  return { sources: [...sources], variables };
}

/** The names of the fields that are selected at any depth below the resolver's field. */
export function fieldNamesBelow(info: GraphQLResolveInfo): Set<string> {
  return new Set(inputsOf(info).sources.flatMap((source) => mentionsIn(source).fields));
}

/** The first variable in an argument of the resolver's field that the request gave no value. */
export function findOmittedVariable(info: GraphQLResolveInfo, argument: string): string | undefined {
  const node = info.fieldNodes[0]?.arguments?.find(({ name }) => name.value === argument);
  const variables: VariableNode[] = [];
  if (node) visit(node.value, { Variable: (variable) => void variables.push(variable) });
  return variables.find((variable) => !hasValue(info, variable))?.name.value;
}
