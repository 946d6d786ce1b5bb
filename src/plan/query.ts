import { getNamedType, isScalarType, type GraphQLInputType } from 'graphql';
import difference from 'lodash/difference.js';
import omit from 'lodash/omit.js';
import type { Args } from '../common/config.js';
import { badInput, SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { report } from '../common/report.js';
import { noticedResolver, recordedResolutionOf, resolutionOf, type Binding } from '../fields/bindings.js';
import { generatedFor } from '../fields/members.js';
import { attendsArguments, unreadMessage } from '../fields/mismatches.js';
import { readArguments, type Query } from '../filter/arguments.js';
import { beginReading, type Reading } from '../filter/reading.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import { labelOf, type Selection } from '../selection/walk.js';
import type { Choice, PlanRequest } from './fieldPlan.js';
import { exposedTypeOf, type Shape } from './shapes.js';
import type { Wants } from './wants.js';

/** A field whose rows are to be planned. */
export interface Field {
  readonly model: AnyModel;
  readonly via: Relation | undefined;
  readonly shape: Shape;
  readonly args: Args;
  /** The fields of the document that show the rows. There are none where only a resolver's `needs` ask for them. */
  readonly selections: readonly Selection[];
  readonly needs: readonly string[];
  /** The fields that declare the arguments, where these are not `selections`. */
  readonly declaredBy?: readonly Selection[];
  /** At most one row can match. */
  readonly single?: boolean;
  readonly returned?: Wants['returned'];
  readonly choice?: Choice | undefined;
  /** The resolver of ours that is running, for a root. Without one, the app's own resolver is. */
  readonly binding?: Binding | undefined;
  /** The field is planned by its own resolver. */
  readonly isRoot?: boolean;
}

export interface ReadField extends Field {
  readonly reading: Reading;
  readonly query: Query;
}

/**
 * The type by which the client sent an argument, also where the server passes its value on under another name.
 * Undefined for a value of the server's own.
 */
function typeOfArgument(sources: readonly Selection[], name: string, value: unknown): GraphQLInputType | undefined {
  const all = sources.flatMap(({ definition, args }) =>
    definition.args.map((argument) => ({ argument, sent: args[argument.name] })),
  );
  const given = all.filter(({ sent }) => sent !== undefined && sent !== null);
  const source =
    given.find(({ argument }) => argument.name === name) ??
    given.find(({ sent }) => sent === value) ??
    // The server may have built the value round the client's JSON.
    given.find(({ argument, sent }) => isScalarType(getNamedType(argument.type)) && isRecord(sent));
  return source?.argument.type;
}

/** An argument that we do not read is lost, unless code of the app's sees it. */
function checkUnread({ request, place }: Reading, { selections, isRoot, binding, via }: Field, argument: string): void {
  for (const { definition, parentType } of selections) {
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
function withoutHooksRange({ args, shape, selections: [first] }: Field): Args {
  if (!first || shape === 'one' || shape === 'list' || !generatedFor(first.definition)) return args;
  const declared = first.definition.args.map(({ name }) => name);
  const hasSize = (args.first ?? args.last ?? null) !== null;
  return omit(args, difference(shape !== 'connection' ? RANGE : hasSize ? ['limit'] : [], declared));
}

function checkFit(reading: Reading, field: Field, query: Query): void {
  const [{ place }, { shape }] = [reading, field];
  for (const argument of query.unread) checkUnread(reading, field, argument);
  if (shape !== 'aggregate' && query.groupBy.length > 0)
    throw badInput(`"${place}" cannot be grouped. Use an aggregate field.`);
  if (
    (shape === 'aggregate' || shape === 'count') &&
    ((query.limit ?? query.offset) !== undefined || query.order.length > 0)
  ) {
    throw badInput(`"${place}" sums up all matching rows, so it takes no order, limit or offset. Leave them out.`);
  }
}

export function readField(request: PlanRequest, field: Field): ReadField {
  const { model, via, shape, selections, declaredBy = selections } = field;
  const args = withoutHooksRange(field);
  const [first] = selections;
  const [owner] = declaredBy;
  const place = owner ? labelOf(owner) : `${via?.source.name}.${via?.name}`;
  const type = first && exposedTypeOf(request, first.definition.type, shape, model);
  const reading = beginReading({ request, place, model, type, via, origin: 'server' });
  const query = readArguments(
    reading,
    args,
    (name) => typeOfArgument(declaredBy, name, args[name]),
    shape === 'connection',
  );
  checkFit(reading, field, query);
  return { ...field, reading, query };
}
