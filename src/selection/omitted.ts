import { Kind, type FieldNode, type GraphQLResolveInfo, type ObjectFieldNode, type ValueNode } from 'graphql';
import omitBy from 'lodash/omitBy.js';
import type { Args } from '../common/config.js';
import { isRecord } from '../common/records.js';
import { hasValue } from './variables.js';

/**
 * Finds the places in a field's arguments where the client wrote a variable and gave it no value. Executors hide them:
 *
 * - graphql-js leaves the field out, so `author: { name: $name }` arrives as `author: {}`. But a client that writes
 *   `author: {}` means "has an author". So we mark the object that is empty for want of a value.
 * - graphql-jit gives the field null, so `input: { title: $title }` would clear the title. We take that null out.
 */

const OMITTED = Symbol('omitted');

/** Whether the client wrote fields in the object, and gave none of their variables a value. */
export function isOmitted(value: object): boolean {
  return OMITTED in value;
}

interface Marking {
  readonly info: GraphQLResolveInfo;
  /** False for an object that the server may have put in place of the client's. Only what is inside it is marked. */
  isFromClient(object: object): boolean;
}

type NamedValues = readonly { readonly name: { readonly value: string }; readonly value: ValueNode }[];

/** The value itself, or a copy of it where something had to change. */
function markValue(marking: Marking, value: unknown, node: ValueNode | undefined): unknown {
  if (node?.kind !== Kind.LIST && node?.kind !== Kind.OBJECT) return value;
  if (Array.isArray(value)) {
    // A single object may stand for a list of one.
    const nodes = node.kind === Kind.LIST ? node.values : [node];
    const items = value.map((item: unknown, index) => markValue(marking, item, nodes[index]));
    return items.some((item, index) => item !== value[index]) ? items : value;
  }
  if (node.kind === Kind.LIST || !isRecord(value)) return value;
  const marked = markFields(marking, value, node.fields);
  if (!marking.isFromClient(value)) return marked;
  const isMadeUp = ({ name, value: written }: ObjectFieldNode): boolean =>
    value[name.value] === null && written.kind === Kind.VARIABLE && !hasValue(marking.info, written);
  const madeUp = node.fields.filter(isMadeUp).map(({ name }) => name.value);
  const given = madeUp.length > 0 ? omitBy(marked, (_, key) => madeUp.includes(key)) : marked;
  const isEmptied = node.fields.length > 0 && Object.values(given).every((inner) => inner === undefined);
  return isEmptied && !isOmitted(given) ? { ...given, [OMITTED]: true } : given;
}

function markFields(marking: Marking, values: Args, nodes: NamedValues): Args {
  let result = values;
  for (const { name, value: node } of nodes) {
    const marked = markValue(marking, values[name.value], node);
    if (!Object.is(marked, values[name.value])) result = { ...result, [name.value]: marked };
  }
  return result;
}

/** The arguments of `field`, with nothing made up for a variable that has no value. They are copied only if they change. */
export function markOmitted(
  info: GraphQLResolveInfo,
  field: FieldNode | undefined,
  args: Args,
  isFromClient: Marking['isFromClient'] = () => true,
): Args {
  if (!info.operation.variableDefinitions?.some(({ variable }) => !hasValue(info, variable))) return args;
  return markFields({ info, isFromClient }, args, field?.arguments ?? []);
}
