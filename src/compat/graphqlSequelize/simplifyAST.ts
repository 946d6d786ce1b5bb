import {
  Kind,
  valueFromASTUntyped,
  type FieldNode,
  type FragmentSpreadNode,
  type GraphQLResolveInfo,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { own, toList } from '../../common/records.js';
import type { Untyped } from '../../orm/types.js';
import { withPrototypes } from './scalars.js';

export interface SimpleField {
  /** By response key. */
  fields: Record<string, SimpleField>;
  args: Record<string, Untyped>;
  /** The field's name, where the response key is an alias. */
  key?: string;
  readonly $parent?: SimpleField;
}

type Surroundings = Partial<Pick<GraphQLResolveInfo, 'fragments' | 'variableValues'>>;
type Selecting = { readonly selectionSet?: SelectionSetNode | undefined } | FragmentSpreadNode;

/** As in that library, a number stays text unless it stands in an object. */
function simplifyValue(node: ValueNode, info: Surroundings): unknown {
  if (node.kind === Kind.LIST) return node.values.map((item) => simplifyValue(item, info));
  if ('value' in node) return node.value;
  return withPrototypes(valueFromASTUntyped(node, info.variableValues));
}

/** The selection below one or several nodes, with fragments merged in. Directives are not applied. */
export function simplifyAST(nodes: Selecting | readonly Selecting[], info: Surroundings | null = {}): SimpleField {
  const root: SimpleField = { fields: {}, args: {} };
  const addSelections = (into: SimpleField, node: Selecting, seen = new Set<unknown>()): void => {
    const set =
      'kind' in node && node.kind === Kind.FRAGMENT_SPREAD
        ? info?.fragments?.[node.name.value]?.selectionSet
        : (node as FieldNode).selectionSet;
    if (seen.size === seen.add(set).size) return;
    for (const selection of set?.selections ?? []) {
      if (selection.kind !== Kind.FIELD) {
        addSelections(into, selection, seen);
        continue;
      }
      const key = (selection.alias ?? selection.name).value;
      const field = own(into.fields, key) ?? { fields: {}, args: {} };
      Object.defineProperty(into.fields, key, { value: field, enumerable: true, writable: true, configurable: true });
      if (selection.alias) field.key = selection.name.value;
      field.args = Object.fromEntries(
        toList(selection.arguments).map(({ name, value }) => [name.value, simplifyValue(value, info ?? {})]),
      );
      if (into !== root) Object.defineProperty(field, '$parent', { value: into, configurable: true });
      addSelections(field, selection);
    }
  };
  for (const node of toList(nodes)) addSelections(root, node);
  return (Array.isArray(nodes) ? { fields: root.fields } : root) as SimpleField;
}
