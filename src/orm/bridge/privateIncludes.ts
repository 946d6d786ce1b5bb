import { inspect } from 'node:util';
import pick from 'lodash/pick.js';
import type { Association } from 'sequelize';
import { remember } from '../../common/records.js';
import { FIELD_PLAN, type AnyModel, type Find, type Row } from '../types.js';
import { disguise, HELD, modelOf, reopen, splitOptions } from './options.js';
import { isOverwritten, rivalsOf, settleInclude } from './rivals.js';

/**
 * Runs our loader from within `Model.findAll`, which knows nothing of it.
 *
 * For a `separate` include Sequelize asks only that the association is a HasMany, and calls its `get` with the parents.
 * So each such include gets a private association, registered nowhere, and a subclass of its model with no attributes, which
 * keeps Sequelize from merging the include with a user's include of the same name, and from rewriting its subtree.
 */

type Load = (parents: Row[], include: Find, shared: Find) => Promise<void>;

const VALIDATING = Symbol('validating');

const opaqueModels = new WeakMap<AnyModel, AnyModel>();

const joinedModels = new WeakMap<AnyModel, AnyModel>();

/** Settles our include with the app's beside it, while Sequelize validates them. */
function settleWithSiblings(include: any, own: Find): Find {
  const rivals = rivalsOf(include.parent.model, own, include.parent.include);
  for (const rival of rivals.filter((each) => isOverwritten(each, own))) {
    const association =
      rival.association ??
      include.parent.model.getAssociations(rival.model).find(({ as }: any) => as === (rival.as ?? as));
    const idle = Object.create(association, { get: { value: () => ({}) } });
    Object.assign(rival, { association: idle, attributes: [], originalAttributes: [] });
  }
  return settleInclude(own, rivals);
}

function hide(include: any): void {
  for (const key of ['where', 'order', 'group', 'limit', 'offset', 'include', 'through']) delete include[key];
  // With no `originalAttributes`, Sequelize leaves the parents as `get` left them.
  Object.assign(include, { attributes: [], originalAttributes: [], required: false });
}

/** Sequelize calls this on the copy that it made of an include, while it validates the statement above. */
function hold(include: any): void {
  if (!include[HELD]) {
    const { own, shared } = splitOptions(include);
    include[HELD] = settleWithSiblings(include, { ...shared, ...own });
  }
  hide(include);
  // Truthy, so that nothing is joined, but not `true`, which would add `sourceKey` to the parent's attributes.
  if (include.association[VALIDATING]) Object.assign(include, { separate: 1, duplicating: false });
  include.association[VALIDATING]?.(include);
}

/** `scope`, `unscoped` and `schema` of our subclass give the same kind of subclass of their result. */
function deriving(model: any, wrap: (derived: AnyModel) => AnyModel): object {
  return Object.fromEntries(
    ['scope', 'unscoped', 'schema'].map((name) => [name, (...args: unknown[]) => wrap(model[name](...args))]),
  );
}

function opaqueModelFor(model: AnyModel): AnyModel {
  return remember(opaqueModels, model, () =>
    disguise(model, 'separate', {
      ...deriving(model, opaqueModelFor),
      options: { ...model.options, paranoid: false },
      rawAttributes: {},
      primaryKeys: {},
      _virtualAttributes: new Set(),
      _hasVirtualAttributes: false,
      _expandAttributes: () => undefined,
      _injectScope: hold,
    }),
  );
}

function joinedModelFor(model: any, load: Load): AnyModel {
  const _injectScope = (include: any): void => {
    include.model = model;
    const own = { ...reopen(include), attributes: include.originalAttributes ?? include.attributes };
    const settled = settleWithSiblings(include, own);
    if (settled === own) return (model.scoped ? model : include.association.target)._injectScope(include);
    routeToLoader(settled, '', load);
    Object.assign(include, pick(settled, 'model', 'association'), { [HELD]: settled, as: settled.association?.as });
    Object.assign(include, { separate: 1, duplicating: false });
    hide(include);
  };
  return remember(joinedModels, model, () =>
    disguise(model, 'joined', { ...deriving(model, (derived) => joinedModelFor(derived, load)), _injectScope }),
  );
}

