import { inspect } from 'node:util';
import type { Association } from 'sequelize';
import { remember } from '../../common/records.js';
import { HELD, reopen, splitOptions } from './options.js';
import { FIELD_PLAN, type AnyModel, type Find, type Row } from '../types.js';

/**
 * Runs our loader from within `Model.findAll`, which knows nothing of it.
 *
 * For a `separate` include Sequelize asks only that the association is a HasMany, and calls its `get` with the parents.
 * So each such include gets a private association, registered nowhere, and a subclass of its model with no attributes, which
 * keeps Sequelize from merging the include with a user's include of the same name, and from rewriting its subtree.
 */

type Load = (parents: Row[], include: Find, shared: Find) => Promise<void>;

const VALIDATING = Symbol('validating');
const TARGET = Symbol('target');
const opaqueModels = new WeakMap<AnyModel, AnyModel>();

/** Sequelize calls this on the copy that it made of an include, while it validates the statement above. */
function hold(include: any): void {
  if (!include[HELD]) {
    const { own, shared } = splitOptions(include);
    include[HELD] = { ...shared, ...own };
  }
  for (const key of ['where', 'order', 'group', 'limit', 'offset', 'include', 'through']) delete include[key];
  // With no `originalAttributes`, Sequelize leaves the parents as `get` left them.
  Object.assign(include, { attributes: [], originalAttributes: [], required: false });
  include.association[VALIDATING]?.(include);
}

function opaqueModelFor(model: AnyModel): AnyModel {
  return remember(opaqueModels, model, () => {
    const statics = {
      [TARGET]: model,
      name: `${model.name} (separate)`,
      scoped: true,
      options: { ...model.options, paranoid: false },
      rawAttributes: {},
      primaryKeys: {},
      _virtualAttributes: new Set(),
      _hasVirtualAttributes: false,
      _expandAttributes: () => undefined,
      _injectScope: hold,
    };
    return Object.defineProperties(class extends (model as any) {}, Object.getOwnPropertyDescriptors(statics)) as any;
  });
}

/** The model that an include reads: the one behind our opaque model, or whichever an edit put in its place. */
export function modelOf(include: Find): AnyModel {
  const model: any = include.model ?? include.association?.target;
  return model[TARGET] ?? model;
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
export function routeToLoader(include: Find, source: AnyModel, sourceKey: string, load: Load): void {
  const target = modelOf(include);
  const as = `${include.as} (separate)`;
  const get = async (parents: any[], options: Find): Promise<object> => {
    const validated = parents[0]._options.includeMap[as];
    const { own, shared } = splitOptions(reopen(validated));
    validated.originalAttributes = [];
    await load(parents, { ...shared, ...own }, splitOptions(options).shared);
    return {};
  };
  include.association = privateAssociation(source, target, as, {
    sourceKey,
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

/** An include that joins and loads nothing. It is how the root's rules outlast `findByPk` and a replaced `where`. */
export function hookInclude(model: AnyModel, fieldPlan: object, hooks: RootHooks): Find {
  const as = '(lookahead)';
  const association = privateAssociation(model, model, as, {
    sourceKey: as,
    [VALIDATING](include: any) {
      // Truthy, so that nothing is joined, but not `true`, which would add `sourceKey` to the root's attributes.
      Object.assign(include, { separate: 1, duplicating: false });
      hooks.before(include.parent);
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
