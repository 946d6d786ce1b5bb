import {
  getNamedType,
  isInputObjectType,
  isObjectType,
  type GraphQLError,
  type GraphQLInputType,
  type GraphQLObjectType,
} from 'graphql';
import type { Request } from '../access/request.js';
import { badInput, limitExceeded, show } from '../common/errors.js';
import type { Definition } from '../fields/bindings.js';
import { memberNames, typeOfModel } from '../fields/members.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';

/**
 * Who chose the names in a value. The schema did if it is an input object or an enum, the client did if it is a string or
 * JSON, and `server` stands for a value that did not come through the schema at all.
 */
export type Origin = GraphQLInputType | 'client' | 'server';

/** The state of reading one field's arguments, at one place within them. */
export interface Reading {
  readonly request: Request;
  /** The field whose arguments these are, as `Type.field`. */
  readonly place: string;
  readonly verb: 'filter' | 'sort' | 'group' | 'aggregate';
  readonly model: AnyModel;
  readonly type?: GraphQLObjectType | undefined;
  /** The association by which the model was reached. */
  readonly via?: Relation | undefined;
  readonly origin: Origin;
  readonly depth: number;
  /** Shared by every place within the arguments. */
  readonly tally: {
    nodes: number;
    values: number;
    /** Some object held no condition. */
    empty: boolean;
    /** Some field was compared with nothing. */
    valueless: boolean;
  };
}

export function beginReading(request: Request, place: string, rows: Pick<Reading, 'model' | 'type' | 'via'>): Reading {
  const tally = { nodes: 0, values: 0, empty: false, valueless: false };
  return { request, place, ...rows, verb: 'filter', origin: 'server', depth: 0, tally };
}

export function refuse({ verb, place }: Reading, name: string, cause: string): GraphQLError {
  return badInput(`Cannot ${verb} "${place}" by ${show(name)}: ${cause}`);
}

/** The reading of the value under `key`. */
export function under(reading: Reading, key: string): Reading {
  const { origin } = reading;
  if (typeof origin === 'string') return reading;
  const type = getNamedType(origin);
  return { ...reading, origin: (isInputObjectType(type) && type.getFields()[key]?.type) || 'client' };
}

/** One level further into the value. */
export function deeper<R extends Reading>(reading: R): R {
  const { filterDepth } = reading.request.limits;
  if (reading.depth >= filterDepth) {
    throw limitExceeded(
      `The arguments of "${reading.place}" are nested more than ${filterDepth} levels deep. Flatten them.`,
    );
  }
  return { ...reading, depth: reading.depth + 1 };
}

export function countNode({ tally, request, place }: Reading): void {
  if (++tally.nodes <= request.limits.filterNodes) return;
  throw limitExceeded(
    `The arguments of "${place}" hold more than ${request.limits.filterNodes} conditions. Use fewer, or "in".`,
  );
}

export function countValues({ tally, request, place }: Reading, count: number): void {
  if ((tally.values += count) <= request.limits.listValues) return;
  throw limitExceeded(
    `The arguments of "${place}" hold more than ${request.limits.listValues} list values. Send them in parts.`,
  );
}

/** The reading of a value that speaks of a relation's rows. */
export function across(reading: Reading, relation: Relation, definition: Definition | undefined): Reading {
  const named = definition && getNamedType(definition.type);
  const isWrapper = isObjectType(named) && ['edges', 'nodes', 'items'].some((name) => name in named.getFields());
  const type = isObjectType(named) && !isWrapper ? named : typeOfModel(reading.request.schema, relation.target);
  return { ...reading, model: relation.target, type, via: relation };
}

/** The reading of a value under `through`, if the rows came by a many-to-many and have no field of that name. */
export function junctionReading(reading: Reading, name: string): Reading | undefined {
  const model = reading.via?.junction?.model;
  if (!model || name !== 'through' || memberNames(reading.model).includes(name)) return undefined;
  return { ...reading, model, type: typeOfModel(reading.request.schema, model), via: undefined };
}
