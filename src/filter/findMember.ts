import { getNamedType, isEnumType, isInputObjectType, isRequiredArgument } from 'graphql';
import { authorize, isAuthorized } from '../access/authorize.js';
import type { Request } from '../access/request.js';
import { suggest } from '../common/errors.js';
import { own } from '../common/records.js';
import { report } from '../common/report.js';
import { bindingOf, noticedResolver, recordedResolutionOf, type Definition } from '../fields/bindings.js';
import { derivationOf, fieldConfigOf, generatedFor, memberNames, memberOf, type Member } from '../fields/members.js';
import { columnsOf } from '../orm/model/columns.js';
import { relationsOf, type Relation } from '../orm/model/relations.js';
import { isVisible } from '../orm/model/scopes.js';
import { refuse, type Reading } from './reading.js';

/** Whether the server or the schema chose the names, and not the client. They then need not be fields of the rows' type. */
function namesAreDeclared({ origin }: Reading): boolean {
  if (typeof origin === 'string') return origin === 'server';
  const type = getNamedType(origin);
  return isInputObjectType(type) || isEnumType(type);
}

/** Whether clients may filter, sort, group or aggregate by a field. `postsCount` is allowed only where `posts` is. */
export function isFilterable({ request: { config }, model, type }: Reading, name: string): boolean {
  const allows = (field: string): boolean => {
    const definition = own(type?.getFields(), field);
    const said =
      fieldConfigOf(config, model, field, definition).filterable ?? fieldConfigOf(config, model, '*').filterable;
    // A filter reads the stored value, which the app's resolver may be there to hide.
    return said ?? (recordedResolutionOf(definition) !== 'app' || generatedFor(definition as Definition) !== undefined);
  };
  const list = columnsOf(model).has(name) ? undefined : derivationOf(name)?.list;
  if (list === undefined || (!own(type?.getFields(), list) && !own(own(config.fields, model.name), list)))
    return allows(name);
  return allows(list) && fieldConfigOf(config, model, name, own(type?.getFields(), name)).filterable !== false;
}

export interface FilterableMember {
  readonly member: Exclude<Member, { kind: 'unknown' | 'polymorphic' }>;
  readonly definition: Definition | undefined;
}

/** The member that `name` stands for, if a client may filter or sort by it. */
export function lookUp(reading: Reading, name: string): FilterableMember | undefined {
  const { model, request, type } = reading;
  const definition = own(type?.getFields(), name);
  if (!definition && !namesAreDeclared(reading)) return undefined;
  const isServersOwn = reading.origin === 'server' && reading.verb !== 'aggregate';
  if (!isServersOwn && !isFilterable(reading, name)) return undefined;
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
 * Once wrapped, `posts: resolver(User.associations.topPosts)` looks like any `posts`. If `resolver()` was called for another
 * association to the same model, and no field is seen to show that one, a filter could be reading the wrong association.
 */
function reportHiddenResolver({ request, model, type }: Reading, { member, definition }: FilterableMember): void {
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
export function findMember(reading: Reading, name: string): FilterableMember {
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
