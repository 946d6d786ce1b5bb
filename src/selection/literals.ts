import {
  getNamedType,
  isInputObjectType,
  Kind,
  versionInfo,
  visit,
  type FieldNode,
  type GraphQLField,
  type GraphQLInputType,
  type GraphQLResolveInfo,
  type ValueNode,
} from 'graphql';
import { fitsFloat } from '../common/decimals.js';
import { badInput, show } from '../common/errors.js';
import { inputsOf } from './variables.js';

function checkValue(node: ValueNode, type: GraphQLInputType | undefined): void {
  const named = type && getNamedType(type);
  const isNumber = node.kind === Kind.INT || node.kind === Kind.FLOAT;
  if (node.kind === Kind.LIST) for (const item of node.values) checkValue(item, type);
  else if (node.kind === Kind.OBJECT) {
    for (const { name, value } of node.fields)
      checkValue(value, isInputObjectType(named) ? named.getFields()[name.value]?.type : type);
  } else if (isNumber && /json/i.test(named?.name ?? '') && !fitsFloat(node.value)) {
    throw badInput(`The number ${show(node.value)} would be rounded inside a JSON value. Write it as a string.`);
  }
}

/** A JSON scalar turns the numbers in a literal into floats. Only the document still tells whether that lost digits. */
export function checkExactLiterals(
  node: FieldNode | undefined,
  definition: GraphQLField<unknown, unknown> | undefined,
): void {
  for (const { name, value } of node?.arguments ?? [])
    checkValue(value, definition?.args.find((argument) => argument.name === name.value)?.type);
}

/** graphql 17 gives a fragment variables of its own, which `info` does not hand on. Its arguments would be lost. */
export function checkFragmentArguments(info: GraphQLResolveInfo): void {
  if (versionInfo.major < 17) return;
  for (const fragment of Object.values(info.fragments)) {
    if (!fragment.variableDefinitions?.length) continue;
    let isUsed = inputsOf(info).sources.includes(fragment.selectionSet);
    visit(fragment, { Field: (node) => void (isUsed ||= info.fieldNodes.includes(node)) });
    if (isUsed)
      throw badInput(
        `The fragment "${fragment.name.value}" has arguments, which are not supported. Use the operation's variables.`,
      );
  }
}
