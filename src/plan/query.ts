import { getNamedType, isScalarType, type GraphQLInputType } from 'graphql';
import type { Args } from '../common/config.js';
import { badInput, SetupError } from '../common/errors.js';
import { isRecord } from '../common/records.js';
import { readArguments, type Query } from '../filter/arguments.js';
import { bindingOf } from '../fields/members.js';
import { beginReading, type Reading } from '../filter/reading.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';
import { labelOf, type Selection } from '../selection/walk.js';
import type { PlanRequest } from './fieldPlan.js';
import { exposedTypeOf, type Shape } from './shapes.js';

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

/** Whether no code of the server's sees the field's arguments, so that one which we do not read is lost. */
function isUnattended({ definition }: Selection, isNested: boolean): boolean {
  if (!definition.resolve) return isNested;
  const binding = bindingOf(definition.resolve);
  return binding !== undefined && (binding.wrapped ?? binding.options.before ?? binding.options.after) === undefined;
}

function checkFit({ place }: Reading, { shape, via, selections }: Field, query: Query): void {
  const [unread] = query.unread;
  if (unread !== undefined && selections.some((selection) => isUnattended(selection, via !== undefined))) {
    throw new SetupError(
      `Nothing reads the argument "${unread}" of "${place}". Say what it means with the field's "args" option.`,
    );
  }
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
  const { model, via, shape, args, selections, declaredBy = selections } = field;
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
