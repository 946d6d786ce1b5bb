import { getNamedType, isLeafType, type GraphQLField, type GraphQLObjectType } from 'graphql';
import type { Config } from '../common/config.js';
import { remember } from '../common/records.js';
import type { Relation } from '../orm/model/relations.js';
import type { AnyModel } from '../orm/types.js';

export type Definition = GraphQLField<unknown, unknown>;

/** What the planner must know about a field that one of our own resolvers serves. */
export interface Binding {
  /** Other code runs round it, and may read its arguments. */
  readonly wrapped?: boolean;
  readonly model: AnyModel;
  readonly relation: Relation | undefined;
  readonly options: Config & {
    readonly before?: unknown;
    readonly after?: unknown;
    readonly args?: unknown;
    readonly path?: unknown;
    readonly list?: boolean;
  };
}

/** Who resolves a field. Servers and middleware put a resolver on every field, after which only the extensions can tell. */
export type Resolution = Binding | 'default' | 'app' | 'unknown';

const NO_EXTENSIONS = {};

/** graphql-js gives every field `extensions`, but a generator that writes into a type's `_fields` may not. */
export function extensionsOf(definition: Partial<Definition> | undefined): Readonly<Record<string, unknown>> {
  return definition?.extensions ?? NO_EXTENSIONS;
}

const KEY = 'lookaheadResolution';

/** The entry of a field's `extensions`. It is a function, because schema tools copy and merge objects. */
export function resolutionExtension(resolution: Resolution): Record<string, () => Resolution> {
  return { [KEY]: () => resolution };
}

/** What `bindSchema` or the generator recorded. */
export function recordedResolutionOf(definition: Definition | undefined): Resolution | undefined {
  return (extensionsOf(definition)[KEY] as (() => Resolution) | undefined)?.();
}

const bindings = new WeakMap<object, () => Binding>();

/** Lets a field be recognised by its resolver, until something wraps that. */
export function setBinding(resolve: object, binding: () => Binding): void {
  bindings.set(resolve, binding);
  // makeExecutableSchema binds each resolver, and the copy would be a stranger. Ours use no `this`.
  if (!Object.hasOwn(resolve, 'bind')) Object.defineProperty(resolve, 'bind', { value: () => resolve });
}

export function bindingOfResolver(resolve: object | undefined): Binding | undefined {
  return resolve && bindings.get(resolve)?.();
}

export function bindingOf(definition: Definition | undefined): Binding | undefined {
  const recorded = recordedResolutionOf(definition);
  return typeof recorded === 'object' ? recorded : bindingOfResolver(definition?.resolve);
}

/** Records who resolves a field that nothing has wrapped yet, unless that is known already. */
export function recordResolution(definition: Definition): void {
  if (recordedResolutionOf(definition)) return;
  // Pothos gives a resolver to a field that only exposes a property.
  const isExposed = extensionsOf(definition).pothosExposedField === definition.name;
  const resolution = bindingOf(definition) ?? (definition.resolve && !isExposed ? 'app' : 'default');
  definition.extensions = { ...definition.extensions, ...resolutionExtension(resolution) };
}

/** Whether every field has a resolver, down to the plain values, so that having one says nothing. */
function looksWrapped(type: GraphQLObjectType): boolean {
  const fields = Object.values(type.getFields());
  const hasLeaf = fields.some((field) => isLeafType(getNamedType(field.type)));
  return hasLeaf && fields.every(({ resolve }) => resolve && !bindings.has(resolve));
}

export function resolutionOf(definition: Definition, parentType: GraphQLObjectType): Resolution {
  const known = bindingOf(definition) ?? recordedResolutionOf(definition);
  if (known) return known;
  if (!definition.resolve) return 'default';
  return looksWrapped(parentType) ? 'unknown' : 'app';
}

const served = new WeakMap<Relation, { edits: boolean }>();

/** Records that some field, which wrapping may hide from us, is served by a resolver for this association. */
export function noticeResolver(relation: Relation, edits: boolean): void {
  remember(served, relation, () => ({ edits })).edits ||= edits;
}

export function noticedResolver(relation: Relation): { readonly edits: boolean } | undefined {
  return served.get(relation);
}

const harmless = new WeakSet<object>();

/** Marks a generated resolver that reads only its own field's value. */
export function markOurs<T extends object | undefined>(resolve: T): T {
  if (resolve) harmless.add(resolve);
  return resolve;
}

/** False for any function that may read other columns of its row. It decides only whether rows are copied and watched. */
export function isOurResolver(resolve: object): boolean {
  return harmless.has(resolve) || bindings.has(resolve);
}
