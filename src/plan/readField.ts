import { getNamedType, isScalarType, type GraphQLInputType } from 'graphql';
import difference from 'lodash/difference.js';
import isEmpty from 'lodash/isEmpty.js';
import omit from 'lodash/omit.js';
import { dependOn, type Request } from '../access/request.js';
import type { Args } from '../common/config.js';
import { badInput, SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { report } from '../common/report.js';
import { noticedResolver, recordedResolutionOf, resolutionOf } from '../fields/bindings.js';
import { generatedFor } from '../fields/members.js';
import { attendsArguments, unreadMessage } from '../fields/mismatches.js';
import { readArguments, type ParsedArguments } from '../filter/arguments.js';
import { ALWAYS, readsJunction } from '../filter/filter.js';
import { beginReading, type Reading } from '../filter/reading.js';
import { argumentsFor, oncePerCompile, sentArguments } from './fieldArguments.js';
import type { FieldSource } from './fieldSource.js';
import type { PlanRequest } from './request.js';

/**
 * The type by which the client sent an argument, also where the server passes its value on under another name.
 * Undefined for a value of the server's own.
 */
function typeOfArgument(
  request: PlanRequest,
  { declaredBy }: FieldSource,
  name: string,
  value: unknown,
): GraphQLInputType | undefined {
  const all = declaredBy.flatMap((field) => {
    const args = sentArguments(request, field);
    return field.definition.args.map((argument) => ({ argument, sent: args[argument.name] }));
  });
  const given = all.filter(({ sent }) => sent !== undefined && sent !== null);
  const source =
    given.find(({ argument }) => argument.name === name) ??
    given.find(({ sent }) => sent === value) ??
    // The server may have built the value round the client's JSON.
    given.find(({ argument, sent }) => isScalarType(getNamedType(argument.type)) && isRecord(sent));
  return source?.argument.type;
}

/** An argument that we do not read is lost, unless code of the app's sees it. */
function checkUnread(request: PlanRequest, { place, fields, isRoot, via }: FieldSource, argument: string): void {
  const { binding } = request.input;
  for (const { definition, parentType } of fields) {
    const resolution = resolutionOf(definition, parentType);
    if (resolution === 'default' ? !isRoot : typeof resolution === 'object' && !attendsArguments(resolution))
      throw new SetupError(unreadMessage(argument, place));
    const isDoubtful = isRoot
      ? binding && !attendsArguments(binding) && !recordedResolutionOf(definition)
      : resolution === 'unknown' && !(via && noticedResolver(via)?.edits);
    if (isDoubtful)
      report(
        request,
        `${unreadMessage(argument, place)} If its wrapped resolver does read it, call bindSchema before the schema is wrapped.`,
      );
  }
}

const RANGE = ['limit', 'offset', 'order', 'orderBy'];

/** A `before` hook that gives a generated list a range also runs for the list's count, aggregate and connection. */
function withoutHooksRange(args: Args, { shape, fields: [first] }: FieldSource): Args {
  if (!first || shape === 'one' || shape === 'list' || !generatedFor(first.definition)) return args;
  const declared = first.definition.args.map(({ name }) => name);
  const hasSize = (args.first ?? args.last ?? null) !== null;
  return omit(args, difference(shape !== 'connection' ? RANGE : hasSize ? ['limit'] : [], declared));
}

function checkFit(request: PlanRequest, source: FieldSource, parsed: ParsedArguments): void {
  const { place, shape } = source;
  for (const argument of parsed.unread) checkUnread(request, source, argument);
  if (shape !== 'aggregate' && parsed.groupBy.length > 0)
    throw badInput(`"${place}" cannot be grouped. Use an aggregate field.`);
  const hasOrderOrRange = parsed.order.length > 0 || (parsed.limit ?? parsed.offset) !== undefined;
  if ((shape === 'aggregate' || shape === 'count') && hasOrderOrRange)
    throw badInput(`"${place}" sums up all matching rows, so it takes no order, limit or offset. Leave them out.`);
}

export function readingOf(request: Request, { place, model, type, via }: FieldSource): Reading {
  return beginReading(request, place, { model, type, via });
}

const NO_ARGUMENTS: ParsedArguments = { filter: ALWAYS, order: [], groupBy: [], unread: [] };

/** What the request's arguments ask of the field's rows, with every name and value checked. */
export function readField(request: PlanRequest, source: FieldSource): ParsedArguments {
  const { values } = argumentsFor(request, source);
  if (isEmpty(values)) return NO_ARGUMENTS;
  return oncePerCompile(request, `read ${source.key}`, () => {
    const args = withoutHooksRange(values, source);
    const typeOf = (name: string): GraphQLInputType | undefined => typeOfArgument(request, source, name, args[name]);
    const parsed = readArguments(readingOf(request, source), args, typeOf, source.shape === 'connection');
    checkFit(request, source, parsed);
    return parsed;
  });
}

/** All that a plan may depend on in a field's arguments. Their values are never among it. */
const TRAITS = {
  hasRange: ({ limit, offset }) => (limit ?? offset) !== undefined,
  isFiltered: ({ filter }) => filter !== ALWAYS,
  isSorted: ({ order }) => order.length > 0,
  filtersByJunction: ({ filter }) => readsJunction(filter),
  sortsByJunction: ({ order }) => order.some(({ operand }) => operand.label.startsWith('through.')),
} satisfies Record<string, (parsed: ParsedArguments) => boolean>;

export function argumentsHave(request: PlanRequest, source: FieldSource, trait: keyof typeof TRAITS): boolean {
  if (!source.isRoot && !source.argumentsFrom?.hasArguments) return false;
  return dependOn(request, `${trait} ${source.key}`, (each) => TRAITS[trait](readField(each, source)));
}