/**
 * A joined include that Sequelize will not merge with one of the app's. Apps find an include by its `model`, so that
 * must be the real one, except in the copy that a finder makes. Copying calls `clone` on the key before it.
 */
export function keepApart({ model, ...include }: Find, load: Load): Find {
  let current = model as AnyModel;
  let isCopying = false;
  const clone = (): null => ((isCopying = true), null);
  return {
    ...include,
    lookahead: Object.assign(() => undefined, { clone }),
    get model() {
      const given = isCopying ? joinedModelFor(modelOf({ model: current }), load) : current;
      isCopying = false;
      return given;
    },
    set model(value) {
      current = value;
    },
  };
}

const prototypes = new WeakMap<object, object>();

function privateAssociation(source: AnyModel, target: AnyModel, as: string, members: object): Association {
  const { HasMany } = (source as any).sequelize.constructor;
  const prototype = remember(prototypes, HasMany, () =>
    Object.assign(Object.create(HasMany.prototype), {
      associationType: 'HasMany',
      [inspect.custom](this: Association) {
        return this.as;
      },
    }),
  );
  return Object.assign(Object.create(prototype), { source, target, as }, members);
}

/** Makes Sequelize hand a planned include to `load`. `sourceKey` is the name under which the parents hold their key. */
export function routeToLoader(include: Find, sourceKey: string, load: Load): void {
  const target = modelOf(include);
  const as = `${include.as} (separate)`;
  const get = async (parents: any[], options: Find): Promise<object> => {
    const validated = parents[0]._options.includeMap[as];
    const { own, shared } = splitOptions(reopen(validated));
    validated.originalAttributes = [];
    await load(parents, { ...shared, ...own }, splitOptions(options).shared);
    return {};
  };
  const source = include.association?.source as AnyModel;
  include.association = privateAssociation(source, target, as, {
    sourceKey: sourceKey || as,
    foreignKey: target.primaryKeyAttribute,
    get,
  });
  include.model = opaqueModelFor(target);
}

export interface RootHooks {
  /** Runs on the options of the root statement, after every edit, `findByPk` and `beforeFind`. It may change them. */
  before(root: Find): void;
  /** Runs on the root's instances. */
  after(rows: Row[], includes: Find[]): Promise<void>;
}

export const ROOT_INCLUDE = '(lookahead)';

/** An include that joins and loads nothing. It is how the root's rules outlast `findByPk` and a replaced `where`. */
export function hookInclude(model: AnyModel, fieldPlan: object, hooks: RootHooks): Find {
  const as = ROOT_INCLUDE;
  const association = privateAssociation(model, model, as, {
    sourceKey: as,
    [VALIDATING](include: any) {
      // Sequelize sets this once it has validated all includes, those that the app put after this one too.
      Object.defineProperty(include, 'hasParentWhere', {
        set: () => hooks.before(include.parent),
        configurable: true,
        enumerable: false,
      });
    },
    async get(rows: any[]) {
      await hooks.after(rows, rows[0]._options.include);
      return {};
    },
  });
  return { association, model: opaqueModelFor(model), as, separate: true, [FIELD_PLAN]: fieldPlan };
}

/** Calls `count` for each raw row of a root statement, before any instance is built, so that it can stop a flood. */
export function watchRows(root: Find, count: () => void): void {
  // Sequelize reads every entry of `fieldMap` once for each row.
  const fieldMap = { ...(root.fieldMap as object | undefined) };
  root.fieldMap = Object.defineProperty(fieldMap, '(lookahead)', { enumerable: true, get: count });
}

/** Whether the options are those of `count`, `sum` and the like, or of a raw find, none of which load includes. */
export function loadsIncludes(root: Find): boolean {
  return root.raw !== true && root.dataType === undefined && root.hasJoin === true && root.parent === undefined;
}
