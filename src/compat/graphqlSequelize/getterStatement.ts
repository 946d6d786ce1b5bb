/** Turns the options of an association's getter into a statement for the loader that reads the same rows. */
import { Op } from 'sequelize';
import { isRecord, remember } from '../../common/records.js';
import type { Source } from '../../load/fetch.js';
import type { Relation } from '../../orm/model/relations.js';
import { scopeOf } from '../../orm/model/scopes.js';
import { fingerprint } from '../../orm/sql/fingerprint.js';
import type { AnyModel, Find } from '../../orm/types.js';
import { fullCountOf, isFullCount } from './fullCount.js';

/** The keys of the `where` that the getter gives to `findAll`. It puts any `where` that it is given under an `Op.and`. */
function keysSetByGetter({ junction, targetKey, scope }: Relation, { where }: Find): PropertyKey[] {
  return where || junction ? [Op.and] : [targetKey, ...Reflect.ownKeys(scope ?? {})];
}

// Statement text is cached by the model's class, so each variant keeps its class for as long as the scope stays the same.
const variants = new WeakMap<AnyModel, Map<string, { scope: string; model: AnyModel }>>();

/** The model without the conditions of its scope that `findAll` would replace by these keys. */
function withoutReplacedConditions(model: AnyModel, keys: readonly PropertyKey[]): AnyModel {
  const scope = scopeOf(model);
  const { where } = scope;
  if (!where || model.options.whereMergeStrategy === 'and') return model;
  if (isRecord(where) && !keys.some((key) => key in where)) return model;
  const known = remember(variants, model, () => new Map<string, { scope: string; model: AnyModel }>());
  const [name, current] = [keys.map(String).join(), fingerprint(scope)];
  const variant = known.get(name);
  if (variant?.scope === current) return variant.model;
  // A condition that is no plain object is replaced as a whole.
  const rest = isRecord(where) ? { ...where } : {};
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

/** `own` is the part of the getter's `options` that describes the statement. */
export function getterStatementOf(target: AnyModel, given: Relation, own: Find, options: Find): Source {
  const relation = asReadByGetter(given);
  const model = withoutReplacedConditions(target, keysSetByGetter(relation, own));
  const find: Find = { ...own, where: own.where ?? undefined };
  // Under an `Op.and`, no key of the condition replaces that key of the scope.
  if (find.where && (scopeOf(model).where || !isRecord(find.where))) find.where = { [Op.and]: [find.where] };
  const junction = relation.junction?.model;
  if (junction) {
    const attributes = (options.joinTableAttributes as string[] | undefined) ?? Object.keys(junction.getAttributes());
    find.through = { ...own.through, attributes };
  }
  if (Array.isArray(own.attributes) && own.attributes.some(isFullCount)) {
    find.attributes = own.attributes.map((entry) => (isFullCount(entry) ? fullCountOf(relation) : entry));
    find.countsAllRows = true;
  }
  return { model, find, relation };
}
