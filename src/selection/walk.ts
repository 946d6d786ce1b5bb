import {
  getArgumentValues,
  isAbstractType,
  Kind,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { parseResolveInfo, type FieldsByTypeName } from 'graphql-parse-resolve-info';
import type { Args } from '../common/config.js';
import { remember } from '../common/records.js';
import { checkExactLiterals, checkFragmentArguments } from './literals.js';
import { markOmitted } from './omitted.js';
import { isIncluded } from './variables.js';

/** One field of the response, as the document and the schema declare it. */
export interface DocumentField {
  readonly parentType: GraphQLObjectType;
  readonly definition: GraphQLField<unknown, unknown>;
  /** All that stand under its response key. */
  readonly nodes: readonly FieldNode[];
}

/** A field with everything that one request selects below it. */
export interface Selection extends DocumentField {
  /** The fields that an object of the given type answers with. */
  fieldsFor(type: GraphQLObjectType): readonly Selection[];
}

/** The field's arguments as the client sent them. */
export function argumentsOf(info: GraphQLResolveInfo, { definition, nodes: [node] }: DocumentField): Args {
  if (!node || definition.args.length === 0) return {};
  return markOmitted(info, node, getArgumentValues(definition, node, info.variableValues));
}

/** The field as `Type.field`, for messages. */
export function labelOf({ parentType, definition }: DocumentField): string {
  return `${parentType.name}.${definition.name}`;
}

/** The response keys under which a field selects `__typename`, which is no field of any type. */
export function typenameKeysOf(info: GraphQLResolveInfo, { nodes }: Selection): string[] {
  const keys = new Set<string>();
  const sets = new Set(nodes.map((node) => node.selectionSet));
  for (const set of sets) {
    for (const node of set?.selections ?? []) {
      if (!isIncluded(node, info)) continue;
      if (node.kind === Kind.FRAGMENT_SPREAD) sets.add(info.fragments[node.name.value]?.selectionSet);
      else if (node.kind === Kind.INLINE_FRAGMENT) sets.add(node.selectionSet);
      else if (node.name.value === '__typename') keys.add((node.alias ?? node.name).value);
    }
  }
  return [...keys];
}

interface Walk {
  readonly info: GraphQLResolveInfo;
  /** The document's field nodes, by the aliases that `normalizeInfo` gave them. */
  readonly nodes: ReadonlyMap<string, FieldNode>;
}

/**
 * Copies the selection into a form in which `parseResolveInfo` makes no mistakes. Every field gets an alias of its own,
 * since the library loses one called `constructor` and mixes up fields of different types. Directives are applied here,
 * since it cannot read graphql 17's variables.
 */
function normalizeInfo(info: GraphQLResolveInfo, nodes: Map<string, FieldNode>): GraphQLResolveInfo {
  const fragments: Record<string, FragmentDefinitionNode> = Object.create(null) as Record<string, never>;

  function copySet(set: SelectionSetNode): SelectionSetNode {
    return { kind: set.kind, selections: set.selections.filter((node) => isIncluded(node, info)).map(copy) };
  }

  function copyField(node: FieldNode): FieldNode {
    const alias = `_${nodes.size}`;
    nodes.set(alias, node);
    const selectionSet = node.selectionSet && copySet(node.selectionSet);
    return {
      kind: node.kind,
      name: node.name,
      arguments: node.arguments,
      alias: { kind: Kind.NAME, value: alias },
      selectionSet,
    };
  }

  function copy(node: SelectionNode): SelectionNode {
    if (node.kind === Kind.FIELD) return copyField(node);
    if (node.kind === Kind.INLINE_FRAGMENT)
      return { ...node, directives: [], selectionSet: copySet(node.selectionSet) };
    const fragment = info.fragments[node.name.value];
    if (fragment) fragments[node.name.value] ??= { ...fragment, selectionSet: copySet(fragment.selectionSet) };
    return { ...node, directives: [] };
  }

  return { ...info, fieldNodes: info.fieldNodes.map(copyField), fragments };
}

function applies(schema: GraphQLSchema, typeName: string, type: GraphQLObjectType): boolean {
  if (typeName === type.name) return true;
  const condition = schema.getType(typeName);
  return isAbstractType(condition) && schema.isSubType(condition, type);
}

/** Merges the library's trees by response key, as the executor does. */
function merge(walk: Walk, byTypes: readonly FieldsByTypeName[], type: GraphQLObjectType): Selection[] {
  const groups = new Map<
    string,
    { definition: Selection['definition']; nodes: FieldNode[]; below: FieldsByTypeName[] }
  >();
  for (const byType of byTypes) {
    for (const typeName in byType) {
      if (!applies(walk.info.schema, typeName, type)) continue;
      for (const tree of Object.values(byType[typeName] ?? {})) {
        const node = walk.nodes.get(tree.alias);
        const definition = type.getFields()[tree.name];
        if (!node || !definition) continue;
        const group = remember(groups, (node.alias ?? node.name).value, () => ({ definition, nodes: [], below: [] }));
        if (group.nodes.length === 0) checkExactLiterals(node, definition);
        group.nodes.push(node);
        group.below.push(tree.fieldsByTypeName);
      }
    }
  }
  return [...groups.values()].map(({ definition, nodes, below }) => {
    let byType: Map<GraphQLObjectType, Selection[]> | undefined;
    const fieldsFor = (inner: GraphQLObjectType): Selection[] =>
      remember((byType ??= new Map<GraphQLObjectType, Selection[]>()), inner, () => merge(walk, below, inner));
    return { parentType: type, definition, nodes, fieldsFor };
  });
}

function expand(info: GraphQLResolveInfo): Selection | undefined {
  const nodes = new Map<string, FieldNode>();
  const tree = parseResolveInfo(normalizeInfo(info, nodes), { keepRoot: true }) as FieldsByTypeName;
  return merge({ info, nodes }, [tree], info.parentType)[0];
}

/** The selection tree of the field that `info` describes. It is expanded when its fields are first read, so measure it first. */
export function walkSelection(info: GraphQLResolveInfo): Selection {
  const { parentType, fieldName, fieldNodes: nodes } = info;
  const definition = parentType.getFields()[fieldName];
  if (!definition || !nodes[0]) throw new Error(`"${parentType.name}" has no field "${fieldName}".`);
  checkFragmentArguments(info);
  checkExactLiterals(nodes[0], definition);
  let expanded: Selection | undefined;
  const fieldsFor: Selection['fieldsFor'] = (type) => (expanded ??= expand(info))?.fieldsFor(type) ?? [];
  return { parentType, definition, nodes, fieldsFor };
}
