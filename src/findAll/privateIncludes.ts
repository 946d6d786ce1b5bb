/**
 * Runs our loader from within `Model.findAll`, which knows nothing of it.
 *
 * For a `separate` include Sequelize asks only that the association is a HasMany, and calls its `get` with the parents.
 * So each such include gets a private association, registered nowhere, and a subclass of its model. That has another name,
 * so Sequelize does not merge the include with one of the app's, and it hides the include's options, so it does not rewrite them.
 */
import { inspect } from 'node:util';
import noop from 'lodash/noop.js';
import pick from 'lodash/pick.js';
import type { Association } from 'sequelize';
import { beginLoad } from '../load/context.js';
import { loadInclude } from '../load/load.js';
import { eachOnce } from '../load/rowGroups.js';
import { sequelizeOf } from '../orm/dialects/dialectOf.js';
import { HIDDEN_OPTIONS, modelOf, splitOptions, unvalidated } from '../orm/model/findOptions.js';
import { injectScope } from '../orm/model/prepare.js';
import { associationsTo, toRelation } from '../orm/model/relations.js';
import { keyNameOf } from '../orm/sql/expressions.js';
import type { AnyModel, Find, Row } from '../orm/types.js';
import { fromInclude } from '../query/applyEdits.js';
import { settleInclude } from '../query/conflictingIncludes.js';
import { subclassesWith, type OnValidate } from './subclasses.js';

/** An instance as Sequelize builds it, with the validated includes of its statement. */
export type FoundRow = Row & { _options: { include: Find[]; includeMap: Record<string, Find> } };

interface PrivateMembers {
  readonly sourceKey: string;
  readonly foreignKey?: string;
  readonly get: (parents: [FoundRow, ...FoundRow[]], options: Find) => Promise<object>;
  /** Called as Sequelize validates the include. */
  readonly onValidate?: OnValidate;
}

export function privateAssociation(
  source: AnyModel,
  target: AnyModel,
  as: string,
  members: PrivateMembers,
): Association {
  // The app's copy of Sequelize need not be ours.
  const { HasMany } = sequelizeOf(source).constructor as unknown as { HasMany: { prototype: object } };
  const identity = { associationType: 'HasMany', source, target, as, [inspect.custom]: () => as };
  return Object.assign(Object.create(HasMany.prototype) as Association, identity, members);
}

/** Our include as it must run beside the app's. Those of the app's whose rows ours would overwrite then load nothing. */
function settleWithSiblings(include: Find, own: Find): Find {
  const parent = include.parent as Required<Find>;
  return settleInclude(parent.model, own, parent.include, (conflict) => {
    const association =
      conflict.association ?? associationsTo(parent.model, conflict.model).find(({ as }) => as === (conflict.as ?? as));
    const idle: unknown = Object.create(association as object, { get: { value: () => ({}) } });
    Object.assign(conflict, { association: idle, attributes: [], originalAttributes: [] });
  });
}

/** Leaves Sequelize an include that selects and demands nothing. */
function hideOptions(include: Find, options: Find): void {
  for (const key of ['where', 'order', 'group', 'limit', 'offset', 'include', 'through']) delete include[key];
  // With no `originalAttributes`, Sequelize leaves the parents as `get` left them.
  Object.assign(include, { [HIDDEN_OPTIONS]: options, attributes: [], originalAttributes: [], required: false });
}

/** `separate` is truthy, so that nothing is joined, but not `true`, which would add `sourceKey` to the parent's attributes. */
export const WITHOUT_PARENT_KEY = { separate: 1, duplicating: false };

export const separateModelFor = subclassesWith('separate', (model) => ({
  options: { ...model.options, paranoid: false },
  rawAttributes: {},
  primaryKeys: {},
  _virtualAttributes: new Set(),
  _hasVirtualAttributes: false,
  _expandAttributes: noop,
  _injectScope(include) {
    const { own, shared } = splitOptions(include);
    const hidden = include[HIDDEN_OPTIONS] as Find | undefined;
    hideOptions(include, hidden ?? settleWithSiblings(include, { ...shared, ...own }));
    (include.association as Partial<PrivateMembers>).onValidate?.(include);
  },
}));

/** Makes Sequelize hand the include to our loader. `sourceKey` is the name under which the parents hold their key. */
function routeToLoader(include: Find, sourceKey?: string): void {
  const target = modelOf(include);
  const as = `${include.as} (separate)`;
  const get: PrivateMembers['get'] = async (parents, options) => {
    const validated = parents[0]._options.includeMap[as] as Find;
    // Sequelize may have set this anew since `hideOptions`.
    validated.originalAttributes = [];
    const query = fromInclude(unvalidated(validated));
    const load = beginLoad({ ...query, shared: splitOptions(options).shared }, true);
    // Sequelize starts all includes in one tick. The last of them, `(lookahead)`, spends the budgets for the others.
    await Promise.resolve();
    await loadInclude(load, eachOnce(parents), query);
    return {};
  };
  const members = { sourceKey: sourceKey ?? as, foreignKey: target.primaryKeyAttribute, get };
  include.association = privateAssociation(include.association?.source as AnyModel, target, as, members);
  include.model = separateModelFor(target);
}

/** A stand-in model for a joined include. As Sequelize validates the include, it restores the real model, or makes the include separate. */
const joinedModelFor = subclassesWith('joined', (model) => ({
  _injectScope(include) {
    include.model = model;
    const own = { ...unvalidated(include), attributes: include.originalAttributes ?? include.attributes } as Find;
    const settled = settleWithSiblings(include, own);
    if (settled === own) return injectScope(include);
    routeToLoader(settled);
    Object.assign(include, pick(settled, 'model', 'association'), { as: settled.association?.as }, WITHOUT_PARENT_KEY);
    hideOptions(include, settled);
  },
}));

/**
 * A joined include that Sequelize will not merge with one of the app's. Apps find an include by its `model`, so that must be
 * the real one, and only a finder's copy of the options may get our subclass. Sequelize copies an object key by key, and
 * so calls `lookahead.clone()` just before it reads `model`. That sets a flag, on which the getter returns the subclass. The
 * order of the two keys matters.
 */
function keptApart({ model, ...include }: Find): Find {
  let current = model as AnyModel;
  let isCopying = false;
  const clone = (): null => ((isCopying = true), null);
  return {
    ...include,
    lookahead: Object.assign(() => undefined, { clone }),
    get model() {
      const given = isCopying ? joinedModelFor(modelOf({ model: current })) : current;
      isCopying = false;
      return given;
    },
    set model(value) {
      current = value;
    },
  };
}

/** Makes every `separate` include below the options come back to our loader when Sequelize runs it. */
export function routeIncludes(model: AnyModel, find: Find): void {
  find.include &&= find.include.map((include) => {
    const { target, sourceKey } = toRelation(include.association as Association);
    routeIncludes(target, include);
    if (!include.separate) return keptApart(include);
    routeToLoader(include, keyNameOf(model, sourceKey));
    return include;
  });
}
