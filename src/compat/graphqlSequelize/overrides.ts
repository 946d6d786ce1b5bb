/** Finds the methods that the app has replaced. The loader calls none of them, so it may stand in only for Sequelize's own. */
import { Association, Model } from 'sequelize';
import { remember } from '../../common/records.js';
import type { Relation } from '../../orm/model/relations.js';
import type { AnyModel, Row } from '../../orm/types.js';

type Method = ((...all: unknown[]) => unknown) & { readonly __original?: Method };

/** The wrappers of dataloader-sequelize only batch, and an app that moves one file at a time still has them. */
function unwrapped(method: Method): Method {
  return method.__original && /^batched(Get|FindById)/.test(method.name) ? unwrapped(method.__original) : method;
}

/**
 * sequelize-typescript's `Model` wraps every static method, only to check that the model is set up and to name the alias
 * of an include. Its wrappers come in two kinds, each with one source text.
 */
function isSequelizeTypescriptWrapper(object: object, name: string): boolean {
  const base = Object.getPrototypeOf(object) as object | null;
  if (base === null) return false;
  if (base !== Model) return !Object.hasOwn(object, name) && isSequelizeTypescriptWrapper(base, name);
  const textOf = (method: string): string => String(Reflect.get(object, method));
  // One method of each kind, which no app is likely to override.
  return Object.hasOwn(object, 'isInitialized') && ['findOrBuild', 'describe'].map(textOf).includes(textOf(name));
}

/** A function that is assigned over a method of Sequelize's own class does not get that method's name. */
function inherits(object: object, base: object, name: string): boolean {
  const original = unwrapped(Reflect.get(base, name) as Method);
  const isSame = unwrapped(Reflect.get(object, name) as Method) === original;
  return original.name === name && (isSame || isSequelizeTypescriptWrapper(object, name));
}

function associationInherits({ association, kind }: Relation, name: string): boolean {
  return inherits(association, (Reflect.get(Association, kind) as { prototype: object }).prototype, name);
}

export function overridesBuild(model: AnyModel): boolean {
  return !inherits(model, Model, 'build') || !inherits(model, Model, 'bulkBuild');
}

/** Whether the app's code runs when Sequelize finds one row or many, for a root or from an association's `get`. */
export function overridesFinder(model: AnyModel, relation: Relation | undefined, many: boolean): boolean {
  const finders = ['findAll', ...(many ? [] : ['findOne']), ...(relation?.kind === 'BelongsTo' ? ['findByPk'] : [])];
  return (
    finders.some((name) => !inherits(model, Model, name)) ||
    overridesBuild(model) ||
    (relation !== undefined && !associationInherits(relation, 'get'))
  );
}

export function overridesCount(model: AnyModel, relation: Relation | undefined): boolean {
  return relation
    ? !associationInherits(relation, 'count')
    : !inherits(model, Model, 'count') || !inherits(model, Model, 'aggregate');
}

export function getterNameOf(association: Association): string {
  return (association as unknown as { accessors: { get: string } }).accessors.get;
}

/** Sequelize keeps no record of the getters that it makes, but they all have the source text of one that it makes now. */
function isMadeBySequelize({ association, source }: Relation, getter: unknown): boolean {
  const made: Row = {};
  (association as unknown as { mixin(prototype: object): void }).mixin(made);
  const servesAnother = Object.values(source.associations).some(
    (other) => other.as !== association.as && Reflect.get(source.prototype, getterNameOf(other)) === getter,
  );
  return !servesAnother && String(getter) === String(made[getterNameOf(association)]);
}

const verdicts = new WeakMap<Relation, WeakMap<object, boolean>>();

/** Whether the parent's getter, such as `getPosts`, is the app's. A plain object has that of its model. */
export function overridesGetter(relation: Relation, parent: Row): boolean {
  const name = getterNameOf(relation.association);
  const getter: unknown =
    typeof parent[name] === 'function' ? parent[name] : Reflect.get(relation.source.prototype, name);
  if (typeof getter !== 'function') return false;
  const known = remember(verdicts, relation, () => new WeakMap<object, boolean>());
  return remember(known, getter, () => !isMadeBySequelize(relation, getter));
}
