/** Subclasses of the app's models that stand in our includes. Sequelize merges includes by their model's name, so it merges these with none of the app's. */
import { remember } from '../common/records.js';
import { REAL_MODEL } from '../orm/model/findOptions.js';
import type { AnyModel, Find } from '../orm/types.js';

/** Sequelize calls `_injectScope` with the copy that it has made of an include, while it validates the statement above. */
export type OnValidate = (include: Find) => void;

type Derive = (...args: unknown[]) => AnyModel;

/** Returns the means to get a model's one subclass of this kind. `scope`, `unscoped` and `schema` give the same kind again. */
export function subclassesWith(
  suffix: string,
  staticsOf: (model: AnyModel) => { _injectScope: OnValidate },
): (model: AnyModel) => AnyModel {
  const known = new WeakMap<AnyModel, AnyModel>();
  function make(model: AnyModel): AnyModel {
    const deriving = ['scope', 'unscoped', 'schema'].map((name): [string, Derive] => [
      name,
      (...args) => subclassOf((Reflect.get(model, name) as Derive).apply(model, args)),
    ]);
    const identity = { [REAL_MODEL]: model, name: `${model.name} (${suffix})`, scoped: true };
    const statics = { ...identity, ...Object.fromEntries(deriving), ...staticsOf(model) };
    return Object.defineProperties(class extends model {}, Object.getOwnPropertyDescriptors(statics));
  }
  const subclassOf = (model: AnyModel): AnyModel => remember(known, model, () => make(model));
  return subclassOf;
}
