/** Turns the options of an association's getter into a statement for the loader that reads the same rows. */
import { Op } from 'sequelize';
import { isRecord, remember } from '../../common/records.js';
import type { Relation } from '../../orm/model/relations.js';
import { besideScope, scopeOf } from '../../orm/model/scopes.js';
import { contentKey } from '../../orm/sql/cacheKey.js';
import type { AnyModel, Find } from '../../orm/types.js';
import { applyEdits } from '../../query/applyEdits.js';
import { emptyQuery, type QueryNode } from '../../query/queryNode.js';
import { fullCountOf, isFullCount } from './fullCount.js';

/** The attributes whose conditions in the target's default scope the getter replaces. Given a `where`, it replaces none. */
function attributesSetByGetter({ junction, targetKey, scope }: Relation, { where }: Find): string[] {
  return where || junction ? [] : [targetKey, ...Object.keys(scope ?? {})];
}

/**
 * The options with which to call a getter. It would drop a default scope that is raw SQL, and its own `Op.and` would replace
 * the scope's as soon as a client gives any `where`. That would show hidden rows, so the scope is repeated in `where`.
 */
export function keepingDefaultScope(target: AnyModel, { junction }: Relation, options: Find): Find {
  const { where: scoped } = scopeOf(target);
  const isDropped = scoped && (!isRecord(scoped) || (Op.and in scoped && (options.where || junction)));
  return isDropped ? { ...options, where: besideScope(target, [options.where ?? {}]) } : options;
}

// Statement text is cached by the model's class, so each variant keeps its class for as long as the scope stays the same.
const variants = new WeakMap<AnyModel, Map<string, { scope: string; model: AnyModel }>>();

/** The model without the conditions of its scope that `findAll` would replace by these keys. */
function withoutReplacedConditions(model: AnyModel, keys: readonly string[]): AnyModel {
  const scope = scopeOf(model);
  const { where } = scope;
  if (!isRecord(where) || model.options.whereMergeStrategy === 'and') return model;
  if (!keys.some((key) => key in where)) return model;
  const known = remember(variants, model, () => new Map<string, { scope: string; model: AnyModel }>());
  const [name, current] = [keys.join(), contentKey(scope)];
  const variant = known.get(name);
  if (variant?.scope === current) return variant.model;
  const rest = { ...where };
  for (const key of keys) Reflect.deleteProperty(rest, key);
  const scoped = model.scope({ ...scope, where: rest });
  known.set(name, { scope: current, model: scoped });
  return scoped;
}

const withoutScopes = new WeakMap<Relation, Relation>();

/** The getter of a `belongsTo` ignores the association's scope. */
function asReadByGetter(relation: Relation): Relation {
  if (relation.kind !== 'BelongsTo' || !relation.scope) return relation;
  return remember(withoutScopes, relation, () => ({ ...relation, scope: undefined }));
}

export function getterQueryOf(target: AnyModel, declared: Relation, options: Find): QueryNode {
  const { where, attributes, through } = options;
  const relation = asReadByGetter(declared);
  const model = withoutReplacedConditions(target, attributesSetByGetter(relation, options));
  // The `Op.and` is brackets for raw SQL.
  const find: Find = {
    ...options,
    where: where && !isRecord(where) ? { [Op.and]: [where] } : (where ?? undefined),
  };
  const junction = relation.junction?.model;
  if (junction) {
    const given = options.joinTableAttributes as string[] | undefined;
    find.through = { ...through, attributes: given ?? Object.keys(junction.getAttributes()) };
  }
  if (Array.isArray(attributes) && attributes.some(isFullCount)) {
    find.attributes = attributes.map((entry) => (isFullCount(entry) ? fullCountOf(relation) : entry));
    find.countsAllRows = true;
  }
  return applyEdits(emptyQuery(model, relation), find);
}
