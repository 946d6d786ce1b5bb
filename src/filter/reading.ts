import {
  getNamedType,
  isEnumType,
  isInputObjectType,
  isObjectType,
  isRequiredArgument,
  type GraphQLError,
  type GraphQLInputType,
  type GraphQLObjectType,
} from 'graphql';
import { authorize, isAuthorized } from '../access/authorize.js';
import type { Request } from '../access/request.js';
import { badInput, limitExceeded, show, suggest } from '../common/errors.js';
import { own } from '../common/records.js';
import { report } from '../common/report.js';
import { bindingOf, noticedResolver, recordedResolutionOf, type Definition } from '../fields/bindings.js';
import {
  derivationOf,
  fieldConfigOf,
  isFilterable,
  memberNames,
  memberOf,
  typeOfModel,
  type Member,
} from '../fields/members.js';
import { relationsOf, type Relation } from '../orm/model/relations.js';
import { isVisible } from '../orm/model/scopes.js';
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

function namesAreDeclared({ origin }: Reading): boolean {
  if (typeof origin === 'string') return origin === 'server';
  const type = getNamedType(origin);
  return isInputObjectType(type) || isEnumType(type);
}

export interface Found {
  readonly member: Exclude<Member, { kind: 'unknown' | 'polymorphic' }>;
  readonly definition: Definition | undefined;
}

/** The member that `name` stands for, if a client may filter or sort by it. */
export function lookUp(reading: Reading, name: string): Found | undefined {
  const { model, request, type } = reading;
  const definition = own(type?.getFields(), name);
  if (!definition && !namesAreDeclared(reading)) return undefined;
  const isServersOwn = reading.origin === 'server' && reading.verb !== 'aggregate';
  if (!isServersOwn && !isFilterable(request.config, model, name, type)) return undefined;
  const member = memberOf(request.config, model, name, definition);
  if (member.kind === 'unknown' || member.kind === 'polymorphic') return undefined;
  if (member.kind === 'computed' && definition?.args.some(isRequiredArgument)) return undefined;
  if (member.kind === 'column' && (member.column.virtual || !isVisible(model, member.column))) return undefined;
  return { member, definition };
}

/** A list's count, connection and aggregate are refused whenever the list is. */
export function authorizeMember(request: Request, typeName: string, name: string, member: Member): void {
  if (!request.config.authorize) return;
  authorize(request, typeName, name);
  const list = member.kind === 'relation' && derivationOf(name)?.list;
  if (list) authorize(request, typeName, list);
}

/**
 * Once wrapped, `posts: resolver(User.associations.topPosts)` looks like any `posts`. If some association has a resolver
 * and no field of its own, a filter could be reading the wrong one.
 */
function reportHiddenResolver({ request, model, type }: Reading, { member, definition }: Found): void {
  if (!type || member.kind !== 'relation') return;
  if (!definition?.resolve || bindingOf(definition) || recordedResolutionOf(definition)) return;
  const shown = Object.values(type.getFields()).map((field) => memberOf(request.config, model, field.name, field));
  const isShown = (relation: Relation): boolean =>
    shown.some((each) => each.kind === 'relation' && each.relation === relation);
  const rival = relationsOf(model).find(
    (other) => other.target.name === member.relation.target.name && noticedResolver(other) && !isShown(other),
  );
  if (!rival || fieldConfigOf(request.config, model, definition.name, definition).from) return;
  report(
    request,
    `"${type.name}.${definition.name}" is filtered or sorted as the association "${member.relation.name}", but its wrapped resolver may serve "${rival.name}". Call bindSchema before the schema is wrapped, or give the field "from".`,
  );
}

/** Like `lookUp`, but an unknown or refused name is an error. */
export function findMember(reading: Reading, name: string): Found {
  const { model, request, type } = reading;
  const typeName = type?.name ?? model.name;
  const found = lookUp(reading, name);
  if (found) {
    authorizeMember(request, typeName, name, found.member);
    reportHiddenResolver(reading, found);
    return found;
  }
  if (own(type?.getFields(), name))
    throw refuse(reading, name, `"${typeName}.${name}" can only be selected. Choose another field.`);
  const usable = (type ? Object.keys(type.getFields()) : memberNames(model)).filter(
    (candidate) => lookUp(reading, candidate) && isAuthorized(request, typeName, candidate),
  );
  throw refuse(reading, name, `"${typeName}" has no such field.${suggest(name, usable)}`);
}
